"""The record of what a package was made from, by which a later run knows it for its own."""

import hashlib
import io
import json
from dataclasses import replace
from importlib.metadata import version

import av

from player.network.reading import open_stream
from player.network.urls import local_path
from player.prepare.plan import EncodingPlan

RECIPE = "prepared.json"
_RECIPE_VERSION = 1
_HASHED_BYTES = 2**20


def recipe_of(plan: EncodingPlan) -> str:
    """It is published with the package, and so holds no path or URL."""
    first = plan.tiles[0][0]
    recipe = {
        "version": _RECIPE_VERSION,
        "orbplay": version("orbplay"),
        "pyav": av.__version__,
        "source": _identity(plan.source.url),
        "codec": first.codec,
        "preset": first.preset,
        "qp" if first.constant_qp else "crf": [level.quality for level in plan.tiles[0]],
        "backdrop": [{"width": level.width, "crf": level.quality} for level in plan.backdrop],
        "group_segments": plan.group_segments,
        "low_delay": first.low_delay,
        "plan_sha256": _digest(replace(plan, source=replace(plan.source, url=""))),
    }
    if plan.whole:
        recipe["whole_crf"] = [level.quality for level in plan.whole]
    tracks = (plan.source.audio, *plan.source.subtitles)
    if others := [each.url for each in tracks if each and each.url != plan.source.url]:
        recipe["other_sources"] = list(map(_identity, others))
    return json.dumps(recipe, indent=2) + "\n"


def _identity(url: str) -> dict[str, object]:
    with open_stream(url) as file:
        head = file.read(_HASHED_BYTES)
        size_bytes = file.seek(0, io.SEEK_END)
    path = local_path(url)
    return {
        "bytes": size_bytes,
        "modified_ns": path.stat().st_mtime_ns if path else None,
        "head_sha256": hashlib.sha256(head).hexdigest(),
    }


def _digest(plan: EncodingPlan) -> str:
    return hashlib.sha256(repr(plan).encode()).hexdigest()
