"""The packages of the papers' experiments."""

from dataclasses import replace

from benchmarks.packages import looping_excerpt
from player.prepare.settings import Settings
from player.source.source import ManifestSource


def paper_source(clip: str, name: str, settings: Settings) -> ManifestSource:
    """The encoder is pinned. As in the papers, each segment has a key frame and there is no backdrop."""
    return looping_excerpt(clip, name, replace(settings, preset="veryfast", group_s=0, backdrop=()))
