"""Lets the viewer correct a source's projection and stereo layout while it plays."""

from dataclasses import replace

from player.media.layout import Layout, Stereo
from player.media.layout_text import projection_text, stereo_text

_KEYS = {"projection": "V", "stereo": "B"}
_FIXED = "The layout of a tiled package is fixed when it is prepared"


class LayoutChooser:
    """Holds the layout on show. Each change returns a line that says what it did."""

    def __init__(self, opened: Layout, *, tiled: bool) -> None:
        self.layout = opened
        self._tiled = tiled
        # The file's own comes first, so that a full round brings back its bounds and lenses.
        others = [opened.with_projection(each) for each in opened.projections]
        self._projections = [opened, *(each for each in others if each != opened)]
        self._place = 0

    @property
    def guesses_text(self) -> str:
        """What was guessed and why, with the keys that change it. Empty if nothing was."""
        layout = self.layout
        by_reason: dict[str, list[str]] = {}
        for setting, reason, _ in layout.guesses:
            value = projection_text(layout) if setting == "projection" else stereo_text(layout)
            swaps = ", E swaps the eyes" if setting == "stereo" and layout.eyes == 2 else ""
            by_reason.setdefault(reason, []).append(f"{value} ({_KEYS[setting]} changes it{swaps})")
        return " ".join(
            f"Guessed from {reason}: {' and '.join(parts)}." for reason, parts in by_reason.items()
        )

    def next_projection(self) -> str:
        if self._tiled:
            return _FIXED
        self._place = (self._place + 1) % len(self._projections)
        self._choose(self.layout.stereo)
        return f"Projection: {projection_text(self.layout)}"

    def next_stereo(self) -> str:
        if self._tiled:
            return _FIXED
        order = list(Stereo)
        self._choose(order[(order.index(self.layout.stereo) + 1) % len(order)])
        return f"Stereo layout: {stereo_text(self.layout)}"

    def _choose(self, stereo: Stereo) -> None:
        self.layout = replace(self._projections[self._place].with_stereo(stereo), guesses=())
