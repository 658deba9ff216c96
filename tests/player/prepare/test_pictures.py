"""What the streams of a package show, and when."""

import subprocess
from fractions import Fraction

import av
import numpy as np
import pytest

from player.manifest.loader import load_manifest
from player.media.layout import Layout, Overrides, Projection, Stereo
from player.prepare.clip import as_frames, planes
from player.prepare.packaging import prepare
from player.prepare.settings import Codec, Settings
from tests.support.media import make_package, moving_frames, write_video
from tests.support.packages import (
    contents,
    frames_of,
    luma_of,
    opened,
    psnr_db,
    source_luma,
    stored,
    whole_luma,
)


def packaged(video, **settings):
    settings = {"tiling": "2x2", "qp": (0,), "preset": "ultrafast"} | settings
    return load_manifest(str(prepare(video, video.with_name("out"), Settings(**settings))))


def numbered(count):
    return [
        av.VideoFrame.from_ndarray(np.full((48, 64), 20 + 5 * n, np.uint8), "yuv420p") for n in range(count)
    ]


def numbers(manifest):
    return ((whole_luma(manifest).mean(axis=(1, 2)) - 20) / 5).tolist()


@pytest.mark.parametrize(
    ("size", "tiling"), [((250, 114), "7x3"), ((400, 200), "squares-and-poles"), ((64, 32), "1x1")]
)
def test_lossless_tiles_put_together_are_the_source(tmp_path, size, tiling):
    video = write_video(tmp_path / "a.mp4", moving_frames(3, size))
    assert np.array_equal(whole_luma(packaged(video, tiling=tiling)), source_luma(video))


@pytest.mark.parametrize("codec", Codec)
def test_each_segment_decodes_alone_at_its_true_times_and_the_last_is_short(tmp_path, codec):
    rate = Fraction(30000, 1001)
    video = write_video(tmp_path / "a.mp4", moving_frames(25, (128, 64)), rate=rate)
    manifest = packaged(video, tiling="2x1", qp=(20,), segment_s=0.4, codec=codec, preset="veryfast")
    assert (manifest.timeline.frame_rate, list(manifest.timeline.boundaries)) == (rate, [0, 12, 24, 25])
    for stream in (manifest.tiles[1][0], manifest.backdrop[0]):
        assert stream.codecs.startswith({"h264": "avc1.64", "hevc": "hvc1.1.6.L", "av1": "av01.0."}[codec])
        for segment, expected in enumerate((range(12), range(12, 24), [24])):
            frames = frames_of(stream, [segment])
            assert frames[0].key_frame
            assert [frame.pts * frame.time_base * rate for frame in frames] == list(expected)
    assert psnr_db(whole_luma(manifest), source_luma(video)) > 38


@pytest.mark.parametrize("codec", Codec)
@pytest.mark.parametrize(("settings", "frames"), [({"segment_s": 0.4}, 4), ({"low_delay": True}, 10)])
def test_low_delay_gives_a_frame_for_each_packet_at_once(tmp_path, codec, settings, frames):
    video = write_video(tmp_path / "a.mp4", moving_frames(10, (128, 64)))
    manifest = packaged(
        video, tiling="1x1", qp=(30,), codec=codec, preset="veryfast", backdrop=(), **settings
    )
    with opened(manifest.tiles[0][0], [0]) as container:
        container.streams[0].thread_count = 1
        assert [len(packet.decode()) for packet in container.demux() if packet.size] == [1] * frames


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_variable_rate_keeps_each_frame_at_its_time(tmp_path, suffix):
    times_s = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.8, 0.9, 1.1, 1.2]
    manifest = packaged(write_video(tmp_path / f"a.{suffix}", numbered(10), times_s=times_s))
    shown = numbers(manifest)
    for time_s, number in [(0.05, 0), (0.55, 5), (0.75, 5), (0.85, 6), (1.05, 7), (1.15, 8), (1.25, 9)]:
        assert shown[manifest.timeline.frame_at(time_s)] == number


