"""Which segments of the sound go with which stretch of the video."""

import math

from adaptation.catalog import AUDIO, Chunk
from adaptation.timeline import Timeline


class AudioSchedule:
    """The sound is seldom exactly as long as the video: its laps begin when the video's do."""

    def __init__(self, sound: Timeline, video: Timeline) -> None:
        self._sound = Timeline(sound.frame_rate, sound.boundaries)
        self._video = video

    def segment_at(self, time_s: float) -> int:
        lap = self._video.frame_at(time_s) // self._video.frame_count
        return lap * self._sound.segment_count + self._sound.segment_at(time_s - lap * self._video.duration_s)

    def start_s(self, segment: int) -> float:
        lap, stored = divmod(segment, self._sound.segment_count)
        if lap and not self._video.loop:
            return math.inf
        return lap * self._video.duration_s + self._sound.start_s(stored)

    def chunks(self, from_s: float, to_s: float) -> list[Chunk]:
        segments = range(self.segment_at(from_s), self.segment_at(to_s) + 1)
        lap_s = self._video.duration_s
        return [Chunk(k, AUDIO, 0) for k in segments if self._sound.start_s(self._sound.stored(k)) < lap_s]
