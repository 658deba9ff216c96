import subprocess
import time
from contextlib import closing

import numpy as np
import pytest

from adaptation.errors import OrbplayError
from player.media.layout import Overrides
from player.prepare.packaging import prepare
from player.prepare.settings import Settings
from player.source.source import open_source
from player.subtitles.cues import Cue
from player.subtitles.reader import SubtitleReader, read_track
from tests.support.media import write_video

SRT = "1\n00:00:01,000 --> 00:00:02,000\n<i>Один</i>, two\n\n2\n00:01:30,000 --> 00:01:35,000\nLate\n"
CUES = [Cue(1, 2, "Один, two"), Cue(90, 95, "Late")]


def video(path, seconds=2):
    return write_video(path, [np.zeros((32, 64), np.uint8)] * seconds, rate=1, options={"g": "5"})


def subtitles(path, wanted=None):
    return open_source(str(path), Overrides(subtitles=wanted)).subtitles


@pytest.mark.posix
@pytest.mark.parametrize(
    ("suffix", "codec"), [("mkv", "srt"), ("mkv", "ass"), ("mkv", "webvtt"), ("mp4", "mov_text")]
)
def test_embedded_text_is_read_whole_and_after_seeks(tmp_path, suffix, codec):
    (tmp_path / "text.srt").write_text(SRT, "utf-8")
    inputs = ["-i", video(tmp_path / "plain.mp4", 100), "-i", tmp_path / "text.srt"]
    path = tmp_path / f"both.{suffix}"
    subprocess.run(["ffmpeg", "-v", "error", *inputs, "-c:v", "copy", "-c:s", codec, path], check=True)
    [track] = subtitles(path, "1").tracks
    assert read_track(track).all == CUES
    with closing(SubtitleReader(track, 93)) as reader:
        for at_s, text in ((93, "Late"), (1.5, "Один, two")):
            deadline_s = time.monotonic() + 30
            while reader.text_at(at_s) != text:
                assert time.monotonic() < deadline_s
                time.sleep(0.01)


@pytest.fixture
def dive(tmp_path):
    for name in ("dive.srt", "dive.de.forced.srt", "dive.de.vtt", "dive.2.srt", "diver.srt", "dive.txt"):
        (tmp_path / name).write_text(SRT, "utf-8")
    (tmp_path / "dive.2.mp4").touch()
    return video(tmp_path / "dive.mp4")


@pytest.mark.parametrize(("wanted", "shown"), [(None, 0), ("ger", 1), ("3", 2), ("none", None)])
def test_files_beside_a_video_are_found_and_chosen(dive, wanted, shown):
    choice = subtitles(dive, wanted)
    assert [each.label.title for each in choice.tracks] == ["dive.srt", "dive.de.vtt", "dive.de.forced.srt"]
    assert choice.shown == shown


@pytest.mark.parametrize(
    ("wanted", "message"),
    [("fr", "matches no track"), ("gone.srt", "gone.srt"), ("dive.mp4", "no subtitles")],
)
def test_subtitles_that_are_not_there_are_refused(dive, monkeypatch, wanted, message):
    monkeypatch.chdir(dive.parent)
    with pytest.raises(OrbplayError, match=message):
        subtitles(dive, wanted)


@pytest.mark.parametrize("single_file", [False, True])
def test_a_package_keeps_every_track_and_the_choice(dive, tmp_path, single_file):
    settings = Settings(tiling="2x1", crf=(40,), single_file=single_file, overrides=Overrides(subtitles="de"))
    choice = subtitles(prepare(dive, tmp_path / "package", settings))
    assert [(each.label.language, each.label.forced) for each in choice.tracks] == [
        ("", False),
        ("de", False),
        ("de", True),
    ]
    assert choice.shown == 1 and read_track(choice.tracks[1]).all == CUES


def test_a_forced_track_is_shown_unasked(data):
    choice = subtitles(data / "cameras" / "sound-default-track.mkv")
    assert read_track(choice.tracks[choice.shown]).text_at(0.5) == "A caption"