def test_a_transport_stream_that_starts_late_and_is_spliced_loses_no_frame(tmp_path):
    part = write_video(tmp_path / "part.ts", numbered(8), times_s=50 + np.arange(8) / 10).read_bytes()
    (tmp_path / "a.ts").write_bytes(part + part)
    assert numbers(packaged(tmp_path / "a.ts")) == [*range(8), *range(8)]


@pytest.mark.parametrize("suffix", ["avi", "h264", "mkv"])
def test_reordered_frames_are_all_kept_whatever_the_container_says_of_their_times(tmp_path, suffix):
    options = {"qp": "5", "x264-params": "bframes=3:b-adapt=0:scenecut=0"}
    video = write_video(tmp_path / f"a.{suffix}", numbered(14), options=options)
    assert numbers(packaged(video)) == pytest.approx(range(14), abs=0.3)


def test_a_change_of_size_in_mid_stream_is_scaled_away(tmp_path):
    parts = [write_video(tmp_path / f"{w}.ts", moving_frames(8, (w, w // 2))) for w in (128, 64)]
    (tmp_path / "a.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    luma = whole_luma(packaged(tmp_path / "a.ts"))
    assert psnr_db(luma[8:], luma[:8]) > 35


def test_non_square_pixels_are_kept_and_declared(tmp_path):
    manifest = packaged(write_video(tmp_path / "a.mp4", moving_frames(2, (128, 72)), pixel_aspect="9/8"))
    assert (manifest.width, manifest.height) == (128, 72)
    with opened(manifest.tiles[0][0]) as tile, opened(manifest.backdrop[0]) as backdrop:
        assert tile.streams[0].sample_aspect_ratio == Fraction(9, 8)
        assert backdrop.streams[0].display_aspect_ratio == 2


def test_an_odd_size_becomes_even(tmp_path):
    manifest = packaged(write_video(tmp_path / "a.mkv", moving_frames(2, (127, 63)), pix_fmt="yuv444p"))
    assert (manifest.width, manifest.height) == (128, 64)
    assert (
        psnr_db(
            whole_luma(manifest), source_luma(write_video(tmp_path / "b.mp4", moving_frames(2, (128, 64))))
        )
        > 40
    )


@pytest.mark.parametrize(
    ("matrix", "tag", "full_range", "pix_fmt"),
    [
        ("bt601", 6, False, "yuv420p"),
        ("bt709", 1, True, "yuv420p"),
        ("bt2020", 9, False, "yuv420p10le"),
        ("bt601", 6, True, "yuv422p10le"),
    ],
)
def test_every_stream_keeps_the_colour_and_its_tags(tmp_path, matrix, tag, full_range, pix_fmt):
    colour = np.full((32, 64, 3), (200, 60, 30), np.uint8)
    video = write_video(tmp_path / "a.mp4", [colour], matrix=matrix, full_range=full_range, pix_fmt=pix_fmt)
    manifest = packaged(video, backdrop=((32, 1),))
    for stream in (manifest.tiles[0][0], manifest.backdrop[0]):
        (frame,) = frames_of(stream)
        assert (frame.colorspace, frame.color_range) == (tag, 1 + full_range)
        assert frame.to_ndarray(format="rgb24").mean(axis=(0, 1)) == pytest.approx((200, 60, 30), abs=3)


def test_an_rgb_source_keeps_its_colour(tmp_path):
    colour = av.VideoFrame.from_ndarray(np.full((32, 64, 3), (200, 60, 30), np.uint8), "rgb24")
    manifest = packaged(write_video(tmp_path / "a.mov", [colour], codec="png", pix_fmt="rgb24"))
    shown = frames_of(manifest.tiles[0][0])[0].to_ndarray(format="rgb24")
    assert shown.mean(axis=(0, 1)) == pytest.approx((200, 60, 30), abs=3)


@pytest.mark.parametrize(("mark", "axis", "order"), [("tb", 0, 1), ("sbs", 1, 1), ("rl", 1, -1)])
def test_stereo_streams_hold_the_left_eye_above_the_right(tmp_path, mark, axis, order):
    left = next(moving_frames(1, (128, 64)))
    eyes = [left, left // 3]
    manifest = packaged(write_video(tmp_path / f"a_{mark}.mp4", [np.concatenate(eyes[::order], axis)]))
    assert (manifest.width, manifest.height, manifest.layout) == (128, 64, Layout(stereo=Stereo.TOP_BOTTOM))
    backdrop = np.split(luma_of(frames_of(manifest.backdrop[-1]))[0], 2)
    for eye, picture in enumerate(eyes):
        expected = source_luma(write_video(tmp_path / "eye.mp4", [picture]))
        assert np.array_equal(whole_luma(manifest, eye=eye), expected)
        assert backdrop[eye].mean() == pytest.approx(expected.mean(), abs=2)


@pytest.mark.parametrize(
    ("projection", "v360"),
    [
        (Projection.CUBEMAP, "c3x2:w=288:h=192"),
        (Projection.EAC, "eac:w=288:h=192"),
        (Projection.HALF, "hequirect:w=192:h=192"),
        (Projection.FISHEYE, "fisheye:h_fov=180:v_fov=180:w=192:h=192"),
    ],
)
def test_another_projection_becomes_equirectangular_and_black_where_it_has_nothing(
    tmp_path, projection, v360
):
    original, video = write_video(tmp_path / "e.mp4", moving_frames(1, (384, 192))), tmp_path / "a.mp4"
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", original, "-vf", f"v360=e:{v360}", "-qp", "0", video], check=True
    )
    manifest = packaged(video, overrides=Overrides(projection))
    shown, expected = whole_luma(manifest), source_luma(original)
    assert manifest.layout == Layout()
    if projection in (Projection.HALF, Projection.FISHEYE):
        assert (shown[..., :96] == 16).all() and (shown[..., 288:] == 16).all()
        shown, expected = shown[..., 96:288], expected[..., 96:288]
    assert psnr_db(shown, expected) > 38


def test_tiles_of_one_size_share_an_init_and_carry_no_banner(tmp_path):
    folder = make_package(tmp_path / "out")
    manifest = load_manifest(str(folder))
    assert len({stream.init for ladder in manifest.tiles for stream in ladder}) == 1
    assert not any(b"x264" in data for data in contents(folder).values())


def test_a_single_file_package_holds_the_same_segments_in_few_files(tmp_path):
    sound = np.zeros((2, 96000))
    folders = [
        make_package(tmp_path / f"{one}", tiling="2x1", sound=sound, single_file=one) for one in (False, True)
    ]

    def segments(manifest):
        streams = (*manifest.tiles[1], *manifest.backdrop, manifest.audio.stream)
        return [stored(each) for stream in streams for each in (stream.init, *stream.segments)]

    assert segments(load_manifest(str(folders[0]))) == segments(load_manifest(str(folders[1])))
    assert {path.suffix for path in folders[1].iterdir() if path.name != "index"} == {".mp4", ".mpd", ".json"}


@pytest.mark.parametrize("settings", [{}, {"single_file": True}, {"codec": Codec.HEVC}], ids=str)
def test_debians_ffmpeg_opens_the_manifest_and_decodes_the_backdrop_and_a_tile(tmp_path, settings):
    frames = moving_frames(25, (128, 64))
    folder = make_package(
        tmp_path / "out", frames, tiling="2x1", crf=(24,), segment_s=1, backdrop=((64, 24),), **settings
    )
    manifest = load_manifest(str(folder))
    for number, stream in ((0, manifest.backdrop[0]), (2, manifest.tiles[1][0])):
        command = [
            "ffmpeg",
            "-v",
            "error",
            "-i",
            folder / "manifest.mpd",
            "-map",
            f"0:v:{number}",
            "-f",
            "rawvideo",
            "-",
        ]
        decoded = subprocess.run(command, check=True, capture_output=True).stdout
        assert decoded == b"".join(frame.to_ndarray().tobytes() for frame in frames_of(stream))


@pytest.mark.parametrize("height", [36, 38])
def test_the_encoder_is_given_every_plane_of_a_clip_whatever_its_height(height):
    clip = np.random.default_rng(1).integers(256, size=(1, height * 3 // 2, 34), dtype=np.uint8)
    (frame,) = as_frames(clip)
    assert np.array_equal(np.concatenate([plane.ravel() for plane in planes(frame)]), clip.ravel())
