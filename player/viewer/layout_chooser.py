"""Lets the viewer correct a source's projection, stereo layout and eye order, and place a flat screen."""

import math
from dataclasses import replace

from player.library.memory import Correction
from player.media.geometry import USUAL_LENS_DEG
from player.media.layout import Layout, Projection, Stereo
from player.media.layout_text import projection_text, stereo_text

SCREEN_DISTANCES_M = (2.0, 3.0, 5.0, 10.0, math.inf)
"""All are beyond the controls, which would otherwise be drawn over something nearer than themselves."""
_SCREEN_STEP_DEG, _SCREEN_RANGE_DEG = 10.0, (20.0, 140.0)
_KEYS = {"projection": "V", "stereo": "B"}
_FIXED = "The layout of a tiled package is fixed when it is prepared"


class LayoutChooser:
    """Holds the layout on show, as the file's own with the viewer's `correction`."""

    def __init__(self, opened: Layout, *, tiled: bool) -> None:
        self.layout = self._opened = opened
        self.tiled = tiled
        self.correction = Correction()
        # The file's own comes first, so that a full round brings back its bounds and lenses.
        others = [opened.with_projection(each) for each in opened.projections]
        self._projections = [opened, *(each for each in others if each != opened)]
        self.projection_names = tuple(projection_text(each) for each in self._projections)
        self.projection_number = 0

    @property
    def guesses_text(self) -> str:
        """What was guessed and why, with the keys that change it. Empty if nothing was."""
        return self._guesses_text(keys=True)

    @property
    def guesses_text_for_headset(self) -> str:
        guesses = self._guesses_text(keys=False)
        return guesses and f"{guesses} The menu changes it."

    @property
    def screen_deg(self) -> float:
        return self.layout.lens_deg or USUAL_LENS_DEG[Projection.FLAT]

    def next_projection(self) -> str:
        """Returns a line that says what it did, as `next_stereo` does."""
        self.set_projection((self.projection_number + 1) % len(self._projections))
        return _FIXED if self.tiled else f"Projection: {projection_text(self.layout)}"

    def next_stereo(self) -> str:
        self.set_stereo((list(Stereo).index(self.layout.stereo) + 1) % len(Stereo))
        return _FIXED if self.tiled else f"Stereo layout: {stereo_text(self.layout)}"

    def set_projection(self, number: int) -> None:
        name = self._projections[number].projection.value if number else None
        self.correct(self.correction._replace(projection=name))

    def set_stereo(self, number: int) -> None:
        stereo = list(Stereo)[number]
        self.correct(self.correction._replace(stereo=None if stereo is self._opened.stereo else stereo.value))

    def set_eyes_swapped(self, swapped: bool) -> None:
        self.correct(self.correction._replace(eyes_swapped=swapped))

    def resize_screen(self, steps: float) -> None:
        self.correct(self.correction._replace(screen_deg=self.screen_deg + steps * _SCREEN_STEP_DEG))

    def set_screen_distance(self, number: int) -> None:
        distance_m = SCREEN_DISTANCES_M[number]
        self.correct(
            self.correction._replace(screen_distance_m=distance_m if distance_m < math.inf else None)
        )

    def correct(self, correction: Correction) -> None:
        """A stored correction may be of another file by now, so whatever does not apply is left out."""
        self.correction = Correction(eyes_swapped=correction.eyes_swapped) if self.tiled else correction
        projection, stereo, _, screen_deg, distance_m = self.correction
        others = enumerate(self._projections[1:], 1)
        self.projection_number = next((number for number, each in others if each.projection == projection), 0)
        layout = self._projections[self.projection_number]
        layout = layout.with_stereo(Stereo(stereo) if stereo and stereo in list(Stereo) else layout.stereo)
        if layout.projection is Projection.FLAT:
            if screen_deg:
                layout = replace(
                    layout, lens_deg=min(max(screen_deg, _SCREEN_RANGE_DEG[0]), _SCREEN_RANGE_DEG[1])
                )
            if distance_m:
                layout = replace(layout, screen_distance_m=max(distance_m, SCREEN_DISTANCES_M[0]))
        self.layout = replace(layout, guesses=() if projection or stereo else self._opened.guesses)

    def _guesses_text(self, *, keys: bool) -> str:
        layout = self.layout
        by_reason: dict[str, list[str]] = {}
        for setting, reason, _ in layout.guesses:
            value = projection_text(layout) if setting == "projection" else stereo_text(layout)
            swaps = ", E swaps the eyes" if setting == "stereo" and layout.eyes == 2 else ""
            by_reason.setdefault(reason, []).append(value + f" ({_KEYS[setting]} changes it{swaps})" * keys)
        return " ".join(
            f"Guessed from {reason}: {' and '.join(parts)}." for reason, parts in by_reason.items()
        )
