# Sourced by the scripts that keep an environment between runs. The cache is outside the clone, and safe to delete.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/orbplay-ci
export PIP_DISABLE_PIP_VERSION_CHECK=1

# cached NAME KEY BUILDER...: sets $folder to the environment for KEY, which `BUILDER... FOLDER` fills if it is new.
# An environment is rebuilt after a week, so that new releases of the dependencies are met.
cached() {
  local name=$1 key=$2
  shift 2
  folder=$cache/$name-$(sha256sum <<<"$key" | cut -c1-12)
  mkdir -p "$cache"
  find "$cache" -maxdepth 1 -name "$name-*" -type d -mtime +7 -exec rm -rf {} +
  exec 9>"$cache/$name.lock"
  flock 9
  if [ ! -e "$folder/complete" ]; then
    echo "Building $folder" >&2
    rm -rf "$folder"
    mkdir "$folder"
    "$@" "$folder" 9>&- >&2
    touch "$folder/complete"
  fi
  exec 9>&-
}
