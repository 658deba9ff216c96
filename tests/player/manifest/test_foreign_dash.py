"""Other people's manifests: how segments are addressed, how tiles are placed, and what is refused."""

from fractions import Fraction

import pytest

from adaptation.catalog import Chunk
from adaptation.errors import OrbplayError
from adaptation.tiling import Rect, Tiling
from player.manifest.loader import load_manifest
from player.media.layout import Stereo
from player.network.location import OPEN_END
from player.network.retry import read_whole
from player.package.catalog import load_catalog
from tests.support.manifests import TEMPLATE, element, mpd, read, representation, video

QUARTERS = [(0, 0), (1, 0), (0, 1), (1, 1)]


def names(stream):
    return [each.urls[0].rpartition("/")[2] for each in stream.segments]


def only_stream(addressing, **attributes):
    manifest = read(mpd(video(addressing=addressing), **attributes))
    return manifest.tiles[0][0], manifest.timeline.boundaries


def timeline(*entries, media="$Time$", **attributes):
    return element("SegmentTemplate", element("SegmentTimeline", *entries), media=media, **attributes)


def test_a_template_fills_in_every_identifier():
    media = "$RepresentationID$-$Bandwidth%08d$-$$$Number%03d$$$.m4s"
    stream, boundaries = only_stream(element("SegmentTemplate", media=media, duration=4, startNumber=0))
    assert names(stream) == [f"v-00800000-$00{number}$.m4s" for number in range(3)]
    assert boundaries == (0, 120, 240, 300)


@pytest.mark.parametrize(
    ("entries", "expected", "boundaries"),
    [
        ('<S d="40" r="1"/><S d="20"/>', [0, 40, 80], (0, 120, 240, 300)),
        ('<S d="30" r="-1"/>', [0, 30, 60, 90], (0, 90, 180, 270, 300)),
        ('<S t="0" d="20" r="-1"/><S t="40" d="60"/>', [0, 20, 40], (0, 60, 120, 300)),
        ('<S d="20"/><S t="50" d="50"/>', [0, 50], (0, 150, 300)),
        ('<S d="50" r="9"/>', [0, 50], (0, 150, 300)),
        ('<S d="50" r="1"/><S d="1"/>', [0, 50, 100], (0, 150, 300, 303)),
    ],
    ids=["repeats", "to the end", "to the next", "gap", "longer than the period", "duration rounded down"],
)
def test_a_timeline_gives_times_and_frames(entries, expected, boundaries):
    stream, found = only_stream(timeline(entries, timescale=10))
    assert (names(stream), found) == ([str(each) for each in expected], boundaries)


def test_time_counts_from_the_first_frame_and_sound_keeps_its_place_beside_it():
    picture = video(addressing=timeline('<S t="102" d="5"/>', presentationTimeOffset=100))
    addressing = timeline('<S t="50" d="7"/>', presentationTimeOffset=50)
    sound = element("AdaptationSet", addressing, '<Representation id="a"/>', mimeType="audio/mp4")
    manifest = read(mpd(picture, sound))
    assert (manifest.tiles[0][0].time_offset_s, manifest.audio.stream.time_offset_s) == (102, 52)


def test_75_s_declared_and_74_9998_present_asks_for_no_segment_past_the_end():
    addressing = element("SegmentTemplate", media="$Number$", timescale=1_000_000, duration=2_999_992)
    sound = element("AdaptationSet", addressing, "<Representation/>", mimeType="audio/mp4")
    manifest = read(mpd(video(addressing=addressing), sound, mediaPresentationDuration="PT75S"))
    assert (manifest.timeline.segment_count, manifest.timeline.frame_count) == (25, 2250)
    assert manifest.audio.timeline.segment_count == 25


def test_30_declared_with_segments_that_fit_only_29_97_is_29_97():
    addressing = element("SegmentTemplate", media="$Number$", timescale=30_000, duration=120_119)
    assert read(mpd(video(addressing=addressing))).timeline.frame_rate == Fraction(30_000, 1001)


