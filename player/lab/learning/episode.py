"""One viewing in virtual time that stops at each choice of levels, for an agent to make it.

The engine calls its strategy, whereas an agent expects to call its environment. So the lab's ordinary driver
runs on a thread of its own, and the two threads take turns: they never run at the same time.
"""

import threading
from queue import SimpleQueue
from typing import NamedTuple

import numpy as np

from adaptation.catalog import Catalog
from adaptation.policy import Observation, Policy
from adaptation.segment_strategy import SegmentStrategy, Upcoming
from adaptation.sphere import Ints
from player.engine.engine import Engine, EngineSettings
from player.lab.simulation.driver import RecordedViewer, VirtualTransport, drive
from player.waiting import next_from


class Turn(NamedTuple):
    """What came of the last action, and what there is to choose for next."""

    observation: Observation | None
    """None once the viewing is over."""
    segment: int
    levels: Ints
    """(tiles,): what the last action gave the tiles of `segment`."""
    waited_s: float
    """Start-up and stalls, since the viewing began."""


class _AbandonedError(Exception):
    """Unwinds the driver when the agent leaves in mid-episode."""


class Episode(Policy):
    """A policy that asks another thread. Call `begin`, then `answer` for each observation, then `close`."""

    def __init__(
        self,
        catalog: Catalog,
        parameters: SegmentStrategy.Parameters,
        viewer: RecordedViewer,
        transport: VirtualTransport,
    ) -> None:
        super().__init__(catalog, parameters)
        self.viewer = viewer
        self._transport = transport
        self._engine = Engine(catalog, self.plan, EngineSettings(stop_at_s=viewer.duration_s))
        self._actions: SimpleQueue[Ints | None] = SimpleQueue()
        self._turns: SimpleQueue[Turn | Exception] = SimpleQueue()
        self._segment, self._levels = -1, np.zeros(len(catalog.tiling), np.int64)

    def begin(self) -> Turn:
        threading.Thread(target=self._run, name="episode", daemon=True).start()
        return self._next_turn()

    def answer(self, action: Ints) -> Turn:
        self._actions.put(action)
        return self._next_turn()

    def close(self) -> None:
        self._actions.put(None)

    def choose(self, upcoming: Upcoming) -> Ints:
        # A segment that is fetched ahead, but begins after the viewer has left, is no step of the episode.
        if self.catalog.timeline.start_s(upcoming.segment) < self.viewer.duration_s - 1e-6:
            self._levels, self._segment = super().choose(upcoming), upcoming.segment
        return self._levels

    def act(self, observation: Observation) -> Ints:
        self._turns.put(self._turn(observation))
        if (action := self._actions.get()) is None:
            raise _AbandonedError
        return action

    def _turn(self, observation: Observation | None) -> Turn:
        waited_s = self._transport.now_s - self._engine.playhead.media_s
        return Turn(observation, self._segment, self._levels, waited_s)

    def _next_turn(self) -> Turn:
        turn = next_from(self._turns)
        if isinstance(turn, Exception):
            raise turn
        return turn

    def _run(self) -> None:
        try:
            drive(self._engine, self.catalog.timeline, self.viewer, self._transport)
            self._turns.put(self._turn(None))
        except Exception as error:
            self._turns.put(error)
