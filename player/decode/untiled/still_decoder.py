"""The `Decoder` of a still picture, which was decoded when its file was opened."""

from av import VideoFrame

from adaptation.catalog import Chunk
from adaptation.sphere import Floats
from adaptation.view import FieldOfView
from player.decode.picture import Picture, TilePicture
from player.decode.video_codec import for_renderer


class StillDecoder:
    """Gives the same picture for every target."""

    decodable_share = 1.0

    def __init__(self, frame: VideoFrame) -> None:
        self._picture: Picture | None = Picture(0, {0: TilePicture(0, (for_renderer(frame),))})

    def arrived(self, chunk: Chunk) -> None:
        pass

    def set_target(self, frame: int, orientation: Floats, fov: FieldOfView) -> None:
        pass

    def picture(self) -> Picture | None:
        return self._picture

    def wait(self) -> Picture | None:
        return self._picture

    def close(self) -> None:
        self._picture = None
