"""SegmentBase addressing: each stream is a single file, and its segments are byte ranges."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from adaptation.errors import OrbplayError
from adaptation.sphere import Ints
from adaptation.timeline import Timeline
from player.files import replacing
from player.manifest.dash.file_index import read_sidx
from player.manifest.dash.segment_index import OnDemand
from player.manifest.model import Stream
from player.media import mp4
from player.network.location import Location
from player.network.urls import local_path, redacted, to_url


@dataclass(frozen=True)
class IndexedSegments(OnDemand[Location]):
    """The segments of a single-file stream, located by its sidx box.

    The box is fetched when a segment is first needed, because most levels of most tiles are never played.
    """

    index_location: Location
    segment_count: int

    def __len__(self) -> int:
        return self.segment_count

    @cached_property
    def _offsets(self) -> Ints:
        return read_sidx(self.index_location).offsets

    def _make(self, position: int) -> Location:
        urls = self.index_location.urls
        if position + 1 >= len(self._offsets):
            raise OrbplayError(
                f"{redacted(urls[0])} has fewer segments than the other streams", "Package the video again"
            )
        return Location(urls, range(int(self._offsets[position]), int(self._offsets[position + 1])))


def join(stream: Stream, timeline: Timeline, target: Path) -> Stream:
    """Concatenates a stream's local files into one: initialisation segment, sidx box, media segments."""
    if timeline.segment_count > mp4.MOST_REFERENCES:
        raise OrbplayError(
            f"One file can index only {mp4.MOST_REFERENCES:,} segments",
            "Use a longer --segment, or leave out --single-file",
        )
    assert stream.init is not None
    init = _path(stream.init).read_bytes()
    timescale = timeline.frame_rate.numerator
    first = round(stream.time_offset_s * timescale)
    times = [first + frame * timeline.frame_rate.denominator for frame in timeline.boundaries]
    index = mp4.build([_path(each).stat().st_size for each in stream.segments], times, timescale)
    with replacing(target) as file:
        file.write(init + index)
        for segment in stream.segments:
            file.write(_path(segment).read_bytes())
    urls = (to_url(target.resolve()),)
    index_location = Location(urls, range(len(init), len(init) + len(index)))
    return replace(
        stream,
        init=Location(urls, range(len(init))),
        segments=IndexedSegments(index_location, timeline.segment_count),
    )


def _path(location: Location) -> Path:
    path = local_path(location.urls[0])
    assert path is not None
    return path
