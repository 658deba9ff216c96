"""An evening in a simulated headset, by pointing and pressing alone."""

import json
import math

import numpy as np
import pytest

from tests.support.headset.world import HAND_M
from tests.support.media import write_video

TRIGGER = "{}/trigger".format


@pytest.fixture(scope="module")
def films(tmp_path_factory):
    """In `2.mp4` second n is grey 60 + n. `10.mp4` is grey 220, and a short one lies in a folder."""
    folder = tmp_path_factory.mktemp("films")
    (folder / "more").mkdir()
    write_video(folder / "2.mp4", [np.full((32, 64), 60 + n, np.uint8) for n in range(100)], rate=1)
    write_video(folder / "10.mp4", [np.full((32, 64), 220, np.uint8)] * 100, rate=1)
    write_video(folder / "more/short.mp4", [np.full((32, 64), 250, np.uint8)] * 3, rate=2)
    return folder


def grey(frame):
    """Straight ahead of the left eye, but above every panel."""
    return int(frame.pictures["left"][3, 48, 1]) if frame.pictures else -99


def aim(hand, point_pt):
    """Yaw and pitch from a hand to a point of the panel: 500 by 340 points of 2.8 mm, 1.5 m ahead."""
    x, y, z = np.subtract([(point_pt[0] - 250) * 0.0028, (170 - point_pt[1]) * 0.0028, -1.5], HAND_M[hand])
    return {hand: (math.degrees(math.atan2(x, -z)), math.degrees(math.atan2(y, math.hypot(x, z))))}


def point_at(wearer, name, hand="right", across=0.5):
    """The bar is called up, in case it has faded."""
    frame = wearer.until(lambda frame: name in frame.buttons or not wearer.press({"right/a": 1}))
    left, top, width, height = frame.buttons[name]
    return wearer.step(hands=aim(hand, (left + across * width, top + height / 2)))


def click(wearer, name, hand="right", across=0.5):
    point_at(wearer, name, hand, across)
    wearer.press({TRIGGER(hand): 1})


def sees(wearer, level, within=2, **changes):
    return wearer.until(lambda frame: abs(grey(frame) - level) <= within, **changes)


def test_choosing_seeking_correcting_dragging_resuming_and_quitting(rig, api, films, tmp_path):
    variables = {"ORBPLAY_MEMORY": str(tmp_path)}
    with rig.start(api, "play", "--size", "64x48", films, variables=variables) as wearer:
        frame = wearer.until(lambda frame: "2.mp4" in frame.buttons)
        assert [name for name in frame.buttons if name[0].isdigit() or name == "more"] == [
            "more",
            "2.mp4",
            "10.mp4",
        ]
        # The ray shows in both eyes, in blue, below the panel.
        with_ray = point_at(wearer, "2.mp4", "left")
        for eye, picture in with_ray.pictures.items():
            assert (picture[62:, :, 2].astype(int) - frame.pictures[eye][62:, :, 2]).max() > 40
        click(wearer, "2.mp4", "left")
        sees(wearer, 70, within=11)

        wearer.press({TRIGGER("right"): 1}, hands={"right": (60, 20)})  # Beside the controls, this pauses.
        point_at(wearer, "SEEK", across=0.705)
        assert wearer.until(lambda frame: frame.preview).preview == pytest.approx(130, abs=2)
        click(wearer, "SEEK", across=0.705)
        sees(wearer, 130)

        click(wearer, "MENU")
        click(wearer, "Projection", "left")
        click(wearer, "180° half sphere")
        click(wearer, "Close")
        # Dragged by 150°, the half sphere lies behind. Lying down and recentring brings it overhead.
        wearer.step(hands={"left": (-75, 0)}, inputs={TRIGGER("left"): 1})
        sees(wearer, 0, hands={"left": (75, 0)})
        wearer.step(inputs={}, hands={})
        sees(wearer, 130, head=(150, 0, 0))
        wearer.press({"right/b": 1}, head=(0, 89, 0))
        sees(wearer, 0)
        sees(wearer, 130, inputs={"right/b": 1})
        wearer.step(inputs={})
        wearer.press({"right/b": 1}, head=(0, 0, 0))

        click(wearer, "NEXT")
        sees(wearer, 220)
        click(wearer, "PREVIOUS")
        sees(wearer, 70, within=11)
        click(wearer, "Resume from 1:10")
        sees(wearer, 140, within=11)
        sees(wearer, 0, head=(180, 0, 0))
        wearer.press({"right/b": 1}, head=(0, 0, 0))

        click(wearer, "LIBRARY")
        click(wearer, "more")
        point_at(wearer, "Up")
        click(wearer, "short.mp4", across=0.2)
        wearer.until(lambda frame: "short.mp4" not in frame.buttons)
        wearer.until(lambda frame: "short.mp4" in frame.buttons)
        click(wearer, "Recent")
        wearer.until(lambda frame: {"short.mp4", "2.mp4", "10.mp4"} <= set(frame.buttons))
        point_at(wearer, "Quit")
        wearer.finish(inputs={TRIGGER("right"): 1})
    assert wearer.status == 0 and len(wearer.output.splitlines()) == 1, wearer.output
    stored = json.loads((tmp_path / "memory.json").read_text())["videos"][str(films / "2.mp4")]
    assert stored["layout"] == {"projection": "180"} and stored["position_s"] >= 70
