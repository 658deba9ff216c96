"""Finds out what a video or picture holds."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import av
from av.container import InputContainer

from adaptation.errors import OrbplayError
from adaptation.sphere import Floats
from player.media import cameras, mp4
from player.media.audio_stream import SoundInfo as SoundInfo
from player.media.audio_stream import sound_tracks
from player.media.colour import Colour
from player.media.heif import is_heif_picture
from player.media.joining import Pairing
from player.media.layout import Layout, Orientation, Overrides, Stereo, eye_size
from player.media.layout_text import projection_text, stereo_text
from player.media.opening import PICTURE_FORMATS, first_frames, reading_media, video_streams
from player.media.opening import open_media as open_media
from player.media.spherical import clues
from player.media.spherical.choice import choose_layout
from player.media.spherical.google_xml import read_v1
from player.media.spherical.guessing import Appearance
from player.media.spherical.headers import read_headers
from player.media.spherical.metadata import Eyes, SphericalMetadata
from player.media.spherical.names import read_name
from player.media.spherical.side_data import read_side_data
from player.media.stills import read_still
from player.media.tracks import SubtitleTrack, embedded_subtitles
from player.network.reading import open_stream
from player.network.urls import local_path, redacted, stem_of, to_url

log = logging.getLogger(__name__)

_FASTEST_RATE = 240
_USUAL_RATES = (24, 25, 30, 50, 60, 90, 120, _FASTEST_RATE)
_LONGEST_PICTURE_BYTES = 2**30
# Videos often open on black or on a title, which tell nothing of the layout.
_LONGEST_TITLE_S = 2.0


@dataclass(frozen=True)
class MediaInfo:
    """A plain file: its video, its layout and its sound."""

    url: str
    stream_index: int
    codec: str
    width: int
    height: int
    """With `width`, the size of the stored frame, which holds both eyes and any second view."""
    pixel_aspect: Fraction
    colour: Colour
    frame_rate: Fraction
    """Where the rate varies, a constant one that suits the video."""
    start_s: float
    """The timestamp of the first frame."""
    duration_s: float | None
    """As the file declares it; None for a picture, or where it does not."""
    layout: Layout
    audio: SoundInfo | None
    second_view: cameras.SecondView | None = None
    picture: av.VideoFrame | None = field(default=None, repr=False, compare=False)
    """A still picture, decoded."""
    audio_tracks: Sequence[SoundInfo] = ()
    """All that can be played, of which `audio` is the chosen one."""
    subtitles: Sequence[SubtitleTrack] = ()
    """Those inside the file."""

    @property
    def still(self) -> bool:
        return self.picture is not None

    @property
    def second_stream(self) -> "MediaInfo | None":
        """The second lens's stream as a silent video of its own, if it has one."""
        second = self.second_view
        if second is None or second.stream_index is None:
            return None
        return replace(self, url=second.url, stream_index=second.stream_index, audio=None, second_view=None)


class _Content(NamedTuple):
    frame: av.VideoFrame
    orientation: Orientation
    metadata: SphericalMetadata
    second_view: cameras.SecondView | None = None


def probe(source: str, overrides: Overrides = Overrides()) -> MediaInfo:  # noqa: B008 (it is frozen)
    """Describe a path or URL."""
    url = to_url(source)
    with reading_media(url) as container, open_stream(url) as file:
        videos = video_streams(container, url)
        video, kind = videos[0], container.format.name
        still = kind in PICTURE_FORMATS or (kind.startswith("mov") and is_heif_picture(mp4.root(file)))
        if still:
            file.seek(0)
            photo = read_still(container, file.read(_LONGEST_PICTURE_BYTES), redacted(url), overrides.stereo)
            content = _Content(photo.frame, photo.orientation, photo.metadata.over(cameras.raw_photo(url)))
        else:
            content = _video(container, videos, file, url, overrides.stereo)
        frame, duration_s = content.frame, None if still else _duration_s(container, video)
        pixel_aspect = _fraction(video.sample_aspect_ratio) or Fraction(1)
        layout = choose_layout(
            redacted(url),
            overrides,
            content.metadata,
            read_name(stem_of(url)),
            _appearance(container, video, url, content, float(pixel_aspect), duration_s, still=still),
        )
        width, height = eye_size(content.orientation.upright_size((frame.width, frame.height)), layout.stereo)
        layout = replace(
            layout,
            orientation=content.orientation,
            pixel_aspect=float(pixel_aspect),
            # Half a chroma sample, and a little for rounding.
            meshes=tuple(mesh.inset((1.5 / width, 1.5 / height)) for mesh in layout.meshes),
        )
        log.info("Layout: %s; %s.", projection_text(layout), stereo_text(layout))
        start_s = 0.0 if still else frame.time or 0.0
        sounds, sound = ([], None) if still else sound_tracks(container, url, start_s, overrides)
        return MediaInfo(
            url=url,
            stream_index=video.index,
            codec=video.codec_context.codec.canonical_name,
            width=frame.width,
            height=frame.height,
            pixel_aspect=pixel_aspect,
            colour=Colour.of(frame),
            frame_rate=constant_frame_rate(video),
            start_s=start_s,
            duration_s=duration_s,
            layout=layout,
            audio=sound,
            audio_tracks=sounds,
            subtitles=embedded_subtitles(container, url, start_s),
            second_view=content.second_view,
            picture=frame if still else None,
        )


