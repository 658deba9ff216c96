"""The sound just ahead of the playhead, decoded and placed by its timestamps."""

import logging
import math
from collections import deque
from typing import NamedTuple

import av
import numpy as np
from av import AudioCodecContext, AudioFrame, AudioResampler
from numpy.typing import NDArray

from adaptation.errors import OrbplayError
from adaptation.timeline import Timeline
from player.decode.samples import Sample, SampleBatch, samples_of
from player.engine.segment_cache import SegmentCache
from player.engine.track_schedule import TrackSchedule
from player.manifest.model import AudioTrack
from player.media.ambisonics import ChannelOrder
from player.media.track_kind import TrackKind

log = logging.getLogger(__name__)

SAMPLE_RATE = 48_000
Pcm = NDArray[np.float32]
"""Shaped (channels, samples)."""

_AHEAD_S, _BEHIND_S = 0.6, 0.2
# A decoder needs a packet or two before its output is right.
_LEAD_IN_S = 0.1
# Containers round timestamps, and recorders jitter. Within this, a packet directly follows the last.
_SEAMLESS_S = 0.02
# The first packets are cut short by the codec's delay, so their timestamps are followed closely.
_SETTLING_FRAMES, _SETTLING_S = 3, 0.002
_NEVER_S = 1e12


class _Block(NamedTuple):
    """Decoded samples, and the number of the first in media time."""

    start: int
    samples: Pcm

    @property
    def stop(self) -> int:
        return self.start + int(self.samples.shape[1])


class AudioBuffer:
    """One track's decoded sound around the playhead. One thread calls `fill`; another may `read` meanwhile.

    Its channels are stereo, or AmbiX's W, Y, Z and X followed by any head-locked left and right.
    """

    def __init__(self, audio: AudioTrack, video: Timeline, buffer: SegmentCache, number: int = 0) -> None:
        """`number` is the level of the track's chunks."""
        self.ambisonic, self._number = audio.ambisonic, number
        self._audio, self._video, self._buffer = audio, video, buffer
        self._schedule = TrackSchedule(audio.timeline, video)
        self._blocks: tuple[_Block, ...] = ()
        self._run: _DecodeRun | None = None
        self._waiting: deque[Sample] = deque()
        self._next_segment = 0
        self._filled_s = (math.inf, -math.inf)
        self._warned = False

    def read(self, start: int, count: int) -> Pcm:
        """So many samples from one in media time on, with silence where nothing is decoded."""
        out = np.zeros((len(self._audio.ambisonic_channels) or 2, count), np.float32)
        for block in self._blocks:
            first, stop = max(start, block.start), min(start + count, block.stop)
            if first < stop:
                out[:, first - start : stop - start] = block.samples[
                    :, first - block.start : stop - block.start
                ]
        return out

    def fill(self, at_s: float) -> None:
        """Decode the downloaded sound just ahead of a media time, and drop what is behind it."""
        from_s, to_s = self._filled_s
        if not from_s <= at_s <= to_s + _AHEAD_S:
            self._run, self._blocks, to_s = None, (), at_s
            self._waiting.clear()
            self._next_segment = self._schedule.segment_at(max(0.0, at_s - _LEAD_IN_S))
            from_s = at_s
        blocks = [block for block in self._blocks if block.stop > (at_s - _BEHIND_S) * SAMPLE_RATE]
        while to_s < at_s + _AHEAD_S and (self._waiting or self._take_segment(at_s)):
            if self._run and self._waiting:
                sample = self._waiting.popleft()
                to_s = max(to_s, self._run.media_s(sample))
                if self._run.media_s(sample) >= at_s - _BEHIND_S:
                    blocks += self._decoded(self._run, sample)
        self._blocks, self._filled_s = tuple(blocks), (max(from_s, at_s - _BEHIND_S), max(to_s, at_s))

    def _take_segment(self, at_s: float) -> bool:
        """Queue the next segment's packets, or skip it. False if it is not yet due or downloaded."""
        segment, sound = self._next_segment, self._audio.timeline
        repeat, stored = divmod(segment, sound.segment_count)
        if sound.start_s(stored) >= self._video.duration_s:  # What outlasts the picture is never fetched.
            self._next_segment = (repeat + 1) * sound.segment_count
            return True
        # A segment may begin half its length before the manifest says.
        if self._schedule.start_s(segment) > at_s + _AHEAD_S + _LEAD_IN_S + sound.length_s(0) / 2:
            return False
        delivery = self._buffer.get(TrackKind.AUDIO.chunk(segment, self._number))
        if delivery is None and segment >= self._schedule.segment_at(at_s):
            return False
        self._next_segment += 1
        if delivery is None:
            return True
        try:
            batch = samples_of(delivery, "audio", self._audio.stream.time_offset_s, sound.start_s(stored))
            length_s = self._video.duration_s
            repeat_s = (
                repeat * length_s,
                (repeat + 1) * length_s if self._video.loop else self._video.ends_at_s,
            )
            if not (self._run and self._run.goes_on_with(batch, repeat_s)):
                self._run = _DecodeRun(batch, repeat_s, self._audio.ambisonic_channels)
        except (OrbplayError, av.FFmpegError, ValueError):
            self._warn()
            return True
        self._waiting += (sample for sample in batch.samples if sample.time_s > self._run.last_s)
        self._run.last_s = max([self._run.last_s, *(sample.time_s for sample in self._waiting)])
        return True

    def _decoded(self, run: "_DecodeRun", sample: Sample) -> list[_Block]:
        try:
            return run.decode(sample)
        except (av.FFmpegError, ValueError, IndexError):
            self._warn()
            return []

    def _warn(self) -> None:
        if not self._warned:
            self._warned = True
            log.warning("Part of the sound cannot be decoded; playing on without it.")


