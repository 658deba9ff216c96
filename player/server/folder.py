"""Which file a request may have."""

import os
import stat
from collections.abc import Callable
from pathlib import Path
from urllib.parse import unquote_to_bytes

from adaptation.errors import OrbplayError

# On Windows these would name another folder, a drive or a file's hidden stream.
_FORBIDDEN = "\0/\\:" if os.name == "nt" else "\0/"


class Folder:
    """The files that a server gives out: the regular files beneath one folder.

    Hidden files, and links that lead outside, are never among them. `only` narrows them further: it is asked
    with a file's real path.
    """

    def __init__(self, root: str | os.PathLike[str], only: Callable[[str], bool] = lambda path: True) -> None:
        self._only = only
        self.root = Path(os.path.realpath(root))
        if not self.root.is_dir():
            raise OrbplayError(f"{root} is not a folder", "Give a folder, such as one that `prepare` wrote")
        self._prefix = str(self.root).rstrip(os.sep) + os.sep

    def file(self, raw_path: str) -> str | None:
        """The file for a URL's path, which is still percent-encoded."""
        try:
            path = self.resolved(raw_path)
            return path if path and stat.S_ISREG(os.stat(path).st_mode) and self._only(path) else None  # noqa: PTH116
        except OSError:
            return None

    def resolved(self, raw_path: str) -> str | None:
        """The real path of a file or folder, if it is inside and not hidden."""
        try:
            names = [os.fsdecode(unquote_to_bytes(name)) for name in raw_path.split("/") if name]
            if any(name.startswith(".") or any(mark in name for mark in _FORBIDDEN) for name in names):
                return None
            path = os.path.realpath(self.root.joinpath(*names), strict=True)
            inside = (path + os.sep).startswith(self._prefix) and f"{os.sep}." not in path[
                len(self._prefix) - 1 :
            ]
            return path if inside else None
        except (OSError, ValueError):
            return None
