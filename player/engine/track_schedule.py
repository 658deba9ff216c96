"""Which segments of an audio or text track go with which time of the video."""

import math

from adaptation.timeline import Timeline


class TrackSchedule:
    """Numbers a track's segments through the repeats of a looping video.

    A track is seldom exactly as long as the video, so each of its repeats begins when the video's does.
    """

    def __init__(self, track: Timeline, video: Timeline) -> None:
        self._track = Timeline(track.frame_rate, track.boundaries, window=track.window)
        self._video = video

    def segment_at(self, time_s: float) -> int:
        repeat = self._video.frame_at(time_s) // self._video.frame_count
        within_s = time_s - repeat * self._video.duration_s
        return repeat * self._track.segment_count + self._track.segment_at(within_s)

    def start_s(self, segment: int) -> float:
        repeat, stored = divmod(segment, self._track.segment_count)
        if repeat and not self._video.loop:
            return math.inf
        return repeat * self._video.duration_s + self._track.start_s(stored)

    def segments(self, from_s: float, to_s: float) -> list[int]:
        """Those that play between two times. What outlasts the video is left out."""
        track, segments = self._track, range(self.segment_at(from_s), self.segment_at(to_s) + 1)
        return [k for k in segments if track.start_s(track.stored(k)) < self._video.duration_s]

    def available(self, segment: int) -> bool:
        return self._track.available(self._track.stored(segment))
