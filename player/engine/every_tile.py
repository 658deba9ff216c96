"""Completes a strategy's plans for a source whose tiles can be decoded only all together."""

from collections.abc import Callable
from dataclasses import replace

from adaptation.catalog import NOTHING, Catalog, Chunk
from adaptation.strategy import Plan, Situation


class EveryTile:
    """A planner that adds the lowest level of each tile that another planner leaves out."""

    def __init__(self, catalog: Catalog, planner: Callable[[Situation], Plan]) -> None:
        self._catalog, self._planner = catalog, planner
        self._added: dict[int, list[Chunk]] = {}
        self._seeks = 0

    def __call__(self, situation: Situation) -> Plan:
        plan, playing = self._planner(situation), self._catalog.timeline.segment_at(situation.playhead_s)
        if situation.seeks != self._seeks:
            self._seeks, self._added = situation.seeks, {}
        self._added = {segment: chunks for segment, chunks in self._added.items() if segment >= playing}
        for segment, chunks in plan.required.items():
            left_out = set(range(situation.tile_count)).difference(chunk[1] for chunk in chunks)
            self._added[segment] = [Chunk(segment, tile, 0) for tile in sorted(left_out)]
        lacking = [
            chunk
            for segment, chunks in sorted(self._added.items())
            for chunk in chunks
            if situation.levels(segment)[chunk.tile] == NOTHING
        ]
        required = {segment: [*chunks, *self._added[segment]] for segment, chunks in plan.required.items()}
        return replace(plan, wanted=[*lacking, *plan.wanted], required=required)
