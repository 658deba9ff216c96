"""Bytes against untiled streaming at equal quality of the drawn pixels, on a steady and ample link."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adaptation import Chunk
from adaptation.tiling import Tiling
from benchmarks import packages
from benchmarks.figures import Figure
from benchmarks.streaming.trials import RTT_S, looping, reporting, reporting_clips
from player.decode.picture import Picture, TilePicture
from player.devices.offscreen import Offscreen
from player.engine.journal import Run
from player.lab.metrics.pixels import PixelMeter, luma
from player.lab.metrics.viewport_quality import what_was_seen
from player.lab.replaying.runner import ReplaySettings, draw_run, run_replay
from player.media.probe import probe
from player.network.link import REPLY_HEADER_BYTES, LinkShape
from player.package.index_traffic import IndexTraffic
from player.playback.frame_grabber import FrameGrabber
from player.prepare.source_frames import constant_rate_frames
from player.render.eye import EyeView
from player.render.renderer import Renderer
from player.source.source import Source
from player.traces.network import NetworkTrace

_SIZE_PX = (384, 384)
_DURATION_S = 20
# Two frames in a row are measured, since VMAF looks at the motion between them.
_FIRST_FRAME, _STRIDE_FRAMES = 11, 23
_RIVAL_LEVELS = (2, 3, 4)
_SETTINGS = ReplaySettings(link=LinkShape(NetworkTrace.constant(100e6), RTT_S), duration_s=_DURATION_S)

_Luma = NDArray[np.uint8]


def _sampled(run: Run) -> Run:
    rows = np.flatnonzero((run.shown.frames - _FIRST_FRAME) % _STRIDE_FRAMES < 2)
    return replace(
        run, shown=replace(run.shown, **{name: each[rows] for name, each in vars(run.shown).items()})
    )


def _bytes_per_s(run: Run) -> float:
    """With headers and index. As for the rival, what was buffered beyond the end is left out."""
    timeline = run.catalog.timeline
    played = timeline.segment_of(int(run.shown.frames[-1])) + 1
    replies = [
        each.size_bytes + REPLY_HEADER_BYTES for each in run.journal.downloads if each.chunk.segment < played
    ]
    index_bytes = IndexTraffic(run.catalog).bytes_per_segment * played
    return (sum(replies) + index_bytes) / timeline.start_s(played)


def _untiled_pictures(
    clip: Path, untiled: Source, frames: Sequence[int], run: Run
) -> list[dict[int, Picture]]:
    """The source's frames, and then each of the rival's levels."""
    with closing(constant_rate_frames(probe(str(clip)))) as decoded:
        pictures = [
            {n: Picture(n, {0: TilePicture(0, (each,))}) for n, each in enumerate(decoded) if n in frames}
        ]
    for level in _RIVAL_LEVELS:
        with FrameGrabber(untiled) as grabber:
            grabber.hold(
                Chunk(segment, 0, level) for segment in range(untiled.catalog.timeline.segment_count)
            )
            pictures.append({n: grabber.picture(n, run.shown.poses[0], run.fov) for n in frames})
    return pictures


def _scores(
    tiled: Source, runs: Sequence[Run], whole: Sequence[Mapping[int, Picture]]
) -> NDArray[np.float64]:
    """PSNR and VMAF: ours in the first row, then those of the rival's levels."""
    meters = [PixelMeter(_SIZE_PX) for _ in whole]
    with (
        Offscreen(_SIZE_PX) as target,
        closing(Renderer(tiled.catalog.tiling, tiled.layout, max_taps=1)) as for_tiles,
        closing(Renderer(Tiling.grid(1, 1), tiled.layout, max_taps=1)) as for_whole,
    ):

        def drawn(renderer: Renderer, picture: Picture, view: EyeView) -> _Luma:
            renderer.show(picture)
            renderer.draw(view)
            return luma(target.read())

        def compare(picture: Picture, pose: NDArray[np.float64]) -> None:
            view, frame = (
                EyeView(pose, runs[0].fov, _SIZE_PX),
                picture.frame % tiled.catalog.timeline.frame_count,
            )
            source, *rivals = (drawn(for_whole, each[frame], view) for each in whole)
            for meter, shown in zip(meters, (drawn(for_tiles, picture, view), *rivals), strict=True):
                meter.add(shown, source)

        for run in runs:
            draw_run(tiled, run, compare)
    scores = [meter.finish() for meter in meters]
    for meter in meters:
        meter.close()
    return np.array([(each.psnr_db, each.vmaf) for each in scores], np.float64)


def _rate_at(score: float, scores: NDArray[np.float64], rates: NDArray[np.float64]) -> float:
    """Interpolated on a logarithmic scale of rate; NaN below the lowest level that was measured.

    Above the rival's best level it is that level's rate, which errs against us.
    """
    return float(np.exp(np.interp(score, scores, np.log(rates), left=np.nan)))


def on_clip(name: str) -> Iterator[Figure]:
    clip = reporting_clips()[name]
    tiled, untiled = looping(packages.tiled(clip)), looping(packages.untiled(clip))
    viewers = reporting()[list(reporting_clips()).index(name) :: len(reporting_clips())]
    runs = [run_replay(tiled, trial.head, _SETTINGS) for trial in viewers]
    ours = float(np.mean([_bytes_per_s(run) for run in runs]))
    runs = [_sampled(run) for run in runs]
    timeline = untiled.catalog.timeline
    frames = sorted(set((runs[0].shown.frames % timeline.frame_count).tolist()))
    scores = _scores(tiled, runs, _untiled_pictures(clip, untiled, frames, runs[0]))
    sizes = [untiled.catalog.cost_bytes(k)[0] + REPLY_HEADER_BYTES for k in range(timeline.segment_count)]
    rates = np.sum(sizes, axis=0)[list(_RIVAL_LEVELS)] / timeline.duration_s
    for column, (measure_name, target) in enumerate((("PSNR", 0.55), ("VMAF", 0.8))):
        own, theirs = scores[0, column], scores[1:, column]
        detail = (
            f"{own:.2f} at {ours * 8e-6:.2f} Mbit/s; untiled {theirs.round(2)} at {(rates * 8e-6).round(2)}"
        )
        ratio = ours / _rate_at(own, theirs, rates)
        yield Figure(f"Bytes at equal {measure_name}, {name}", ratio, "×", target, detail=detail)
    estimate_db = np.mean([what_was_seen(run).series.psnr_db.mean() for run in runs])
    yield Figure(f"Drawn less estimated PSNR, {name}", float(scores[0, 0] - estimate_db), "dB")


def measure() -> Iterator[Figure]:
    for name in reporting_clips():
        yield from on_clip(name)