def _video(
    container: InputContainer, videos: list[av.VideoStream], file: BinaryIO, url: str, stereo: Stereo | None
) -> _Content:
    video, name = videos[0], redacted(url)
    is_hevc = video.codec_context.name == "hevc"
    frame, *others = first_frames(container, video, name, cameras.ALL_VIEWS if is_hevc else None)
    side_data = read_side_data(frame)
    second, metadata = cameras.recognise(url, videos, side_data.orientation)
    if container.format.name.startswith(("mov", "matroska")):
        tags = {tag.lower(): text for tag, text in (container.metadata | video.metadata).items()}
        stored = read_headers(file).over(read_v1(tags.get("spherical-video", "")))
        metadata = metadata.over(stored) if second else stored.over(metadata)
    if second:
        with reading_media(second.url) as other:
            stream = next(each for each in other.streams.video if each.index == second.stream_index)
            frame = second.pairing.join(frame, first_frames(other, stream, redacted(second.url))[0])
    elif others and frame.pts is not None and others[0].pts == frame.pts and is_hevc:
        packing = stereo or Stereo.LEFT_RIGHT
        metadata = replace(metadata, eyes=Eyes(packing, full_size=True))
        if packing != Stereo.MONO:
            pairing = Pairing(packing == Stereo.TOP_BOTTOM, side_data.right_view).stored(
                side_data.orientation
            )
            second, frame = cameras.SecondView(url, None, pairing), pairing.join(frame, others[0])
    elif not (is_hevc and side_data.one_view):  # A copy of MV-HEVC may have lost its second view.
        metadata = metadata.over(SphericalMetadata(eyes=side_data.eyes))
    return _Content(frame, side_data.orientation, metadata, second)


def _appearance(
    container: InputContainer,
    video: av.VideoStream,
    url: str,
    content: _Content,
    pixel_aspect: float,
    duration_s: float | None,
    *,
    still: bool,
) -> Appearance:
    frame, orientation = content.frame, content.orientation
    power = -1 if orientation.transposed else 1
    stored_aspect = frame.width / frame.height

    def grey(seen: Appearance) -> Floats:
        first = clues.grey_copy(frame, orientation)
        # A 2:1 frame is nearly always a sphere, and not worth delaying the start for.
        needed = not seen.is_shaped(2) or (clues.is_blank(first) and local_path(url))
        if not needed or content.second_view or not duration_s or duration_s < _LONGEST_TITLE_S:
            return first
        with suppress(av.FFmpegError, OrbplayError):
            container.seek(round(((frame.time or 0) + duration_s / 3) * av.time_base))
            later = clues.grey_copy(first_frames(container, video, "")[0], orientation)
            return first if clues.is_blank(later) else later
        return first

    return Appearance(stored_aspect**power, (stored_aspect * pixel_aspect) ** power, still, grey)


def _fraction(ratio: Fraction | None) -> Fraction | None:
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None


def constant_frame_rate(video: av.VideoStream) -> Fraction:
    """FFmpeg's guess is a rate on whose ticks all frames fall, which is far too high for uneven ones."""
    guessed, mean = _fraction(video.guessed_rate), _fraction(video.average_rate)
    if guessed and guessed <= min(_FASTEST_RATE, max(30.0, 2 * float(mean or guessed))):
        return guessed.limit_denominator(1001)
    return Fraction(next((rate for rate in _USUAL_RATES if rate >= 0.99 * (mean or 30)), _FASTEST_RATE))


def _duration_s(container: InputContainer, video: av.VideoStream) -> float | None:
    if video.duration and video.time_base:
        return float(video.duration * video.time_base)
    return container.duration / av.time_base if container.duration else None
