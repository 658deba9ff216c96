"""Paths and URLs: turning one into the other, joining them safely, and showing them without secrets."""

import os
import re
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, unquote_to_bytes, urljoin, urlsplit

from adaptation.errors import OrbplayError

# Two letters at least: C:/clip.mp4 is a path.
_HAS_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://|file:/", re.IGNORECASE)
_USER = re.compile(r"^([^/]*//)[^/?#]*@")
# A raw / ? or # in a password ends the authority early, and leaves the password where a port should be.
_BROKEN_USER = re.compile(r"^([^/]*//)[^/?#\[@]*:(?!\d+[/?#]).*@", re.DOTALL)
_REMOTE = ("http", "https")
_DEFAULT_PORTS = {"http": 80, "https": 443}
# Unless it is set up otherwise, Windows opens a path of this length only if it has one of these prefixes.
_MAX_PATH = 260
_LONG, _LONG_SHARE = "\\\\?\\", "\\\\?\\UNC\\"

Origin = tuple[str, str, int]


def to_url(path_or_url: str | os.PathLike[str]) -> str:
    """An absolute http, https or file URL for what a user typed."""
    if not isinstance(path_or_url, str) or not _HAS_SCHEME.match(path_or_url):
        path = os.path.abspath(path_or_url)  # noqa: PTH100 (resolve() would follow links)
        return Path(_without_long_prefix(path) if os.name == "nt" else path).as_uri()
    scheme, _, rest = path_or_url.strip().partition(":")
    url = f"{scheme.lower()}:{rest}"
    if scheme.lower() != "file":
        origin_of(url)
    return url


def local_path(url: str) -> Path | None:
    """The file that a URL names; None for one that is not local."""
    if url[:5].lower() != "file:":
        return None
    try:
        parts = urlsplit(url)
    except ValueError:
        raise _malformed(url) from None
    path = os.fsdecode(unquote_to_bytes(os.fsencode(parts.path)))
    if parts.netloc not in ("", "localhost"):
        path = f"//{parts.netloc}{path}"
    elif os.name == "nt" and re.match(r"/[A-Za-z]:", path):
        path = path[1:]
    return Path(_with_long_prefix(path) if os.name == "nt" and len(path) >= _MAX_PATH else path)


def _without_long_prefix(path: str) -> str:
    """A URL cannot hold the prefix by which Windows allows a long path: its ? would begin a query."""
    if path.startswith(_LONG_SHARE):
        return "\\\\" + path.removeprefix(_LONG_SHARE)
    return path.removeprefix(_LONG) if re.match("[A-Za-z]:", path[len(_LONG) :]) else path


def _with_long_prefix(path: str) -> str:
    path = os.path.normpath(path)
    if path.startswith("\\\\"):
        return _LONG_SHARE + path[2:]
    # The prefix is valid only before a drive or a share.
    return _LONG + path if re.match("[A-Za-z]:", path) else path


def stem_of(url: str) -> str:
    """The name of the file, without its suffix."""
    return PurePosixPath(unquote(urlsplit(url).path)).stem


def redacted(url: str) -> str:
    """A URL or path fit for a message or a report: with no user, password or query, which may be a token."""
    if not _HAS_SCHEME.match(url):
        return url
    if url[:5].lower() == "file:":
        try:
            return str(local_path(url))
        except (OrbplayError, ValueError):
            return "file:..."
    bare = _USER.sub(r"\1", _BROKEN_USER.sub(r"\1", url))
    return "".join(letter for letter in re.split("[?#]", bare)[0] if letter.isprintable())


def resolve(base: str, reference: str) -> str:
    """The URL that a document at `base` means by `reference`. A remote one can name nothing local."""
    try:
        url = urljoin(base, reference.strip())
        scheme, host = urlsplit(url)[:2]
    except ValueError:
        raise OrbplayError(f"{redacted(base)} names a malformed URL", "Correct it at its source") from None
    if scheme in _REMOTE:
        return _with_credentials_of(base, url) if "@" in base else url
    if scheme == "file" and base[:5].lower() == "file:" and _same_machine(base, url, host):
        return url
    raise OrbplayError(
        f"{redacted(base)} refers to a {scheme[:20]}: URL, which it may not",
        "A remote source may name only http and https URLs; a local one, files on this machine too",
    )


def origin_of(url: str) -> Origin:
    """The scheme, host and port of an http or https URL."""
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise _malformed(url) from None
    if parts.scheme not in _REMOTE:
        raise OrbplayError(
            f"{redacted(url)} uses a protocol that Orbplay does not read",
            "Give a path, or an http or https URL",
        )
    if not parts.hostname:
        raise _malformed(url)
    return parts.scheme, parts.hostname, port or _DEFAULT_PORTS[parts.scheme]


def _same_machine(base: str, url: str, host: str) -> bool:
    """Windows would hand the user's credentials to any host named in a file URL."""
    if _without_long_prefix(str(local_path(url))).startswith(("//", "\\\\")):
        return bool(host) and host == urlsplit(base).netloc
    return True


def _with_credentials_of(base: str, url: str) -> str:
    """As in a browser, a login holds for its whole origin, and for no other."""
    user, at, _ = urlsplit(base).netloc.rpartition("@")
    parts = urlsplit(url)
    if at and "@" not in parts.netloc and base[:4].lower() == "http" and origin_of(base) == origin_of(url):
        return parts._replace(netloc=f"{user}@{parts.netloc}").geturl()
    return url


def _malformed(url: str) -> OrbplayError:
    shown = "The file: URL" if url[:5].lower() == "file:" else redacted(url)
    return OrbplayError(
        f"{shown} is not a well-formed URL",
        "Check its host and port, and percent-encode any / ? # or @ in a password",
    )
