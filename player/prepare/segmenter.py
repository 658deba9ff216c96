"""Cuts the source into segments, and each segment into tiles and backdrop levels."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from itertools import chain, count, islice

import av
import numpy as np

from player.prepare import measures
from player.prepare.clip import Pixels, blank_clip, luma, store
from player.prepare.equirect import Converter, EyePicture
from player.prepare.jobs import RawSegment
from player.prepare.plan import EncodingPlan, PixelRect, check_segment_count
from player.prepare.source_frames import constant_rate_frames


@dataclass(frozen=True)
class CutSegment:
    """The uncompressed frames of one segment."""

    segment: int
    frames: int
    tiles: list[RawSegment]
    backdrop: list[RawSegment]
    """By level."""
    whole: list[RawSegment]
    """By full-size level; they share their frames."""


def cut_segments(plan: EncodingPlan, first_segment: int) -> Generator[CutSegment, None, None]:
    converter = Converter(plan)
    with closing(constant_rate_frames(plan.source)) as source:
        # Decoding up to the place, unlike seeking, finds the very same frames in every kind of file.
        frames = islice(source, first_segment * plan.frames_per_segment, None)
        for segment in count(first_segment):
            if (first := next(frames, None)) is None:
                return
            check_segment_count(segment + 1, plan)
            yield cut_segment(
                plan, segment, converter, chain([first], islice(frames, plan.frames_per_segment - 1))
            )


def cut_segment(
    plan: EncodingPlan, segment: int, converter: Converter, frames: Iterable[av.VideoFrame]
) -> CutSegment:
    room = plan.frames_per_segment
    tiles = [blank_clip(room, ladder[0].width, ladder[0].height) for ladder in plan.tiles]
    backdrop = [blank_clip(room, level.width, level.height) for level in plan.backdrop]
    whole = blank_clip(room if plan.whole else 0, plan.width, plan.height * plan.eyes)
    length, previous = 0, None
    eyes: list[EyePicture] = []
    for frame in frames:
        if frame is not previous:
            eyes, previous = converter.eyes(frame), frame
        for clip, box in zip(tiles, plan.boxes, strict=True):
            store(clip[length], [_cropped(eye.planes, box) for eye in eyes])
        for level, clip in enumerate(backdrop):
            store(clip[length], [eye.backdrop[level] for eye in eyes])
        if plan.whole:
            store(whole[length], [eye.planes for eye in eyes])
        length += 1
    sample = _whole_luma(plan, tiles, measures.sampled(length))
    return CutSegment(
        segment,
        length,
        [RawSegment(segment, segment * room, clip[:length]) for clip in tiles],
        [RawSegment(segment, segment * room, clip[:length], sample) for clip in backdrop],
        [RawSegment(segment, segment * room, whole[:length])] * len(plan.whole),
    )


def _cropped(planes: list[Pixels], box: PixelRect) -> list[Pixels]:
    y, u, v = planes
    half = np.s_[box.top // 2 : box.bottom // 2, box.left // 2 : box.right // 2]
    return [y[box.top : box.bottom, box.left : box.right], u[half], v[half]]


def _whole_luma(plan: EncodingPlan, tiles: list[Pixels], frames: range) -> Pixels:
    whole = np.empty((len(frames), plan.eyes, plan.height, plan.width), np.uint8)
    for clip, box in zip(tiles, plan.boxes, strict=True):
        area = whole[..., box.top : box.bottom, box.left : box.right]
        area[:] = luma(clip)[frames].reshape(area.shape)
    return whole
