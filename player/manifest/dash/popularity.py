"""The popularity that the 360transitions tool writes into an MPD.

Koch, Rak, Zink, Steinmetz and Rizk, "Increasing the Quality of 360° Video Streaming by Transitioning between
Viewport Quality Adaptation Mechanisms", 2019.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from adaptation.sphere import Floats
from player.manifest.model import Manifest
from player.manifest.xml import Element


@dataclass(frozen=True)
class RankedManifest(Manifest):
    """A manifest that also says how popular each tile is."""

    popularity: Mapping[int, Floats] = field(default_factory=dict, compare=False)
    """For each segment number from 0, the tiles' shares, which sum to 1."""


def read_popularity(period: Element, tiles: int, levels: int) -> dict[int, Floats]:
    """Each tile's share of the viewers' attention, by segment.

    The tool does not store shares, only the quality rank that it derived for each tile, with 0 as the best.
    We make the shares proportional to the level. The paper's rule scales by the largest share, so it then
    arrives at the same ranks.
    """
    shares = {}
    for element in period.all("Popularity")[:1]:
        for segment in element.all("SegmentPopularity"):
            words = [word.strip() for word in segment.get("tileQuality").rstrip(", ").split(",")]
            if len(words) != tiles or not all(word.isdecimal() and len(word) < 10 for word in words):
                raise segment.invalid("tileQuality", f"{tiles} whole numbers, one for each tile")
            weights = np.maximum(max(1, levels - 1) - np.array([int(word) for word in words]), 0)
            if weights.any():
                shares[segment.integer("segment", least=1) - 1] = weights / weights.sum()
    return shares