def test_attributes_are_inherited_one_by_one_and_end_number_ends_a_stream():
    own = representation('<SegmentTemplate startNumber="7" endNumber="8"/>')
    text = mpd(
        '<SegmentTemplate duration="3"/>', video(own, addressing='<SegmentTemplate media="$Number$"/>')
    )
    assert names(read(text).tiles[0][0]) == ["7", "8"]


def test_listed_byte_ranges_are_locations_and_sizes():
    urls = (
        '<Initialization range="0-99"/><SegmentURL mediaRange="100-599"/><SegmentURL mediaRange="600-649"/>'
    )
    manifest = read(
        mpd(video(addressing="<BaseURL>all.mp4</BaseURL>" + element("SegmentList", urls, duration=5)))
    )
    assert manifest.tiles[0][0].init[:2] == (("file:///nowhere/all.mp4",), range(100))
    assert manifest.location(Chunk(1, 0, 0)).byte_range == range(600, 650)
    assert [load_catalog(manifest).size_bytes(Chunk(each, 0, 0)) for each in (0, 1)] == [500, 50]


def test_base_urls_nest_and_every_alternative_is_kept_in_order():
    before = "<BaseURL>one/</BaseURL><BaseURL> /two/x/ </BaseURL>"
    text = mpd("<BaseURL>../p/</BaseURL>", video(representation("<BaseURL>r/</BaseURL>")), before=before)
    assert read(text).location(Chunk(0, 0, 0)).urls == (
        "file:///nowhere/p/r/v_1.m4s",
        "file:///two/p/r/v_1.m4s",
    )


def test_an_untiled_ladder_is_sorted_and_estimated_without_the_streams_that_do_not_fit():
    ladder = [
        representation(id="high", bandwidth=2_000_000, width=1280, height=640),
        representation(id="slow", bandwidth=100_000, frameRate=15),
        representation('<SegmentTemplate duration="5"/>', id="long"),
        representation(id="locked").replace("></", "><ContentProtection/></"),
    ]
    trick = element("EssentialProperty", schemeIdUri="http://dashif.org/guidelines/trickmode")
    others = (video(representation(id="low")), video(representation(id="vp9", codecs="vp9")), video(trick))
    manifest = read(mpd(video(*ladder), *others))
    assert [names(each)[0] for each in manifest.tiles[0]] == ["low_1.m4s", "high_1.m4s"]
    assert (manifest.width, manifest.height, manifest.tiling) == (1280, 640, Tiling.grid(1, 1))
    facts = load_catalog(manifest).facts(0)
    assert (facts.size_bytes.tolist(), facts.mse) == ([[200_000, 500_000]], None)


@pytest.mark.parametrize(
    "srds",
    [
        [f"0,{x},{y},1,1,2,2" for x, y in QUARTERS],
        [f"0, {x}, {y}, 1, 1" for x, y in QUARTERS],
        [f"1,{x * 640},{y * 320},640,320" for x, y in QUARTERS],
        [f"1,{x * 640},{y * 320},640,320" + ",1280,640" * (not x + y) for x, y in QUARTERS],
        [f"{tile},{x * 640},{y * 320},640,320,2,2" for tile, (x, y) in enumerate(QUARTERS)],
        [f"0,{x},{y},1,1,2,2,1" for x, y in QUARTERS] + [f"0,{x},0,1,1,2,1,2" for x in (0, 1)],
    ],
    ids=[
        "grid",
        "grid without totals",
        "pixels without totals",
        "totals once",
        "360transitions",
        "two tilings",
    ],
)
def test_every_way_to_write_srd_gives_the_same_tiles(srds):
    manifest = read(mpd(*(video(srd=each) for each in srds)))
    assert (manifest.tiling, manifest.width, manifest.height) == (Tiling.grid(2, 2), 1280, 640)


def test_a_whole_frame_beside_tiles_is_the_backdrop_and_short_ladders_repeat_their_best():
    two = (representation(id="low", bandwidth=1), representation(id="high"))
    manifest = read(
        mpd(video(*two, srd="0,0,0,1,1,4,1"), video(srd="0,1,0,3,1"), video(representation(id="all")))
    )
    assert manifest.tiling.rects == (Rect(0, 0, 0.25, 1), Rect(0.25, 0, 1, 1))
    assert [[names(each)[0][:-6] for each in ladder] for ladder in (*manifest.tiles, manifest.backdrop)] == [
        ["low", "high"],
        ["v", "v"],
        ["all"],
    ]


