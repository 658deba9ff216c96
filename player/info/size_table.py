"""Describes a table of tile sizes."""

from pathlib import Path

import numpy as np

from player.info.description import Description, LevelDescription
from player.network.urls import to_url
from player.package.table_files import read_size_table


def describe_size_table(source: str) -> Description:
    catalog = read_size_table(Path(source))
    timeline = catalog.timeline
    total_bytes = np.sum([catalog.cost_bytes(k).sum(axis=0) for k in range(timeline.segment_count)], axis=0)
    columns, rows = (len(np.unique(edges)) for edges in np.array(catalog.tiling.rects).T[:2])
    return Description(
        source=to_url(source),
        kind="table",
        playable=False,
        duration_s=round(timeline.duration_s, 3),
        segments=timeline.segment_count,
        segment_s=round(timeline.length_s(0), 3),
        tiles=len(catalog.tiling),
        grid=f"{columns}x{rows}",
        levels=[LevelDescription(round(each * 8 / timeline.duration_s), ()) for each in total_bytes.tolist()],
        has_index=catalog.facts(0).mse is not None,
        notes=["It holds no video: use it with `orbplay replay` and `orbplay compare`."],
    )
