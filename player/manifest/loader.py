"""Opens a package or a manifest for playback."""

from player.manifest.dash.mpd import read_presentation
from player.manifest.dash.parser import read_dash
from player.manifest.document import Document, is_manifest, read_document
from player.manifest.model import Manifest
from player.manifest.tlga.parser import parse_tlga, read_tlga
from player.media.layout import Overrides

__all__ = ["is_manifest", "load_manifest", "manifest_of"]

_AS_STORED = Overrides()


def load_manifest(source: str, overrides: Overrides = _AS_STORED) -> Manifest:
    """`source` is a package's folder, an MPD or a TLGA manifest, or the URL of one."""
    return manifest_of(read_document(source), overrides)


def manifest_of(document: Document, overrides: Overrides = _AS_STORED) -> Manifest:
    """Interprets a fetched document with the parser for its format."""
    if document.is_tlga:
        return read_tlga(parse_tlga(*document), overrides)
    return read_dash(read_presentation(*document), overrides)
