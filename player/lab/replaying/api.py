"""`orbplay replay` as a function."""

from collections.abc import Mapping
from pathlib import Path

from adaptation.strategy import Strategy
from player.engine.delivery_mode import server_driven_of
from player.engine.strategy_loader import choice_of
from player.lab.metrics.summary import Metrics
from player.lab.replaying.assessment import assess
from player.lab.replaying.layout import overrides_of
from player.lab.replaying.runner import DEFAULT_FOV_DEG, DEFAULT_SIZE_PX, ReplaySettings, opened
from player.lab.simulation.cache_warmup import cache_of
from player.network.shapes import link_shape
from player.outputs import refuse_overwriting
from player.traces.folders import Sources
from player.traces.head_files import Axes, read_viewer, read_viewers


def replay(
    source: str | Path,
    head: str | Path,
    *,
    viewer: int = 1,
    head_video: str | None = None,
    axes: Axes | None = None,
    strategy: str | type[Strategy] | None = None,
    settings: Mapping[str, object] | None = None,
    network: str | Path | None = None,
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
    realtime: bool = False,
    render: bool | None = None,
    record: str | Path | None = None,
    reference: str | Path | None = None,
    log: str | Path | None = None,
) -> Metrics:
    """Play a source for one recorded viewer. `settings` holds what `--set` would. Raises OrbplayError."""
    warm = read_viewers(cache_warm, video=head_video, axes=axes)
    heads = read_viewers(head, video=head_video, axes=axes) if cache and not warm else []
    chosen = ReplaySettings(
        strategy=choice_of(strategy, settings or {}, server_driven_of(server_driven, buffer_frames)),
        cache=cache_of(cache, cache_policy, warm, heads),
        link=link_shape(None if network is None else str(network), network_mean, rtt_ms, network_start_s),
        duration_s=duration_s,
        size_px=size_px,
        fov_deg=fov_deg,
        realtime=realtime,
        render=realtime if render is None else render,
        record=Path(record) if record else None,
    )
    log_path = Path(log) if log else None
    refuse_overwriting([chosen.record, log_path], [source, head, network, reference])
    if 0 < viewer <= len(heads):
        trace = heads[viewer - 1]
    else:
        trace = read_viewer(head, viewer, video=head_video, axes=axes)
    overrides, original = overrides_of(projection, stereo), str(reference) if reference else None
    with opened(str(source), overrides, chosen, loop=loop) as media:
        return assess(media, trace, chosen, log=log_path, reference=original, overrides=overrides)
