"""The settings of server-driven delivery, in which the server runs the strategy."""

from dataclasses import dataclass

from adaptation.errors import UsageError

MOST_BUFFER_FRAMES = 300


@dataclass(frozen=True)
class ServerDriven:
    """The options of server-driven delivery."""

    buffer_frames: int = 4
    """Playback starts, and resumes, once so many frames have come. It is B in Nguyen et al., 2019."""

    def __post_init__(self) -> None:
        if not 1 <= self.buffer_frames <= MOST_BUFFER_FRAMES:
            raise UsageError(
                f"A buffer cannot hold {self.buffer_frames} frames", f"Give 1 to {MOST_BUFFER_FRAMES}"
            )


def server_driven_of(wanted: bool, buffer_frames: int | None) -> ServerDriven | None:
    """From --server-driven and --buffer-frames."""
    if wanted:
        return ServerDriven() if buffer_frames is None else ServerDriven(buffer_frames)
    if buffer_frames is not None:
        raise UsageError("--buffer-frames is for server-driven delivery", "Add --server-driven")
    return None
