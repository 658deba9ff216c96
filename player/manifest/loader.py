"""Opens a package or a manifest for playback."""

from player.manifest.dash.live import read_periods
from player.manifest.dash.mpd import read_presentation
from player.manifest.dash.parser import read_dash
from player.manifest.dash.periods import playable_periods
from player.manifest.document import Document, PlaylistText, is_manifest, read_document
from player.manifest.model import Manifest
from player.manifest.tlga.parser import parse_tlga, read_tlga
from player.media.layout import Overrides

__all__ = ["is_manifest", "load_manifest", "manifest_of"]

_AS_STORED = Overrides()


def load_manifest(source: str, overrides: Overrides = _AS_STORED, *, from_edge: bool = False) -> Manifest:
    """`source` is a package's folder, an MPD, an HLS playlist or a TLGA manifest, or the URL of one.

    Time 0 of a live stream is the start of its window, or with `from_edge` the point where playback joins it.
    """
    return manifest_of(read_document(source), overrides, from_edge=from_edge)


def manifest_of(
    document: Document | PlaylistText, overrides: Overrides = _AS_STORED, *, from_edge: bool = False
) -> Manifest:
    """Interprets a fetched document with the parser for its format."""
    if isinstance(document, PlaylistText):
        from player.manifest.hls.parser import read_hls

        return read_hls(document, overrides, from_edge=from_edge)
    if document.is_tlga:
        return read_tlga(parse_tlga(document.url, document.root), overrides)
    presentation = read_presentation(document.url, document.root)
    periods = playable_periods(presentation)
    if presentation.live or len(periods) > 1:
        return read_periods(document, presentation, overrides, from_edge=from_edge)
    return read_dash(periods[0], overrides)
