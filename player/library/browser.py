"""Where the viewer is in the library, and what is on the page. Disks are read only on other threads."""

import logging
import os
import sys
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from platformdirs import user_videos_path

from player.background import Background
from player.library.listing import Entry, EntryKind, entry_of, list_folder
from player.library.memory import Memory
from player.library.thumbnails import THREAD_NAME, thumbnail
from player.media.layout import Overrides
from player.source.source import open_source

log = logging.getLogger(__name__)

RECENT, PLACES = "Recent", "Places"
"""The two locations that are not folders. Any other location is an absolute path."""
_MOST_RECENT, _KEPT_THUMBNAILS = 48, 240
# Videos often open on black or on a title, so the thumbnail is taken this far in.
_THUMBNAIL_SHARE, _THUMBNAIL_LATEST_S = 0.2, 60.0


class FolderContents(NamedTuple):
    """What a location holds."""

    entries: list[Entry]
    indices: dict[str, int]
    """Of each entry, by its source."""
    trouble: str = ""


class Thumbnail:
    """An entry's picture and length. It compares by identity, which is quick."""

    def __init__(self, image: Image.Image | None = None, duration_s: float = 0.0) -> None:
        self.image, self.duration_s = image, duration_s
        """There is no image if the source is live or cannot be opened."""


class Card(NamedTuple):
    """An entry as it is shown."""

    entry: Entry
    thumbnail: Thumbnail | None
    watched_share: float


class LibraryPage(NamedTuple):
    """All that the library shows at one moment."""

    location: str
    cards: tuple[Card, ...]
    number: int
    """Counted from 0."""
    pages: int
    note: str
    """Why there are no cards."""


class Browser:
    """Use it on the render thread; no method but `close` blocks."""

    def __init__(self, memory: Memory, location: str | None = None) -> None:
        """With no location it begins at what was played lately, or else at the usual places."""
        self._memory = memory
        self._thumbnails: dict[str, Thumbnail] = {}
        self._thumbnailer = Background(_thumbnail_of, THREAD_NAME)
        self._per_page = 1
        self.location = location or (RECENT if memory.recent(1) else PLACES)
        self.go_to(self.location)

    def go_to(self, location: str, showing: str | None = None) -> None:
        """Read a location afresh, and turn to the page that has `showing`."""
        self.location, self._first, self._wanted = location, 0, showing
        # A worker of its own, so that a drive that does not answer can be left.
        self._lister = Background(self._list, "listing")

    def go_up(self) -> None:
        here = Path(self.location)
        at_top = self.location in (RECENT, PLACES) or here.parent == here
        self.go_to(PLACES if at_top else str(here.parent), self.location)

    def turn(self, pages: int) -> None:
        self._first = max(0, self._first + pages * self._per_page)

    def seek(self, share: float) -> None:
        """Turn to the page that lies a share of the way through."""
        if listing := self._listing():
            self._first = max(0, min(int(share * len(listing.entries)), len(listing.entries) - 1))

    def neighbour(self, source: str, direction: int) -> str | None:
        """The next thing to play in this location, or with -1 the one before."""
        listing = self._listing()
        if listing is None or source not in listing.indices:
            return None
        index = listing.indices[source] + direction
        playable = 0 <= index < len(listing.entries) and listing.entries[index].kind is not EntryKind.FOLDER
        return listing.entries[index].source if playable else None

    def page(self, per_page: int) -> LibraryPage:
        """Call it often: it also sets the page's missing thumbnails going, one at a time."""
        listing, self._per_page = self._listing(), per_page
        if listing is None:
            return LibraryPage(self.location, (), 0, 1, "Reading…")
        if self._wanted:
            self._first, self._wanted = listing.indices.get(self._wanted, 0), None
        count = max(1, -(-len(listing.entries) // per_page))
        number = min(self._first // per_page, count - 1)
        self._first = number * per_page
        entries = listing.entries[self._first : self._first + per_page]
        self._make_thumbnails(entries)
        empty = (
            "Nothing has been played yet." if self.location == RECENT else "There is nothing to watch here."
        )
        note = "" if entries else listing.trouble or empty
        return LibraryPage(self.location, tuple(map(self._card, entries)), number, count, note)

    def close(self) -> None:
        self._thumbnailer.close()

    def _listing(self) -> FolderContents | None:
        finished = self._lister.ask(self.location)
        return finished[1] if finished else None

    def _list(self, location: str) -> FolderContents:
        try:
            if location == RECENT:
                entries = list(filter(None, map(entry_of, self._memory.recent(_MOST_RECENT))))
            else:
                entries = _places() if location == PLACES else list_folder(Path(location))
        except OSError as error:
            return FolderContents([], {}, f"This folder cannot be read: {error.strerror or error}.")
        return FolderContents(entries, {entry.source: index for index, entry in enumerate(entries)})

    def _make_thumbnails(self, entries: list[Entry]) -> None:
        if finished := self._thumbnailer.finished():
            self._thumbnails[finished[0]] = finished[1]
            if len(self._thumbnails) > _KEPT_THUMBNAILS:
                del self._thumbnails[next(iter(self._thumbnails))]
        for source, _, kind in entries:
            # Merely looking at the library contacts no server.
            if source not in self._thumbnails and kind is not EntryKind.FOLDER and "://" not in source:
                self._thumbnailer.ask(source)
                return

    def _card(self, entry: Entry) -> Card:
        return Card(entry, self._thumbnails.get(entry.source), self._memory.watched_share(entry.source))


def _thumbnail_of(path: str) -> Thumbnail:
    try:
        source = open_source(path, Overrides())
        timeline = source.catalog.timeline
        if timeline.live:
            return Thumbnail()
        image = thumbnail(
            source, source.layout, min(_THUMBNAIL_SHARE * timeline.duration_s, _THUMBNAIL_LATEST_S)
        )
    except Exception as error:  # Whatever a folder holds, browsing goes on. Playing it tells what is wrong.
        log.info("No thumbnail of %s: %s", path, error)
        return Thumbnail()
    return Thumbnail(image, timeline.duration_s if timeline.frame_count > 1 else 0.0)


def _places() -> list[Entry]:
    """The user's own folders, the current one, and the drives."""
    home = Path.home()
    if sys.platform == "win32":
        drives = [Path(f"{letter}:\\") for letter in "CDEFGHIJKLMNOPQRSTUVWXYZ"]
    else:
        drives = [Path(each) for each in ("/media", "/run/media", "/mnt", "/Volumes", "/")]
    names = {home: "Home", Path.cwd(): "Current folder"}
    folders = dict.fromkeys([user_videos_path(), home / "Downloads", home / "Pictures", *names, *drives])
    return [
        Entry(str(each), names.get(each) or (str(each) if each in drives else each.name), EntryKind.FOLDER)
        for each in folders
        if os.path.isdir(each)  # noqa: PTH112 (it never raises)
    ]
