"""Chooses which of an MPD's representations to play as tiles, backdrop and audio.

An unsupported feature raises an error that names it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from adaptation.catalog import BACKDROP
from adaptation.errors import OrbplayError
from adaptation.tiling import Rect
from player.manifest import limits, paths
from player.manifest.dash import srd, url_query
from player.manifest.dash.mpd import Presentation, Representation
from player.manifest.dash.other_tracks import distinct_sounds
from player.manifest.xml import Element
from player.media.layout import Stereo
from player.network.urls import redacted

_PACKING_SCHEMES = (
    paths.FRAME_PACKING_SCHEME,
    "urn:mpeg:dash:14496:10:frame_packing_arrangement_type:2011",
    "urn:mpeg:dash:13818:1:stereo_video_format_type:2011",
)
_PACKINGS = {"3": Stereo.LEFT_RIGHT, "4": Stereo.TOP_BOTTOM, "6": Stereo.MONO, "8": Stereo.MONO}
_OMAF_PROJECTION = "urn:mpeg:mpegI:omaf:2017:pf"
_TRICK_MODE = "http://dashif.org/guidelines/trickmode"
_SET_SWITCHING = "urn:mpeg:dash:adaptation-set-switching:2016"
_COLOUR = ("ColourPrimaries", "MatrixCoefficients", "TransferCharacteristics", "VideoFullRangeFlag")
_UNDERSTOOD = frozenset(
    scheme.lower()
    for scheme in (
        *(paths.SRD_SCHEME, paths.LAYER_SCHEME, _OMAF_PROJECTION, *_PACKING_SCHEMES, *url_query.SCHEMES),
        *(f"urn:mpeg:mpegB:cicp:{name}" for name in _COLOUR),
    )
)
_DRM = "streams protected by DRM (ContentProtection)"
_REPACKAGE = "Package the original video with `orbplay prepare`"
Ladder = Sequence[Representation]
"""Alternatives for one part of the picture, the lowest quality first."""


@dataclass(frozen=True)
class TrackSelection:
    """The representations to play: a quality ladder for each tile, one for the backdrop, and the audio."""

    rects: Sequence[Rect]
    tiles: Sequence[Ladder]
    backdrop: Ladder
    sounds: Sequence[Representation]
    """One for each sound track."""
    stereo: Stereo | None
    """None where the manifest does not say."""
    layered: bool
    tile_base: Representation | None = None
    """Set if the tiles are HEVC tile tracks: the base track, which has their parameter sets."""

    def frame_size(self) -> tuple[int, int]:
        """The size of the whole frame at the best quality, with both eyes. Zero if the MPD gives none."""
        sized = [(each, rect) for ladder, rect in zip(self.tiles, self.rects, strict=True) for each in ladder]
        width = round(max(each.width / (rect.right - rect.left) for each, rect in sized))
        height = round(max(each.height / (rect.bottom - rect.top) for each, rect in sized))
        limits.check(max(width, height), limits.SIDE_PX, "pixels along a side of its picture")
        return width, height


def select(presentation: Presentation) -> TrackSelection:
    _check_presentation(presentation)
    is_package = presentation.package_version is not None
    videos, tile_base = _without_tile_base(_playable_videos(presentation))
    srds = {
        each: srd.parse(descriptor)
        for each in videos
        if (descriptor := each.descriptors.find(paths.SRD_SCHEME))
    }
    rects = srd.place(list(srds.values()))
    by_rect: dict[Rect, list[Representation]] = {}
    backdrop = []
    for each in videos:
        if is_package and each.id.startswith(paths.stream_name(BACKDROP, 0)[:-1]):
            backdrop.append(each)
        elif rect := rects.get(srds[each]) if each in srds else srd.WHOLE:
            by_rect.setdefault(rect, []).append(each)
    if not by_rect:
        raise _unsupported("a manifest whose video has no area")
    if len(by_rect) > 1:
        backdrop += by_rect.pop(srd.WHOLE, [])
    # Orbplay's packages list levels in the order of the quality index. Sorting them by bandwidth could change
    # that order, because the levels of a featureless tile can have the same bandwidth.
    *tiles, backdrop = (each if is_package else _ladder(each) for each in (*by_rect.values(), backdrop))
    limits.check(max(map(len, (*tiles, backdrop))), limits.LEVELS, "levels of quality")
    return TrackSelection(
        rects=list(by_rect),
        tiles=tiles,
        backdrop=backdrop,
        sounds=_sounds(presentation.representations, backdrop or tiles[0]),
        stereo=_stereo(tiles[0][-1]),
        layered=any(_is_layer(each) for ladder in tiles for each in ladder),
        tile_base=tile_base,
    )


def _unsupported(what: str, remedy: str = _REPACKAGE) -> OrbplayError:
    return OrbplayError(f"Orbplay does not play {what}", remedy)


def _check_presentation(presentation: Presentation) -> None:
    limits.check_version(presentation.package_version or 0, paths.PACKAGE_VERSION, "The package")
    if presentation.has_remote_parts:
        raise _unsupported(
            "manifests with parts in other files (xlink:href)", "Put those parts into the manifest"
        )
    if unknown := presentation.descriptors.essential - _UNDERSTOOD:
        raise _unsupported(_needing(unknown))


def _needing(schemes: frozenset[str]) -> str:
    scheme = redacted(min(schemes))[:100]
    return f"streams that need the EssentialProperty {scheme!r}"


def _is_layer(representation: Representation) -> bool:
    return representation.descriptors.find(paths.LAYER_SCHEME) is not None


def _is_tile_track(representation: Representation) -> bool:
    return representation.codecs.startswith("hvt1")


def _without_tile_base(videos: list[Representation]) -> tuple[list[Representation], Representation | None]:
    """Where there are HEVC tile tracks, only they are played. Their base holds no picture."""
    tiles = list(filter(_is_tile_track, videos))
    bases = [each for each in videos if each.codecs.startswith("hvc2")]
    if not (tiles or bases):
        return videos, None
    base = next((each for each in bases if tiles and each.id == tiles[0].chain[0].get("dependencyId")), None)
    if base is None:
        raise _unsupported(
            "HEVC tile tracks (hvt1) without their base track (hvc2), or a base without its tiles"
        )
    return [each for each in tiles if each.chain[0].get("dependencyId") == base.id], base


def _why_unplayable(each: Representation) -> OrbplayError | None:
    """The error that says why a representation cannot be played, or None if it can."""
    if each.protected:
        return _unsupported(_DRM, "Use a copy that is not encrypted")
    if each.codecs.startswith(("hev2", "hvt2", "hvt3", "lht")):
        return _unsupported(f"HEVC tile tracks of the kind {each.codecs[:4]}, but only hvt1 on an hvc2 base")
    if each.chain[0].get("dependencyId") and not (_is_layer(each) or _is_tile_track(each)):
        return _unsupported("representations that depend on others (dependencyId)")
    if unknown := each.descriptors.essential - _UNDERSTOOD:
        return _unsupported(_needing(unknown))
    projection = each.descriptors.find(_OMAF_PROJECTION)
    if projection and any(
        name.endswith("projection_type") and value.strip() != "0"
        for name, value in projection.attributes.items()
    ):
        return _unsupported("OMAF projections other than the equirectangular one")
    return None


def _playable_videos(presentation: Presentation) -> list[Representation]:
    videos = [
        each
        for each in presentation.representations
        if each.kind == "video" and not each.descriptors.find(_TRICK_MODE, paths.WHOLE_SCHEME)
    ]
    if not videos:
        raise OrbplayError("The manifest has no video", "Give the manifest of a 360° video")
    playable = [each for each in videos if not _why_unplayable(each)]
    # An unplayable representation is skipped if another covers the same region. Otherwise the picture would
    # have a hole, so it is an error.
    regions = {None, *map(_region, playable)}
    for each in videos:
        if (not playable or _region(each) not in regions) and (error := _why_unplayable(each)):
            raise error
    return playable


def _region(representation: Representation) -> str | None:
    descriptor = representation.descriptors.find(paths.SRD_SCHEME)
    return descriptor.get("value") if descriptor else None


def _main(candidates: Sequence[Representation]) -> Representation:
    """The first candidate with the Role "main", or else the first of all."""
    return max(candidates, key=lambda each: "main" in _values(each.adaptation_set, "Role"))


def _values(adaptation_set: Element, tag: str) -> list[str]:
    return [each.get("value") for each in adaptation_set.all(tag)[: limits.DESCRIPTORS]]


def _ladder(candidates: Sequence[Representation]) -> list[Representation]:
    """The main AdaptationSet's representations, and those of sets that differ from it only in quality.

    Sets are merged because FFmpeg writes a separate one for each stream. Sets with different labels, such as
    camera angles, are merged only if they have the descriptor that allows switching between them.
    """

    def identity(each: Representation) -> tuple[object, ...]:
        views = (_values(each.adaptation_set, tag) for tag in ("Role", "Viewpoint"))
        labels = [
            each.adaptation_set.get("label"),
            *(label.text.strip() for label in each.adaptation_set.all("Label")),
        ]
        switchable = each.descriptors.find(_SET_SWITCHING)
        return each.codecs[:3], each.mime_type, _packing(each), None if switchable else labels, *views

    if not candidates:
        return []
    main = identity(_main(candidates))
    alike = [each for each in candidates if identity(each) == main]
    return sorted(alike, key=lambda each: (each.bandwidth_bps, each.width * each.height))


def _sounds(representations: Sequence[Representation], whole_frames: Ladder) -> list[Representation]:
    sounds = [each for each in representations if each.kind == "audio" and not _why_unplayable(each)]
    return distinct_sounds(sounds) or [each for each in whole_frames if each.has_sound][:1]


def _packing(representation: Representation) -> str | None:
    descriptor = representation.descriptors.find(*_PACKING_SCHEMES)
    return descriptor.get("value") if descriptor else None


def _stereo(representation: Representation) -> Stereo | None:
    packing = _packing(representation)
    if packing is not None and packing not in _PACKINGS:
        raise _unsupported(f"stereo other than top-bottom and side-by-side (FramePacking {packing[:8]!r})")
    return _PACKINGS.get(packing or "")
