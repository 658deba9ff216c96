"""Long groups of pictures, from `prepare` through the engine to the decoded pixels."""

import io
import shutil
from dataclasses import replace

import av
import numpy as np
import pytest

from adaptation import BACKDROP, Chunk, Plan, sphere
from adaptation.catalog import CONTINUED
from adaptation.errors import OrbplayError
from adaptation.strategy import Download
from adaptation.view import FieldOfView
from player.decode.tiled.segment_decoder import SegmentDecoder
from player.engine.buffer_state import BufferState
from player.engine.engine import Engine, EngineSettings, Observations
from player.engine.error_policy import RetryPolicy
from player.engine.strategy_loader import StrategyChoice
from player.lab.metrics.summary import measure
from player.lab.replaying.runner import ReplaySettings, draw_run, run_replay
from player.media.layout import Overrides
from player.network.transport import Delivery
from player.playback.frame_grabber import FrameGrabber
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from player.source.source import open_source
from tests.support.catalogs import FOV, make_catalog, make_head
from tests.support.media import write_video

SETTINGS = Settings(tiling="3x1", crf=(34, 22), segment_s=0.4, group_s=1.6, backdrop=((32, 30),))
NARROW = FieldOfView.from_degrees(30)
LEFT = sphere.orientation(np.radians(-120))
CHAIN = [Chunk(0, 0, 1), *(Chunk(segment, 0, 1 + CONTINUED) for segment in (1, 2, 3))]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    texture = np.random.default_rng(0).integers(0, 255, (16, 48, 3), np.uint8).repeat(4, 0).repeat(4, 1)
    frames = [np.roll(texture, number // 3, axis=0) for number in range(72)]
    return write_video(tmp_path_factory.mktemp("groups") / "video.mp4", frames, rate=30)


@pytest.fixture(scope="module")
def package(video):
    return prepare(video, video.with_name("package"), SETTINGS).parent


@pytest.fixture(scope="module")
def expected(package):
    """Tile 0's first group, decoded by FFmpeg in one go."""
    names = ["tile0_0/init.mp4", *(f"tile0_1/{name}.m4s" for name in ("1", "2c", "3c", "4c"))]
    with av.open(io.BytesIO(b"".join((package / name).read_bytes() for name in names))) as container:
        return [frame.to_ndarray() for frame in container.decode(video=0)]


def opened(folder):
    return open_source(str(folder), Overrides())


@pytest.mark.parametrize("frames", [range(48), [40, 41], [2, 11, 14, 35, 47], [30, 13, 36]])
def test_continuations_decode_exactly_however_they_are_entered(package, expected, frames):
    with FrameGrabber(opened(package)) as grabber:
        grabber.hold(CHAIN)
        for frame in frames:
            tile = grabber.picture(frame, LEFT, NARROW).tiles[0]
            assert tile.level == 1
            assert np.array_equal(tile.layers[0].to_ndarray(), expected[frame])


def test_playing_through_a_group_decodes_each_frame_once(package, monkeypatch):
    decoders, decode = set(), SegmentDecoder.decode
    monkeypatch.setattr(
        SegmentDecoder, "decode", lambda self, *args: decoders.add(self) or decode(self, *args)
    )
    with FrameGrabber(opened(package)) as grabber:
        grabber.hold(CHAIN)
        for frame in range(48):
            grabber.picture(frame, LEFT, NARROW)
    assert sum(each.decoded_packets for each in decoders) == 48


def test_a_single_file_package_has_the_same_continuations(video, expected, tmp_path):
    source = opened(prepare(video, tmp_path / "out", replace(SETTINGS, single_file=True)))
    with FrameGrabber(source) as grabber:
        grabber.hold(CHAIN)
        assert np.array_equal(grabber.picture(40, LEFT, NARROW).tiles[0].layers[0].to_ndarray(), expected[40])


def test_groups_are_staggered_and_the_index_has_the_true_sizes(package):
    catalog = opened(package).catalog
    assert [[catalog.group_start(k, tile) for k in range(6)] for tile in (BACKDROP, 1)] == [
        [0, 0, 0, 0, 4, 4],
        [0, 0, 0, 3, 3, 3],
    ]
    assert sorted(path.name for path in (package / "tile1_1").glob("*c.m4s")) == [
        "2c.m4s",
        "3c.m4s",
        "5c.m4s",
        "6c.m4s",
    ]
    size_bytes = catalog.size_bytes(Chunk(2, 1, 1 + CONTINUED))
    assert size_bytes == (package / "tile1_1/3c.m4s").stat().st_size < catalog.size_bytes(Chunk(2, 1, 1))


def test_a_run_that_is_interrupted_in_mid_group_resumes_to_the_same_bytes(video, package, tmp_path):
    def interrupt(done_s, _):
        if done_s > 1.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        prepare(video, tmp_path / "out", SETTINGS, on_progress=interrupt)
    next((tmp_path / "out").rglob("tile1_1/3c.m4s")).unlink()
    prepare(video, tmp_path / "out", SETTINGS)
    files = [
        {p.relative_to(top): p.read_bytes() for p in top.rglob("*.*")} for top in (package, tmp_path / "out")
    ]
    assert files[0] == files[1]


def test_the_default_strategy_uses_them_and_every_frame_is_drawn_as_it_was_scored(package):
    source, head = opened(package), make_head(lambda t: 20 * t, seconds=2.4)
    run = run_replay(source, head, ReplaySettings())
    assert sum(each.chunk.continues for each in run.journal.requests) >= 4
    pictures = []
    draw_run(source, run, lambda picture, _: pictures.append(picture))
    assert len(pictures) == 72
    for picture, levels in zip(pictures, run.shown.levels, strict=True):
        assert all(levels[tile] == each.level for tile, each in picture.tiles.items())
    source.catalog = replace(source.catalog, group_segments=1)
    assert measure(run).bytes < 0.9 * measure(run_replay(source, head, ReplaySettings())).bytes


def test_other_strategies_need_no_continuations(package, tmp_path):
    shutil.copytree(package, tmp_path / "copy", ignore=shutil.ignore_patterns("*c.m4s"))
    source = opened(tmp_path / "copy")
    run = run_replay(source, make_head(seconds=2.4), ReplaySettings(StrategyChoice("roi")))
    pictures = []
    draw_run(source, run, lambda picture, _: pictures.append(picture))
    assert len(pictures) == 72
    assert all(picture.tiles for picture in pictures)


def buffer_with_chain():
    state = BufferState(replace(make_catalog(), group_segments=4), RetryPolicy(), {})
    for chunk in CHAIN:
        assert state.lacks(chunk)
        state.take(Delivery(Download(chunk, 0, 0, 0, 1)))
    return state


def test_a_continuation_is_not_requested_before_what_it_continues():
    state = BufferState(replace(make_catalog(), group_segments=4), RetryPolicy(), {})
    assert not state.lacks(CHAIN[1])


def test_a_group_is_kept_while_it_plays_and_dropped_as_a_whole():
    state = buffer_with_chain()
    state.move_to(4.5, jumped=False)
    assert state.held.chunks == set(CHAIN)
    state.move_to(5.5, jumped=False)
    assert (state.held.chunks, state.held.levels, set(state.to_forget)) == (set(), {}, set(CHAIN))


def test_what_follows_a_damaged_segment_is_fetched_again_with_key_frames():
    state = buffer_with_chain()
    state.mark_corrupt(CHAIN[1], OrbplayError("damaged", "none"))
    state.give_up(CHAIN[1], 0.0)
    assert state.held.chunks == {CHAIN[0]}
    assert set(state.errors.due_s) == {Chunk(segment, 0, 1) for segment in (1, 2, 3)}


def test_a_continuation_that_the_source_does_not_have_is_refused():
    engine = Engine(make_catalog(), lambda _: Plan([CHAIN[1]]), EngineSettings())
    engine.replan(Observations(FOV, np.zeros(1), sphere.LOOKING_AHEAD[None]), {})
    with pytest.raises(OrbplayError, match="level 65"):
        engine.actions()
