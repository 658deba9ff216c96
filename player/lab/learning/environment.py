"""The Gymnasium environment: a step is the choice of levels for one segment."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adaptation.errors import OrbplayError, UsageError
from adaptation.policy import (
    GREATEST_OBSERVED,
    REGIONS,
    Observation,
    checked_action,
    observation_shapes,
)
from adaptation.segment_strategy import SegmentStrategy
from adaptation.sphere import Ints
from player.engine.strategy_loader import StrategyChoice
from player.lab.comparing.criteria import QoeWeights
from player.lab.learning.episode import Episode, Turn
from player.lab.replaying.runner import DEFAULT_FOV_DEG, ReplaySettings, modelled_transport
from player.lab.replaying.table_source import open_lab_source
from player.media.layout import Overrides
from player.network.link import LinkShape
from player.network.shapes import link_shapes
from player.traces.folders import Sources, listed
from player.traces.head_files import Axes, read_viewers

try:
    import gymnasium
    from gymnasium import spaces
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        'The environment needs Gymnasium. In a clone of Orbplay, run: pip install ".[learn]"',
        name="gymnasium",
    ) from None

# The true view is sampled this often in a segment, for the reward.
_VIEWS = 6


class StreamingEnv(gymnasium.Env[Observation, Ints]):
    """An episode is one viewer on one link, both drawn at random, and the reward is the linear QoE.

    The arguments are those of `compare`. An `adaptation.Policy` plays what was learned here.
    """

    def __init__(
        self,
        source: str | Path,
        heads: Sources,
        networks: Sources,
        *,
        per_tile: bool = False,
        qoe_weights: Sequence[float] = (1.0, 1.0, 1.0),
        settings: Mapping[str, object] | None = None,
        head_video: str | None = None,
        axes: Axes | None = None,
        network_mean: str | None = None,
        rtt_ms: float = 0.0,
        duration_s: float | None = None,
        loop: bool = False,
        fov_deg: float = DEFAULT_FOV_DEG,
    ) -> None:
        self._weights = QoeWeights.checked(qoe_weights)
        self._replay = ReplaySettings(duration_s=duration_s, fov_deg=fov_deg)
        parameters = StrategyChoice(Episode, settings or {}).parameters()
        assert isinstance(parameters, SegmentStrategy.Parameters)
        if parameters.backdrop:
            raise UsageError(
                "The environment has no backdrop: its reward needs each segment to play as it was chosen",
                "Leave the setting out. A trained policy can be played with backdrop=true",
            )
        self._parameters, self._per_tile = parameters, per_tile
        self._source = open_lab_source(str(source), Overrides(), loop=loop)
        if self._source.catalog.timeline.live:
            raise UsageError(
                f"{self._source.name} is live, and episodes need virtual time", "Use a recording of it"
            )
        self._heads = read_viewers(heads, video=head_video, axes=axes)
        if not self._heads:
            raise UsageError("There is no viewer to learn from", "Give at least one head trace")
        self._links = link_shapes(listed(networks), network_mean, rtt_ms)
        tiles, levels = len(self._source.catalog.tiling), self._source.catalog.levels
        self._action_shape = (tiles if per_tile else REGIONS, levels)
        self.action_space = spaces.MultiDiscrete(np.full(*self._action_shape))
        observation_space: Any = spaces.Dict(
            {
                name: spaces.Box(0.0, GREATEST_OBSERVED, shape, np.float32)
                for name, shape in observation_shapes(tiles, levels).items()
            }
        )
        self.observation_space = observation_space
        self._episode: Episode | None = None
        self._close_episode: Callable[[], object] = lambda: None
        self._observation: Observation = {}
        self._waited_s = 0.0
        self._quality: float | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Draws a viewer, a link and a start in its trace, unless `options` fixes them."""
        super().reset(seed=seed)
        self.close()
        fixed = dict(options or {})
        head = self._heads[self._number("viewer", fixed, len(self._heads))]
        link = self._links[self._number("link", fixed, len(self._links))]
        length_s = link.trace.duration_s if link.trace else 1.0
        start_s = float(fixed.pop("network_start_s", self.np_random.uniform(0, length_s))) % length_s
        if fixed:
            raise UsageError(
                f"There is no option {min(fixed)!r}", "Choose from viewer, link, network_start_s"
            )
        link = LinkShape(link.trace and link.trace.starting_at(start_s), link.rtt_s)
        viewer, transport = self._replay.viewer(self._source, head), modelled_transport(self._source, link)
        episode = self._episode = Episode(self._source.catalog, self._parameters, viewer, transport)
        episode.per_tile = self._per_tile
        self._close_episode = weakref.finalize(self, episode.close)
        self._waited_s, self._quality = 0.0, None
        self._observation = episode.begin().observation or {}
        name = link.trace.name if link.trace else "unlimited"
        return self._observation, {"viewer": head.name, "link": name, "network_start_s": start_s}

    def step(self, action: Ints) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if (episode := self._episode) is None:
            raise OrbplayError("No episode is under way", "Call reset() first")
        chosen = checked_action(action, *self._action_shape)
        # If the viewing fails or is interrupted, nothing would answer a further step.
        self._episode = None
        turn = episode.answer(chosen)
        parts = self._reward_parts(episode, turn)
        if turn.observation is not None:
            self._episode = episode
        self._observation = turn.observation or {
            name: each.copy() for name, each in self._observation.items()
        }
        return self._observation, self._weights.score(**parts), turn.observation is None, False, parts

    def close(self) -> None:
        self._close_episode()
        self._episode = None

    def _number(self, name: str, fixed: dict[str, Any], count: int) -> int:
        """The index of a viewer or link. Options count from 1, as `--viewer` does."""
        number = fixed.pop(name, self.np_random.integers(count) + 1)
        if number not in range(1, count + 1):
            raise UsageError(f"There is no {name} {number}", f"Give 1 to {count}")
        return int(number) - 1

    def _reward_parts(self, episode: Episode, turn: Turn) -> dict[str, float]:
        """The terms of the linear QoE for the segment just chosen, by where the viewer really looks in it."""
        catalog, viewer = episode.catalog, episode.viewer
        start_s, length_s = catalog.timeline.start_s(turn.segment), catalog.timeline.length_s(turn.segment)
        poses = viewer.head.at(start_s + (np.arange(_VIEWS) + 0.5) / _VIEWS * length_s)
        seen = catalog.tiling.shares(poses, viewer.fov) > 0
        weights = seen / np.maximum(seen.sum(axis=1, keepdims=True), 1)
        levels = (turn.levels + 1) / catalog.levels
        means = weights @ levels
        within = float(np.sqrt(((levels - means[:, None]) ** 2 * weights).sum(axis=1)).mean())
        quality = float(means.mean())
        between = 0.0 if self._quality is None else abs(quality - self._quality)
        rebuffering = max(0.0, round(turn.waited_s - self._waited_s, 9)) / length_s
        self._quality, self._waited_s = quality, turn.waited_s
        return {"quality": quality, "rebuffering": rebuffering, "variation": within + between}
