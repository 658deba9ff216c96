"""A table of tile sizes as a source for the lab. It can be replayed in virtual time, but has no pictures."""

from collections.abc import Callable, Sequence
from pathlib import Path

from adaptation.errors import UsageError
from player.decode.picture import Decoder, DecoderEvents
from player.engine.segment_cache import SegmentCache
from player.manifest.model import AudioOption, AudioTrack
from player.media.layout import Layout, Overrides
from player.network.transport import Clock, Delivery, Transport
from player.network.urls import to_url
from player.package.table_files import is_size_table, read_size_table
from player.source.source import Source, open_source
from player.subtitles.choice import SubtitleChoice


def no_pictures(name: str) -> UsageError:
    return UsageError(
        f"{name} is a table of sizes, and holds no video",
        "Leave out --realtime, --render, --record, --reference and --server-driven",
    )


class TableSource:
    """A `Source` that has a catalog and nothing else."""

    def __init__(self, path: Path, *, loop: bool = False) -> None:
        self.name = path.name
        self.url = to_url(str(path))
        self.layout = Layout()
        self.catalog = read_size_table(path, loop=loop)
        self.audio: AudioTrack | None = None
        self.audio_tracks: Sequence[AudioOption] = ()
        self.subtitles = SubtitleChoice()

    def transport(self, clock: Clock, deliver: Callable[[Delivery], None]) -> Transport:
        raise no_pictures(self.name)

    def decoder(self, buffer: SegmentCache, events: DecoderEvents, *, realtime: bool) -> Decoder:
        raise no_pictures(self.name)


def open_lab_source(source: str, overrides: Overrides, *, loop: bool = False) -> Source:
    """Like `open_source`, but it also takes a table."""
    if not is_size_table(source):
        return open_source(source, overrides, loop=loop, from_edge=True)
    if overrides != Overrides():
        raise UsageError(
            f"{source} is a table of sizes, and has no layout", "Leave out --projection and --stereo"
        )
    return TableSource(Path(source), loop=loop)
