"""Limits, and input that is damaged or means harm."""

import contextlib
import json
import re
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adaptation.errors import OrbplayError
from player.info.describe import describe_document
from player.manifest.document import parse_document
from player.manifest.loader import load_manifest, manifest_of
from player.media import matroska, mp4
from player.media.layout import Overrides
from player.package.catalog import load_catalog
from tests.support.faulty_server import FaultyServer
from tests.support.manifests import TEMPLATE, element, mpd, read, representation, video

LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
RUNS = element("SegmentTimeline", '<S d="1"/><S d="2"/>' * 20_000)
OFFSETS = [representation(f'<SegmentTemplate presentationTimeOffset="{n}"/>', id=n) for n in range(30)]


def oversized():
    yield "entities", f'<!DOCTYPE MPD [<!ENTITY e0 "ha">{LAUGHS}]><MPD id="&e12;"/>'
    yield "larger than the limit", "<MPD>" + " " * 2**25
    yield "levels of nesting", "<MPD>" + "<a>" * 100_000
    yield "XML elements", "<MPD>" + "<a/>" * 2_000_000
    yield "XML attributes", "<MPD " + 'a="" ' * 3_000_000
    yield "representations", mpd(video("<Representation/>" * 30_000))
    yield "tiles", mpd(*(video(srd=f"0,{x},0,1,1") for x in range(3000)))
    yield "levels of quality", mpd(video(representation() * 40))
    yield "segments in a stream", mpd(video(), mediaPresentationDuration="P9999Y")
    repeats = element("SegmentTimeline", f'<S d="1" r="{2**62}"/>')
    yield "segments in a stream", mpd(video(addressing=element("SegmentTemplate", repeats, media="$Time$")))
    template = element("SegmentTemplate", RUNS, media="$Time$")
    yield "separately described", mpd(video(*OFFSETS, addressing=template), mediaPresentationDuration=None)
    yield "Representation@width", mpd(video(representation(width=10**6)))
    yield "pixels along a side", mpd(video(srd="0,0,0,1,1,99999,1"))
    yield "frames a second", mpd(video(frameRate=10**9))
    yield "characters in", mpd(video(addressing=TEMPLATE.replace("_", "_" * 10**6)))
    yield "tiles", element("XML", "<Sector/>" * 3000)