def test_qualities_of_360transitions_become_shares_with_0_the_most_watched():
    ranks = '<Popularity><SegmentPopularity segment="2" tileQuality="2,0,1,1"/></Popularity>'
    ladder = representation() * 3
    tiles = (
        video(ladder, srd=f"{tile},{y * 640},{x * 320},640,320,2,2") for tile, (x, y) in enumerate(QUARTERS)
    )
    catalog = load_catalog(read("<?xml version='1.0' encoding='utf8'?>" + mpd(ranks, *tiles)))
    assert catalog.facts(1).popularity.tolist() == [0, 0.5, 0.25, 0.25]
    assert catalog.tiling.rects[1] == Rect(0, 0.5, 0.5, 1)
    assert catalog.facts(0).popularity.tolist() == [0.25] * 4


def test_frame_packing_gives_the_eyes_and_a_flag_overrides_it():
    scheme = "urn:mpeg:dash:14496:10:frame_packing_arrangement_type:2011"
    text = mpd(video(element("FramePacking", schemeIdUri=scheme, value=3)))
    assert (read(text).layout.stereo, read(text).width) == (Stereo.LEFT_RIGHT, 320)
    assert (read(text, stereo=Stereo.TOP_BOTTOM).width, read(text, stereo=Stereo.TOP_BOTTOM).height) == (
        640,
        160,
    )


def test_sound_that_cannot_be_addressed_is_left_out_with_a_word(caplog):
    sound = element("AdaptationSet", "<SegmentList/><Representation/>", mimeType="audio/mp4")
    assert read(mpd(video(), sound)).audio is None
    assert "without sound" in caplog.text


def test_sound_inside_the_video_stream_is_played():
    manifest = read(mpd(video(representation(codecs="avc1.42c01e,mp4a.40.2", audioSamplingRate=32000))))
    assert manifest.audio.timeline.boundaries[1] == 64_000


