"""The marks that VR players read in a file's name, as in dive_180_LR.

Some marks are also ordinary words: "BT Tower", "180 kickflip", the French "ou". Those count only where they
stand as marks do: beside another mark, or set off at the end of the name.
"""

import re
from typing import NamedTuple

from player.media.layout import Layout, Projection, Stereo
from player.media.spherical.metadata import Eyes, SphericalMetadata


def _projection(projection: Projection, lens_deg: float | None = None) -> SphericalMetadata:
    return SphericalMetadata(Layout(projection, lens_deg=lens_deg))


def _eyes(stereo: Stereo, *, swapped: bool = False, full_size: bool = False) -> SphericalMetadata:
    return SphericalMetadata(eyes=Eyes(stereo, swapped, full_size))


# Each row: a pattern that is always a mark, one that is also an ordinary word, and what both say. A space
# stands for any separator or none. Earlier rows win.
_MARKS = (
    ("dual fish eye|dfisheye", "", _projection(Projection.DUAL_FISHEYE)),
    ("rf52", "", _projection(Projection.FISHEYE, 190)),
    ("180f|f180", "fisheye", _projection(Projection.FISHEYE)),
    ("eac360|360eac", "eac", _projection(Projection.EAC)),
    ("cubemap|c3x2", "", _projection(Projection.CUBEMAP)),
    ("vr 180|180 vr|180x180", "180", _projection(Projection.HALF)),
    ("vr 360|360 vr|360x180|equirect|equirectangular", "360", _projection(Projection.EQUIRECT)),
    ("", "cylinder|cylindrical", _projection(Projection.CYLINDER)),
    ("", "flat", _projection(Projection.FLAT)),
    ("fsbs|full sbs", "", _eyes(Stereo.LEFT_RIGHT, full_size=True)),
    ("3dh|hsbs|h sbs|half sbs", "lr|sbs|left right|side by side", _eyes(Stereo.LEFT_RIGHT)),
    ("3dv|htb|htab|half ou", "tb|ou|hou|top bottom|over under", _eyes(Stereo.TOP_BOTTOM)),
    ("", "rl|right left", _eyes(Stereo.LEFT_RIGHT, swapped=True)),
    ("", "bt|bottom top", _eyes(Stereo.TOP_BOTTOM, swapped=True)),
    ("", "mono|2d", _eyes(Stereo.MONO)),
    ("", "3d|vr|stereo", SphericalMetadata()),
)
_SEPARATOR = r"[\W_]"
# The names of lenses that are used in pairs, such as FISHEYE190 and MKX200.
_LENS = re.compile(r"(?<![^\W_])(fisheye|mkx|vrca)[_-]?(1[2-9]\d|2[0-7]\d)(?![^\W_])")
_TECHNICAL = r"\d{1,2}k|\d{3,4}p\d*|\d+x\d+|\d+fps|[hx]26[45]|hevc|av1|vp9|hdr|uhd|f\d{3}|original|injected"
# Numbers that count files: "harbour (180)", "IMG_180".
_COUNTER = re.compile(r"\(\d+\)|(?<![^\W_])(?:img|dsc|vid|mvi|frame|page|part|episode|ep)[\W_]\d+")


class _Found(NamedTuple):
    start: int
    end: int
    certain: bool
    says: SphericalMetadata


def read_name(stem: str) -> SphericalMetadata:
    name = _COUNTER.sub(lambda found: "x" * len(found[0]), "".join(each.lower()[0] for each in stem))
    found = [
        _Found(*match.span(), certain, says)
        for *patterns, says in _MARKS
        for pattern, certain in zip(patterns, (True, False), strict=True)
        if pattern
        for match in re.finditer(rf"(?<![^\W_])(?:{pattern.replace(' ', _SEPARATOR + '?')})(?![^\W_])", name)
    ]
    if lens := _LENS.search(name):
        dual = any(each.says == _projection(Projection.DUAL_FISHEYE) for each in found)
        kind = Projection.DUAL_FISHEYE if dual else Projection.FISHEYE
        found.insert(0, _Found(*lens.span(), True, _projection(kind, float(lens[2]))))
    said = SphericalMetadata()
    for each in found:
        if each.certain or _beside_another(each, found, name) or _set_off(each, stem, name):
            said = said.over(each.says)
    return said


def _beside_another(mark: _Found, found: list[_Found], name: str) -> bool:
    return any(
        other.says != mark.says
        and left.end <= right.start
        and re.fullmatch(rf"(?:{_SEPARATOR}|{_TECHNICAL})*", name[left.end : right.start][:40])
        and right.start - left.end <= 40
        for other in found
        for left, right in ((mark, other), (other, mark))
    )


def _set_off(mark: _Found, stem: str, name: str) -> bool:
    before, after = name[: mark.start], name[mark.end :]
    rest = [word for word in re.split(_SEPARATOR, after) if word and not re.fullmatch(_TECHNICAL, word)]
    joined = before.endswith(("_", ".", "-", "(", "["))
    if stem[mark.start : mark.end] in ("LR", "TB", "SBS") and not re.search(r"\b\d{1,2} $", before):
        return joined or not rest
    # "my_new_flat" is more likely a home than a screen.
    return joined and not rest and name[mark.start : mark.end] not in ("flat", "cylinder")
