"""What a publisher would use instead of Orbplay: one untiled stream, with a long buffer that it spends."""

from dataclasses import dataclass

from adaptation import Chunk, Plan, Situation, Strategy


class UntiledRival(Strategy):
    """Takes the best level that fits a share of the measured rate. The share grows with the buffer.

    It knows each segment's true size. The defaults are the best of a search on the fitting set.
    """

    @dataclass(frozen=True)
    class Parameters(Strategy.Parameters):
        buffer_s: float = 30.0
        empty_share: float = 0.9
        full_share: float = 1.6
        newest_weight: float = 0.7
        """Of the last download, in the average of the time that a byte takes."""

    parameters: Parameters
    _seconds_per_byte = 0.0

    def plan(self, situation: Situation) -> Plan:
        timeline, settings = self.catalog.timeline, self.parameters
        for download in situation.downloads:
            newest = (download.finished_s - download.requested_s) / max(download.size_bytes, 1)
            weight = settings.newest_weight if self._seconds_per_byte else 1.0
            self._seconds_per_byte += weight * (newest - self._seconds_per_byte)
        span = timeline.segments(situation.playhead_s, situation.playhead_s + settings.buffer_s)
        segment = next((each for each in span if each not in situation.held_levels), None)
        if segment is None or situation.in_flight:
            return Plan(review_in_s=0.25)
        fullness = max(0.0, timeline.start_s(segment) - situation.playhead_s) / settings.buffer_s
        share = settings.empty_share + (settings.full_share - settings.empty_share) * fullness
        takes_s = self.catalog.cost_bytes(segment)[0] * self._seconds_per_byte
        fitting = [
            level for level, each in enumerate(takes_s) if 0 < each <= share * timeline.length_s(segment)
        ]
        return Plan(
            [Chunk(segment, 0, max(fitting, default=0))], {segment: [Chunk(segment, 0, 0)]}, review_in_s=1
        )
