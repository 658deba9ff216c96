"""The contents of an MPD, with inherited attributes resolved.

This module fetches nothing. `track_selection` decides what can be played.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from player.manifest import limits, paths
from player.manifest.xml import Element

_VIDEO_CODECS = ("avc", "hvc", "hev", "hvt", "vp8", "vp9", "vp0", "av01", "dvh", "vvc", "vvi", "mp4v")
_AUDIO_CODECS = ("mp4a", "opus", "vorbis", "flac", "ac-3", "ec-3", "ac-4", "mp3", "dts")
# ISO/IEC 23091-3: the number of channels in each ChannelConfiguration.
_CICP_CHANNELS = dict(enumerate((1, 2, 3, 4, 5, 6, 8, 2, 3, 4, 7, 8, 24, 8, 12, 10, 12, 14, 12, 14), 1))
_DESCRIPTOR_TAGS = ("SupplementalProperty", "FramePacking", "AudioChannelConfiguration", "EssentialProperty")


@dataclass(frozen=True)
class Descriptors:
    """The DASH descriptors, such as SupplementalProperty, that apply to an element."""

    by_scheme: Mapping[str, Element]
    """Keyed by schemeIdUri in lower case, because packagers differ in how they capitalise it."""
    essential: frozenset[str] = frozenset()

    def extended(self, node: Element) -> "Descriptors":
        """These descriptors plus those of `node`, which replace any with the same scheme."""
        own = [each for tag in _DESCRIPTOR_TAGS for each in node.all(tag)]
        if not own:
            return self
        limits.check(len(own), limits.DESCRIPTORS, "descriptors in an element")
        named = {each.get("schemeIdUri").lower(): each for each in own}
        essential = {scheme for scheme, each in named.items() if each.tag == "EssentialProperty"}
        return Descriptors({**self.by_scheme, **named}, self.essential | essential)

    def find(self, *schemes: str) -> Element | None:
        return next(filter(None, (self.by_scheme.get(scheme.lower()) for scheme in schemes)), None)


@dataclass(frozen=True, eq=False)
class Representation:
    """One encoded stream of an MPD, with what it inherits from its AdaptationSet."""

    chain: tuple[Element, Element, Element, Element]
    """Its own element, then its AdaptationSet, Period and MPD."""
    descriptors: Descriptors
    id: str
    kind: str
    """video, audio, text, image or unknown."""
    mime_type: str
    codecs: str
    bandwidth_bps: int
    width: int
    height: int
    frame_rate: Fraction | None

    @property
    def adaptation_set(self) -> Element:
        return self.chain[1]

    @property
    def protected(self) -> bool:
        return any(node.all("ContentProtection") for node in self.chain[:2])

    @property
    def has_sound(self) -> bool:
        return self.kind == "audio" or _any_codec(self.codecs, _AUDIO_CODECS)

    @property
    def sample_rate(self) -> int | None:
        # The attribute may hold a minimum and a maximum. Take the maximum.
        rates = _holder(self.chain[:2], "audioSamplingRate").get("audioSamplingRate").split()
        return int(rates[-1]) if rates and re.fullmatch(r"[1-9]\d{3,5}", rates[-1]) else None

    @property
    def channels(self) -> int | None:
        if counted := self.descriptors.find(paths.CHANNELS_SCHEME):
            return counted.integer("value", 0, most=1024) or None
        coded = self.descriptors.find("urn:mpeg:mpegB:cicp:ChannelConfiguration")
        return _CICP_CHANNELS.get(coded.integer("value", 0)) if coded else None


@dataclass(frozen=True)
class Presentation:
    """A whole MPD: its periods, representations and top-level descriptors."""

    url: str
    root: Element
    descriptors: Descriptors
    periods: Sequence[Element]
    representations: Sequence[Representation]
    """The representations of all periods, in document order."""
    start_s: Fraction = Fraction(0)
    """This and the next two are set where the presentation stands for a single period of a larger one."""
    period_s: Fraction | None = None
    window_s: tuple[Fraction, Fraction] | None = None
    """The part of a live period that can be fetched, counted from its start."""

    @property
    def has_remote_parts(self) -> bool:
        """Whether a period or AdaptationSet is in another file (xlink:href)."""
        nodes = (*self.periods, *(each for period in self.periods for each in period.all("AdaptationSet")))
        return any(
            name.endswith(":href") and value != "urn:mpeg:dash:resolve-to-zero:2013"
            for node in nodes
            for name, value in node.attributes.items()
        )

    @property
    def announced_only(self) -> bool:
        """Whether it is a live period whose video has a SegmentTimeline that is still empty."""
        timelines = (
            timeline
            for each in self.representations
            if each.kind == "video"
            for node in each.chain[:3]
            for template in node.all("SegmentTemplate")
            for timeline in template.all("SegmentTimeline")
        )
        return self.live and not all(timeline.all("S") for timeline in timelines)

    @property
    def live(self) -> bool:
        return self.root.get("type").lower() == "dynamic"

    @property
    def package_version(self) -> int | None:
        """None for a manifest that Orbplay did not write."""
        descriptor = self.descriptors.find(paths.PACKAGE_SCHEME)
        return descriptor.integer("value", least=1) if descriptor else None

    @property
    def duration_s(self) -> Fraction | None:
        """The declared duration: the sum of the periods' if all have one, or else the MPD's."""
        if self.period_s:
            return self.period_s
        whole_s = self.root.duration_s("mediaPresentationDuration")
        lengths_s = [period.duration_s("duration") for period in self.periods]
        if lengths_s and None not in lengths_s:
            return sum(filter(None, lengths_s), Fraction(0)) or whole_s
        start_s = self.periods[0].duration_s("start") if self.periods else None
        return whole_s - start_s if whole_s and start_s and whole_s > start_s else whole_s


def read_presentation(url: str, root: Element) -> Presentation:
    periods = root.all("Period")
    adaptation_sets = [
        (adaptation_set, period) for period in periods for adaptation_set in period.all("AdaptationSet")
    ]
    count = sum(max(1, len(adaptation_set.all("Representation"))) for adaptation_set, _ in adaptation_sets)
    limits.check(max(count, len(periods)), limits.REPRESENTATIONS, "representations")
    representations = []
    for adaptation_set, period in adaptation_sets:
        inherited = Descriptors({}).extended(adaptation_set)
        for node in adaptation_set.all("Representation"):
            representations.append(
                _representation((node, adaptation_set, period, root), inherited.extended(node))
            )
    return Presentation(url, root, Descriptors({}).extended(root), periods, representations)


def _holder(nodes: Sequence[Element], name: str) -> Element:
    """The first of the nodes that has this attribute, or the first node if none has it."""
    return next((node for node in nodes if node.get(name)), nodes[0])


def _any_codec(codecs: str, families: tuple[str, ...]) -> bool:
    return any(codec.strip().startswith(families) for codec in codecs.lower().split(",", 8))


def _kind(adaptation_set: Element, mime_type: str, codecs: str) -> str:
    for declared in (adaptation_set.get("contentType").lower(), mime_type.partition("/")[0].lower()):
        if declared in ("video", "audio", "text", "image"):
            return declared
    if _any_codec(codecs, _VIDEO_CODECS):
        return "video"
    if _any_codec(codecs, _AUDIO_CODECS):
        return "audio"
    return "text" if "ttml" in mime_type or codecs.startswith(("stpp", "wvtt")) else "unknown"


def _representation(
    chain: tuple[Element, Element, Element, Element], descriptors: Descriptors
) -> Representation:
    node, adaptation_set = own = chain[:2]
    mime_type, codecs = (_holder(own, name).get(name) for name in ("mimeType", "codecs"))
    width, height = (_holder(own, name).integer(name, 0, most=limits.SIDE_PX) for name in ("width", "height"))
    frame_rate = _holder(own, "frameRate").number("frameRate")
    limits.check(int(frame_rate or 0), limits.FRAME_RATE, "frames a second")
    return Representation(
        chain=chain,
        descriptors=descriptors,
        id=node.get("id"),
        kind=_kind(adaptation_set, mime_type, codecs),
        mime_type=mime_type.lower(),
        codecs=codecs,
        bandwidth_bps=node.integer("bandwidth", 0, most=10**12),
        width=width,
        height=height,
        frame_rate=frame_rate or None,
    )
