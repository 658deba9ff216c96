"""The layout of a source, as a caller names it."""

from adaptation.errors import UsageError
from player.media.layout import Overrides, Projection, Stereo


def overrides_of(projection: str | None, stereo: str | None) -> Overrides:
    for name, known, what in ((projection, Projection, "projection"), (stereo, Stereo, "stereo layout")):
        if name not in (None, *known):
            raise UsageError(f"There is no {what} called {name!r}", f"Choose from {', '.join(known)}")
    return Overrides(Projection(projection) if projection else None, Stereo(stereo) if stereo else None)