OMAF_CUBE = '<EssentialProperty schemeIdUri="urn:mpeg:mpegI:omaf:2017:pf" omaf:projection_type="1"/>'
LEFT = video(srd="0,0,0,1,1,2,1")
REFUSED = {
    "DRM": mpd(LEFT, video("<ContentProtection/>", srd="0,1,0,1,1,2,1")),
    "HEVC tile tracks": mpd(video(representation(codecs="hvt1.1.6"))),
    "xlink": mpd('<AdaptationSet xlink:href="more.xml"/>'),
    "urn:new": mpd(video('<EssentialProperty schemeIdUri="urn:new"/>')),
    "OMAF": mpd(video(OMAF_CUBE)),
    "FramePacking '5'": mpd(
        video('<FramePacking schemeIdUri="urn:mpeg:mpegB:cicp:VideoFramePackingType" value="5"/>')
    ),
    "no video": mpd(),
    "overlap": mpd(video(srd="0,0,0,2,1,3,1"), video(srd="0,1,0,2,1,3,1")),
    "outside": mpd(LEFT, video(srd="0,2,0,1,1,2,1")),
    "differ in frame rate or segments": mpd(
        LEFT, video(srd="0,1,0,1,1", addressing=TEMPLATE.replace("2", "3"))
    ),
    "Line 1 .* Representation@width is 'wide'": mpd(video(representation(width="wide"))),
    "SegmentTemplate@media": mpd(video(addressing=TEMPLATE.replace("Number", "Index"))),
    "has no duration": mpd(video(), mediaPresentationDuration=None),
    "shorter than a frame": mpd(video(addressing=TEMPLATE.replace("/>", ' timescale="1000"/>'))),
    "web page": "<!DOCTYPE html><html>",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_we_do_not_play_is_refused_by_name(cause):
    with pytest.raises(OrbplayError, match=cause):
        read(REFUSED[cause])


def test_a_real_grid_manifest_gives_its_tiles_and_sound(data):
    manifest = load_manifest(str(data / "mpd/srd/toucan_2x2_manifest.mpd"))
    assert (manifest.tiling, manifest.width, manifest.height) == (Tiling.grid(2, 2), 1920, 1080)
    assert manifest.audio.timeline.frame_rate == 44100


def test_playback_starts_at_a_presentation_time_offset_inside_the_timeline():
    addressing = timeline('<S t="0" d="4" r="3"/>', media="$Number$", presentationTimeOffset=6)
    stream, boundaries = only_stream(addressing)
    assert (names(stream), boundaries, stream.time_offset_s) == (["2", "3", "4"], (0, 60, 180, 300), 6)


def test_an_entry_of_a_timeline_may_give_its_number():
    stream, _ = only_stream(timeline('<S d="2" r="1"/><S n="20" d="3" r="1"/>', media="$Number$"))
    assert names(stream) == ["1", "2", "20", "21"]


@pytest.mark.parametrize("empty", ["<Period/>", '<Period duration="PT0S"/>'])
def test_an_empty_period_is_passed_over(empty):
    assert read(mpd(video(), before=empty)).timeline.frame_count == 300


def test_an_open_ended_range_and_an_initialisation_in_a_data_url():
    entries = (
        '<Initialization sourceURL="data:video/mp4;base64,aW5pdA=="/><SegmentURL media="1" mediaRange="0-"/>'
    )
    manifest = read(mpd(video(addressing=element("SegmentList", entries, duration=10))))
    assert read_whole(manifest.tiles[0][0].init, 99).data == b"init"
    assert manifest.tiles[0][0].segments[0].byte_range == range(OPEN_END)
    assert load_catalog(manifest).size_bytes(Chunk(0, 0, 0)) == 1_000_000


@pytest.mark.parametrize(
    ("template", "query"), [("$querypart$", "token=1&cdn=2"), ("t=$query:token$", "t=1")]
)
def test_the_manifests_query_is_passed_on_where_it_says_so(template, query):
    info = element("up:UrlQueryInfo", queryTemplate=template, useMPDUrlQuery="true")
    descriptor = element("EssentialProperty", info, schemeIdUri="urn:mpeg:dash:urlparam:2014")
    addressing = TEMPLATE.replace("/>", ' initialization="init"/>')
    stream = read(mpd(video(descriptor, addressing=addressing)), "file:///nowhere/a.mpd?token=1&cdn=2").tiles[
        0
    ][0]
    assert (names(stream)[0], stream.init.urls[0]) == (f"v_1.m4s?{query}", f"file:///nowhere/init?{query}")


@pytest.mark.parametrize(("switchable", "levels"), [(False, 1), (True, 2)])
def test_sets_with_different_labels_are_not_levels_unless_they_say_so(switchable, levels):
    mark = '<SupplementalProperty schemeIdUri="urn:mpeg:dash:adaptation-set-switching:2016"/>' * switchable
    sets = (video(mark, f"<Label>{name}</Label>", representation(id=name)) for name in ("stage", "crowd"))
    ladder = read(mpd(*sets)).tiles[0]
    assert (len(ladder), names(ladder[0])[0]) == (levels, "stage_1.m4s")


def test_periods_with_other_tiles_or_with_drm_are_refused():
    halves = (video(srd=f"0,{tile},0,1,1,2,1") for tile in range(2))
    first = element("Period", video(), duration="PT4S")
    for message, sets in (("periods that differ", halves), ("DRM", [video("<ContentProtection/>")])):
        with pytest.raises(OrbplayError, match=message):
            read(mpd(*sets, before=first))


@pytest.mark.parametrize(("files", "frames"), [(5, 300), (6, 303)])
def test_a_sliver_of_a_last_segment_that_does_not_exist_is_the_end(tmp_path, files, frames):
    for number in range(1, files + 1):
        (tmp_path / f"v_{number}.m4s").write_text("media")
    sound = element("AdaptationSet", TEMPLATE, '<Representation id="v"/>', mimeType="audio/mp4")
    manifest = read(mpd(video(), sound, mediaPresentationDuration="PT10.1S"), (tmp_path / "a.mpd").as_uri())
    assert (manifest.timeline.frame_count, manifest.audio.timeline.segment_count) == (frames, files)
