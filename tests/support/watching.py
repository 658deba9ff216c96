"""A real session on a package of numbered frames, watched without a screen."""

import time

from adaptation import sphere
from player.engine.engine import EngineSettings
from player.engine.error_policy import RetryPolicy
from player.engine.journal import Journal
from player.engine.position import PlaybackState
from player.media.layout import Overrides
from player.playback.session import Session, SessionSettings
from player.source.source import open_source
from tests.support.catalogs import FOV
from tests.support.numbered import numbers_in


class Watching(Session):
    """Looks straight ahead, and fails on any picture with a tile of another frame."""

    def __init__(self, url, choice, **retries):
        self.journal, self.pictures = Journal(), {}
        engine = EngineSettings(retries=RetryPolicy(**{"longest_wait_s": 0.1} | retries))
        settings = SessionSettings(choice, engine, journal=self.journal)
        super().__init__(open_source(url + "manifest.mpd", Overrides()), settings, sphere.LOOKING_AHEAD, FOV)

    def until(self, condition):
        deadline_s = time.monotonic() + 120
        while True:
            assert time.monotonic() < deadline_s, "it did not happen in time"
            if picture := self.look(sphere.LOOKING_AHEAD, FOV):
                assert numbers_in(picture) <= {picture.frame}
                self.pictures[picture.frame] = picture
            if condition():
                return
            time.sleep(0.01)

    def until_state(self, state):
        self.until(lambda: self.status().state is state)

    def until_frame(self, frame):
        """Returns its picture. Playback must come to rest there, or a slow machine may drop it."""
        self.pictures.pop(frame, None)
        self.until(lambda: frame in self.pictures)
        return self.pictures[frame]

    def to_the_end(self):
        self.until_state(PlaybackState.ENDED)
        return self.until_frame(self.source.catalog.timeline.frame_count - 1)
