"""The sources to watch. They are opened on a thread, so the window and the headset go on drawing."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from player.source.source import Source

Opener = Callable[[str, bool], Source]
"""Opens a source by its path or URL. The flag says whether it is to loop."""


@dataclass(eq=False)
class Item:
    """One entry of the playlist."""

    source: str
    dropped: bool = False
    """It was dropped on the window, not named at the start."""
    chosen: bool = False
    """It was chosen in the library."""
    failed: bool = False


class Playlist:
    """The items in order, with the one that plays and the one being opened.

    It starts to open the first item at once. An item that has failed is skipped from then on.
    """

    def __init__(self, sources: Sequence[str], opener: Opener, loop: bool) -> None:
        self.items = [Item(source) for source in sources]
        self.playing: Item | None = None
        self.opening: tuple[Item, Future[Source]] | None = None
        self._opener, self._loop = opener, loop
        self._direction = 1
        if self.items:
            self._open(self.items[0])

    @property
    def current(self) -> Item | None:
        """The item that is being opened, or else the one that plays."""
        return self.opening[0] if self.opening else self.playing

    def choose(self, source: str) -> None:
        """Play this in place of the whole list. What is playing goes on until it has opened."""
        self.items = [*filter(None, [self.playing]), Item(source, chosen=True)]
        self._open(self.items[-1])

    def clear(self) -> None:
        self.items, self.playing, self.opening = [], None, None

    def skip(self, direction: int) -> bool:
        """Begin to open the next item, or with -1 the one before. False if there is none."""
        here = self.current
        if here is None or here.chosen:
            return False
        place, count = self.items.index(here), len(self.items)
        places = [place + direction * steps for steps in range(1, count + 1)]
        for item in (self.items[each % count] for each in places if self._loop or 0 <= each < count):
            if not item.failed:
                self._direction = direction
                self._open(item)
                return True
        return False

    def insert(self, sources: Sequence[str]) -> None:
        """Play these now; the rest of the list follows them."""
        place = self.items.index(self.playing) + 1 if self.playing else 0
        self.items[place:place] = [Item(source, dropped=True) for source in sources]
        self._direction = 1
        self._open(self.items[place])

    def begin(self) -> None:
        """What was being opened now plays."""
        assert self.opening is not None
        self.playing, self.opening = self.opening[0], None

    def give_up(self) -> None:
        """What was being opened cannot be played: try the one beyond it."""
        assert self.opening is not None
        item = self.opening[0]
        item.failed = True
        # A bad drop leaves what is playing alone, unless another file came with it.
        after = self.items[self.items.index(item) + 1 :][:1]
        stay = item.dropped and self.playing is not None and not (after and after[0].dropped)
        if stay or not self.skip(self._direction):
            self.opening = None

    def _open(self, item: Item) -> None:
        opened: Future[Source] = Future()
        repeats = self._loop and (item.chosen or sum(not each.failed for each in self.items) == 1)

        def work() -> None:
            try:
                opened.set_result(self._opener(item.source, repeats))
            except Exception as error:  # Raised again by whoever asks for the result.
                opened.set_exception(error)

        self.opening = (item, opened)
        # A daemon, so that a server which never answers cannot hold up the exit.
        threading.Thread(target=work, name="opening", daemon=True).start()