CAPPED = """
import json, resource, sys
from adaptation.errors import OrbplayError
from player.manifest.loader import load_manifest
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))
for path in sys.argv[1:]:
    try:
        load_manifest(path)
        print(json.dumps("accepted"))
    except OrbplayError as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.posix
def test_what_is_past_a_limit_is_refused_by_name_under_a_cap_on_memory_and_time(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    causes = {}
    for number, (cause, text) in enumerate(oversized()):
        (path := tmp_path / f"{number}.mpd").write_text(text)
        causes[path] = cause
    result = subprocess.run(
        [sys.executable, "-c", CAPPED, *causes], capture_output=True, text=True, check=True
    )
    for cause, line in zip(causes.values(), result.stdout.splitlines(), strict=True):
        assert cause in json.loads(line)


def test_an_external_entity_is_refused_unread(tmp_path):
    (secret := tmp_path / "secret").write_text("word")
    doctype = f'<!DOCTYPE MPD [<!ENTITY x SYSTEM "{secret.as_uri()}">]>'
    with pytest.raises(OrbplayError, match="entities"):
        read(doctype + mpd(video(), before="<BaseURL>&x;/</BaseURL>"))


def listed(*children):
    return mpd(video(addressing=element("SegmentList", *children, duration=5)))


@pytest.mark.parametrize("scheme", ["file://", "FILE://", "concat:", "data:"])
@pytest.mark.parametrize(
    "text",
    [
        mpd(video(), before="<BaseURL>{}/</BaseURL>"),
        mpd(video(addressing=TEMPLATE.replace("$Rep", "{}/$Rep"))),
        mpd(video(representation(id="{}/"))),
        mpd(video(addressing=TEMPLATE.replace("/>", ' initialization="{}/init"/>'))),
        listed('<Initialization sourceURL="{}/init"/><SegmentURL media="1"/>'),
        listed('<SegmentURL media="1"/><SegmentURL media="{}/2"/>'),
        mpd(video(), before='<SupplementalProperty schemeIdUri="urn:orbplay:index" value="{}/index"/>'),
    ],
    ids=["base", "template", "id", "init", "listed init", "later segment", "index"],
)
def test_a_remote_manifest_can_name_no_local_file_or_other_protocol(tmp_path, text, scheme):
    (tmp_path / "a.mpd").write_text(text.format(f"{scheme}{tmp_path}"))
    with FaultyServer(tmp_path) as server, pytest.raises(OrbplayError, match="may not"):
        list(load_manifest(server.url + "a.mpd").tiles[0][0].segments)


ORDINARY = mpd(video(representation(id="é")))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((ORDINARY, each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ('\r\n <?xml version="1.0" encoding="UTF-16"?>' + ORDINARY, "utf-8"),
        ('<?xml version="1.0" encoding="windows-1252"?>' + ORDINARY, "cp1252"),
        ('<?xml version="1.0" encoding="GBK"?>' + ORDINARY, "gbk"),
        (re.sub("(</?)", r"\1dash:", ORDINARY), "utf-8"),
        (ORDINARY.replace("<Period>", '<Period yt:note="undeclared"><yt:AdaptationSet/>'), "utf-8"),
    ],
)
def test_a_manifest_reads_the_same_however_it_was_saved(text, encoding):
    manifest = manifest_of(parse_document("file:///nowhere/a.mpd", text.encode(encoding)))
    assert manifest.tiles[0][0].segments[0].urls == ("file:///nowhere/é_1.m4s",)


TIMELINE = element("SegmentTimeline", '<S t="4" d="2" r="1"/><S d="1" r="-1"/>')
SEEDS = [
    mpd(
        '<Popularity><SegmentPopularity segment="1" tileQuality="0,1"/></Popularity>',
        video(
            srd="0,0,0,1,1,2,1", addressing=element("SegmentTemplate", TIMELINE, media="$Time$", timescale=1)
        ),
        video(
            srd="0,1,0,1,1,2,1",
            addressing=element("SegmentTemplate", TIMELINE, media="$Number$", startNumber=3),
        ),
    ),
    listed('<Initialization range="0-9"/><SegmentURL media="a" mediaRange="10-19"/><SegmentURL media="b"/>'),
    '<XML duration="2000" segmentDuration="1000" frameRate="30" videoName="a" segmentName="s%" '
    'sectorName="t%" layerName="l%"><Sector id="1" tiling="0.5/1" offset="0/0">'
    '<Layer id="1" crf="30" width="64" height="64"/>'
    "</Sector></XML>",
]
ODD = [
    "",
    "0",
    "-1",
    "1/0",
    "0.5",
    "1e9",
    "nan",
    "9" * 19,
    "9" * 5000,
    "²",
    "PT0S",
    "P",
    "$",
    "0,0,0,0,0",
    "5-1",
]


@settings(max_examples=400)
@given(st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0, 99), st.sampled_from(ODD)), max_size=3))
def test_odd_values_give_a_message_or_a_manifest_that_holds_together(seed, changes):
    parts = seed.split('"')
    for place, value in changes:
        parts[1 + 2 * (place % (len(parts) // 2))] = value
    data = '"'.join(parts).encode()
    with contextlib.suppress(OrbplayError):
        describe_document(parse_document("file:///nowhere/a.mpd", data), Overrides())
    try:
        manifest = read(data.decode())
    except OrbplayError:
        assert changes
        return
    last = manifest.timeline.segment_count - 1
    assert manifest.timeline.length_s(last) > 0
    assert all(stream.segments[last].urls for ladder in manifest.tiles for stream in ladder)
    assert load_catalog(manifest).facts(last).size_bytes.min() > 0


@given(
    st.lists(st.tuples(st.integers(1, 2**31 - 1), st.integers(1, 2**32 - 1)), min_size=1),
    st.integers(0, 2**40),
)
def test_a_built_sidx_reads_back(segments, start):
    sizes, durations = zip(*segments, strict=True)
    times = [start + sum(durations[:count]) for count in range(len(segments) + 1)]
    box = mp4.build(sizes, times, 90_000)
    index = mp4.parse(box, 700)
    assert index.offsets.tolist() == [700 + len(box) + sum(sizes[:count]) for count in range(len(times))]
    assert (index.times.tolist(), index.timescale) == (times, 90_000)
    with pytest.raises(ValueError, match="cut short"):
        mp4.parse(box[:-1], 700)


@given(st.binary(max_size=64))
def test_noise_is_not_taken_for_cues(noise):
    with pytest.raises(ValueError, match="duration"):
        matroska.parse(matroska.MAGIC + noise, noise, 0)
