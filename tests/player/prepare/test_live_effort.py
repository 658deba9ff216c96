"""How `prepare --live` fits itself to the machine, and what it does when that is not enough."""

import io
import threading

import av
import numpy as np
import pytest

from player.media.layout import Overrides, Projection, Stereo
from player.media.probe import probe
from player.prepare.live import effort, packaging
from player.prepare.live.feed import Feed, FeedSegment
from player.prepare.settings import Settings
from player.prepare.workers import open_workers
from tests.support.display import eventually
from tests.support.faulty_server import FaultyServer
from tests.support.media import moving_frames, write_video

SETTINGS = Settings(segment_s=0.5, preset="ultrafast", overrides=Overrides(Projection.EQUIRECT, Stereo.MONO))


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    return probe(str(write_video(tmp_path_factory.mktemp("feed") / "a.mp4", [np.zeros((960, 1920))])))


@pytest.mark.parametrize(
    ("load_of_a_level", "expected", "said"),
    [
        (0.05, ("veryfast", 2, 1920), ""),
        (0.2, ("ultrafast", 2, 1920), ""),
        (0.4, ("ultrafast", 1, 1920), "one level"),
        (2.8, ("ultrafast", 1, 960), "the stream is 960x480"),
        (100, ("ultrafast", 1, 640), "the stream is 640x320"),
    ],
)
def test_a_slow_machine_gives_up_a_level_and_then_size(source, caplog, load_of_a_level, expected, said):
    caplog.set_level("NOTICE")
    plan = effort.sustainable_plan(
        FeedSegment(source), SETTINGS, lambda plan: load_of_a_level * len(plan.tiles[0])
    )
    assert (plan.tiles[0][0].preset, len(plan.tiles[0]), plan.width) == expected
    assert said in caplog.text and bool(said) == bool(caplog.text)


def test_each_segment_of_an_encoder_that_stays_open_decodes_alone_and_has_its_true_error(tmp_path):
    path = write_video(tmp_path / "a.mp4", moving_frames(15, (192, 96)))
    with av.open(str(path)) as video:
        frames = list(video.decode(video=0))
    segments = [FeedSegment(probe(str(path)), frames[first : first + 5]) for first in (0, 5, 10)]
    with open_workers(None) as workers:
        encoder = effort.LiveEncoder(effort.live_plan(segments[0], SETTINGS), workers)
        *_, last = (encoder.encode(*each) for each in enumerate(segments))
    with av.open(io.BytesIO(b"".join(last.pieces[0, 1]))) as tile:
        decoded = list(tile.decode(video=0))
    assert [frame.time for frame in decoded] == pytest.approx([1.0, 1.1, 1.2, 1.3, 1.4])
    errors = [
        a.to_ndarray()[:96, :64] - b.to_ndarray()[:96, :64].astype(float)
        for a, b in zip(decoded, frames[10:], strict=True)
    ]
    assert last.facts.mse[0, 1] == pytest.approx(np.mean(np.square(errors)), rel=0.01)


def test_a_feed_that_cannot_wait_is_skipped_with_a_warning_when_encoding_falls_behind(
    tmp_path, monkeypatch, caplog
):
    write_video(tmp_path / "feed.ts", moving_frames(150, (96, 48)), options={"g": "5", "preset": "ultrafast"})
    stop, feeds, encode = threading.Event(), [], effort.LiveEncoder.encode

    def slowly(encoder, number, segment):
        if number == 1:
            eventually(lambda: feeds[0].dropped > dropped[0])
        elif number == 0:
            dropped[0] = feeds[0].dropped
        else:
            stop.set()
        return encode(encoder, number, segment)

    dropped = [0]
    monkeypatch.setattr(effort.LiveEncoder, "encode", slowly)
    monkeypatch.setattr(packaging, "Feed", lambda *given: feeds.append(Feed(*given)) or feeds[0])
    with FaultyServer(tmp_path) as server:
        packaging.prepare_live(
            server.url + "feed.ts", tmp_path / "out", SETTINGS, 30, stop, choose_effort=False
        )
    assert caplog.text.count("Encoding is falling behind") == 1
    assert len(list(tmp_path.glob("out/backdrop_0/*.m4s"))) == 3
