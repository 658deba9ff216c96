"""What reaches the textures, from which thread, and in how many calls."""

import subprocess
import sys
import threading
from contextlib import closing

import av
import numpy as np
import pytest

from adaptation.tiling import Tiling
from player.decode.picture import Picture
from player.devices.offscreen import Offscreen
from player.devices.window import Window
from player.media.layout import Layout, Projection, Stereo
from player.render import staging
from player.render.eye import Eye
from player.render.gl import gl
from player.render.renderer import Renderer
from player.render.target import Target
from player.render.uploader import Uploader
from tests.support.display import eventually, virtual_display
from tests.support.drawing import UNTILED, cut, drawn, grey_frame, rgb_frame, view_of, whole
from tests.support.projection import smooth_sphere


def noise(width, height, seed=0):
    return np.random.default_rng(seed).integers(0, 256, (height, width))


def uploads_seen(monkeypatch):
    """Each upload's thread and number of texels."""
    seen, upload = [], gl.glTexSubImage3D

    def spy(*given):
        seen.append((threading.current_thread(), given[5] * given[6]))
        upload(*given)

    monkeypatch.setattr(gl, "glTexSubImage3D", spy)
    return seen


@pytest.mark.parametrize("size", [(256, 128), (250, 126)])
@pytest.mark.parametrize(("planar", "semi_planar"), [("yuv420p", "nv12"), ("yuv420p10le", "p010le")])
def test_nv12_and_p010_are_drawn_as_they_are(monkeypatch, size, planar, semi_planar):
    frame = rgb_frame(smooth_sphere(*size)).reformat(format=planar)
    from_hardware, view = frame.reformat(format=semi_planar), view_of(yaw=170, pitch=20)
    expected = drawn(whole(frame), view)
    with Offscreen(view.size_px) as target, closing(Renderer(UNTILED, Layout())) as renderer:
        seen = uploads_seen(monkeypatch)
        renderer.show(whole(from_hardware))
        renderer.draw(view)
        assert np.abs(target.read() - expected).max() <= 1
    assert len(seen) == len(from_hardware.planes) == 2


@pytest.mark.parametrize("stereo", Stereo)
@pytest.mark.parametrize("projection", sorted(set(Projection) - {Projection.MESH}))
def test_a_large_frame_uploaded_in_part_looks_as_it_does_whole(monkeypatch, projection, stereo):
    picture, layout = whole(grey_frame(noise(768, 384))), Layout(projection, stereo)
    turns = [(0, 0), (50, 10), (180, -20), (-100, 85), (30, -90), (-135, 40)]
    views = [view_of((48, 48), yaw=yaw, pitch=pitch, roll=20, eye=Eye.RIGHT) for yaw, pitch in turns]
    expected = drawn(picture, *views, layout=layout)
    monkeypatch.setattr(staging, "_LARGE_PX", 0)
    assert (drawn(picture, *views, layout=layout) == expected).all()


def test_of_a_large_frame_little_more_than_the_view_is_uploaded(monkeypatch):
    frame = av.VideoFrame(3840, 1920, "yuv420p")
    with Offscreen((16, 16)), closing(Renderer(UNTILED, Layout())) as renderer:
        seen = uploads_seen(monkeypatch)
        renderer.show(whole(frame))
        renderer.draw(view_of((16, 16)))
    assert 1 / 8 < sum(texels for _, texels in seen) / (1.5 * 3840 * 1920) < 1 / 4


def test_a_refresh_makes_the_same_few_calls_however_many_tiles_there_are(monkeypatch):
    counts = []
    for columns, rows in ((4, 2), (6, 6)):
        tiling, calls = Tiling.grid(columns, rows), []
        picture = Picture(0, cut(noise(96, 48), tiling))
        with (
            Offscreen((16, 16)),
            closing(Renderer(tiling, Layout())) as renderer,
            monkeypatch.context() as patch,
        ):
            renderer.show(picture)
            renderer.draw(view_of((16, 16), fov=140))
            for name, function in list(vars(gl).items()):
                if callable(function):
                    patch.setattr(
                        gl, name, lambda *given, call=function, calls=calls: calls.append(call(*given))
                    )
            renderer.show(picture)
            renderer.draw(view_of((16, 16), fov=140))
            counts.append(len(calls))
    assert 0 < counts[0] == counts[1] < 25


def upload_in_a_window():
    """Runs in a process of its own, as all windows do."""
    staging._LARGE_PX = 0
    with (
        Window((64, 64), visible=False) as window,
        closing(Uploader(window.second_context())) as uploader,
        closing(Target((48, 48))) as target,
    ):
        seen = uploads_seen(pytest.MonkeyPatch())

        def pixels(renderer, picture, yaw):
            eventually(lambda: renderer.show(picture) or renderer.picture is picture)
            renderer.draw(view_of((48, 48), yaw=yaw))
            return target.read().astype(int)

        for tiling in (UNTILED, Tiling.grid(8, 6)):
            with (
                closing(Renderer(tiling, Layout())) as alone,
                closing(Renderer(tiling, Layout(), uploader=uploader)) as helped,
            ):
                # The last turn is too fast for the upload thread, and must still be drawn whole.
                for frame, yaw in enumerate((0, 3, 6, 9, 12, 150)):
                    picture = Picture(frame, cut(noise(384, 192, frame), tiling))
                    expected = pixels(alone, picture, yaw)
                    seen.clear()
                    assert np.abs(pixels(helped, picture, yaw) - expected).max() <= 1
                    in_loop = threading.current_thread() in {thread for thread, _ in seen}
                    assert seen
                    assert in_loop == (frame == 0 or (yaw == 150 and tiling is UNTILED))
        assert gl.glGetError() == 0


def test_with_a_second_context_the_render_loop_uploads_only_the_first_picture():
    with virtual_display() as environment:
        program = f"from {__name__} import upload_in_a_window; upload_in_a_window()"
        subprocess.run([sys.executable, "-c", program], env=environment, check=True, timeout=120)
