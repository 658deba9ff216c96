"""The flags of the commands that read head traces."""

from collections.abc import Sequence

from adaptation.errors import UsageError
from player.cli.declaring import gathered, option
from player.traces.head_files import Axes


def _axes(yaw_origin_deg: float | None, flip: Sequence[str]) -> Axes | None:
    """None if neither flag was given."""
    if yaw_origin_deg is None and not flip:
        return None
    if not -360 <= (yaw_origin_deg or 0) <= 360:
        raise UsageError(f"--yaw-origin {yaw_origin_deg} is out of range", "Give -360 to 360 degrees")
    names = {name.strip().lower() for value in flip for name in value.split(",")}
    if unknown := names - {"yaw", "pitch", "roll"}:
        raise UsageError(f"--flip {min(unknown)!r} names no angle", "Choose from yaw, pitch and roll")
    return Axes(yaw_origin_deg or 0.0, "yaw" in names, "pitch" in names, "roll" in names)


viewer = option("--viewer", default=1, metavar="N", help="Which viewer of the trace, from 1.")
reading = gathered(
    "axes",
    _axes,
    ("yaw_origin_deg", "flip"),
    option("--head-video", metavar="NAME", help="Whose viewers, if the trace holds several videos."),
    option(
        "--yaw-origin",
        "yaw_origin_deg",
        type=float,
        metavar="DEGREES",
        help="Where the trace's yaw 0 lies, right of the centre.",
    ),
    option(
        "--flip",
        multiple=True,
        metavar="yaw,pitch,roll",
        help="Reverse the sign of these angles of the trace.",
    ),
)
"""Gives the command `head_video` and `axes`."""
