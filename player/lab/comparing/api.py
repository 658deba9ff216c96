"""`orbplay compare` as a function."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from adaptation.errors import UsageError
from player.engine.delivery_mode import server_driven_of
from player.lab.comparing.candidates import Strategies, candidates_of
from player.lab.comparing.criteria import DEFAULT_MAX_STALL, Criteria, QoeWeights
from player.lab.comparing.planning import plan_experiment
from player.lab.comparing.runner import Comparison, Execution, Progress, run_experiment
from player.lab.replaying.layout import overrides_of
from player.lab.replaying.runner import DEFAULT_FOV_DEG, DEFAULT_SIZE_PX, ReplaySettings
from player.lab.replaying.table_source import open_lab_source
from player.lab.simulation.cache_warmup import cache_of
from player.network.shapes import link_shapes
from player.traces.folders import Sources, listed
from player.traces.head_files import Axes, read_viewers


def compare(
    source: str | Path,
    heads: Sources,
    out: str | Path,
    *,
    head_video: str | None = None,
    axes: Axes | None = None,
    strategies: Strategies | None = None,
    settings: Mapping[str, object] | None = None,
    networks: Sources = (),
    network_mean: str | None = None,
    network_start_s: float = 0.0,
    rtt_ms: float = 0.0,
    cache: str | None = None,
    cache_policy: str | None = None,
    cache_warm: Sources = (),
    server_driven: bool = False,
    buffer_frames: int | None = None,
    duration_s: float | None = None,
    loop: bool = False,
    size_px: tuple[int, int] = DEFAULT_SIZE_PX,
    fov_deg: float = DEFAULT_FOV_DEG,
    stereo: str | None = None,
    projection: str | None = None,
    rank_by: str | None = None,
    baseline: str | None = None,
    max_stall: float = DEFAULT_MAX_STALL,
    qoe_weights: Sequence[float] = (1.0, 1.0, 1.0),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Replay strategies × viewers × links and write a report into `out`. Raises OrbplayError.

    Workers are new processes, which import the calling script: call this under `if __name__ == "__main__":`.
    """
    execution = Execution(jobs, scheduler)
    shared = ReplaySettings(duration_s=duration_s, size_px=size_px, fov_deg=fov_deg)
    candidates = candidates_of(strategies, settings or {}, server_driven_of(server_driven, buffer_frames))
    criteria = Criteria(rank_by, baseline, max_stall, QoeWeights.checked(qoe_weights))
    links = link_shapes(listed(networks), network_mean, rtt_ms, network_start_s)
    viewers = read_viewers(heads, video=head_video, axes=axes)
    if not viewers:
        raise UsageError("There is no viewer to compare on", "Give at least one head trace")
    warm = read_viewers(cache_warm, video=head_video, axes=axes)
    shared = replace(shared, cache=cache_of(cache, cache_policy, warm, viewers))
    experiment = plan_experiment(
        open_lab_source(str(source), overrides_of(projection, stereo), loop=loop),
        viewers,
        links,
        candidates,
        shared,
    )
    experiment = replace(experiment, network_start_s=network_start_s)
    return run_experiment(experiment, criteria, Path(out), execution, progress or (lambda done, total: None))