class _DecodeRun:
    """A decoder and resampler for consecutive segments, within one repeat of a looping video."""

    def __init__(self, batch: SampleBatch, repeat_s: tuple[float, float], order: ChannelOrder) -> None:
        self.last_s = -math.inf
        """The timestamp of the last packet taken: a plain file's segments overlap."""
        self._parameters, self._origin_s, self._repeat_s = batch.parameters, batch.origin_s, repeat_s
        self._order = list(order)
        self._context: AudioCodecContext = batch.parameters.context()
        self._resampler = AudioResampler()
        self._form: tuple[int, str, str] | None = None
        self._expected_s = 0.0
        self._next_sample = self._frames = 0

    def goes_on_with(self, batch: SampleBatch, repeat_s: tuple[float, float]) -> bool:
        return (batch.parameters, batch.origin_s, repeat_s) == (
            self._parameters,
            self._origin_s,
            self._repeat_s,
        )

    def media_s(self, sample: Sample) -> float:
        return min(self._repeat_s[0] + sample.time_s - self._origin_s, self._repeat_s[1])

    def decode(self, sample: Sample) -> list[_Block]:
        at_s, blocks = self.media_s(sample), []
        first, stop = (round(min(edge_s, _NEVER_S) * SAMPLE_RATE) for edge_s in self._repeat_s)
        for frame in self._context.decode(sample.packet):
            self._place(frame, at_s)
            at_s += frame.samples / frame.sample_rate
            frame.pts = None
            for resampled in self._resampler.resample(frame):
                start, samples = self._next_sample, self._channels(resampled)
                self._next_sample += resampled.samples
                blocks.append(
                    _Block(max(start, first), samples[:, max(0, first - start) : max(0, stop - start)])
                )
        return blocks

    def _place(self, frame: AudioFrame, at_s: float) -> None:
        """Start afresh at the frame's timestamp after a change of format, a gap or an overlap."""
        form = (frame.sample_rate, frame.format.name, frame.layout.name)
        self._frames += 1
        tolerance_s = _SETTLING_S if self._frames <= _SETTLING_FRAMES else _SEAMLESS_S
        if form != self._form or abs(at_s - self._expected_s) > tolerance_s:
            self._form, self._expected_s, self._next_sample = form, at_s, round(at_s * SAMPLE_RATE)
            # Packed, as PyAV mishandles more than seven planes. Integers, as FFmpeg then scales
            # a mix so that it cannot clip.
            layout = None if self._order else "stereo"
            self._resampler = AudioResampler("s32", layout, SAMPLE_RATE)
        self._expected_s += frame.samples / frame.sample_rate

    def _channels(self, frame: AudioFrame) -> Pcm:
        samples: Pcm = (frame.to_ndarray().reshape(frame.samples, -1).T / 2**31).astype(np.float32)
        return samples[self._order] if self._order else samples
