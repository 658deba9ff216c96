from dataclasses import replace

from player.devices.device import Action, Command
from player.engine.position import PlaybackState
from player.engine.status import Status
from player.viewer.controls import Controls

PLAYING = Status(PlaybackState.PLAYING, 1.0, 10.0, 2.0, 0.0)
STALLED = replace(PLAYING, state=PlaybackState.STALLED)


def display(controls, now_s, status=PLAYING):
    return controls.display(status, False, now_s)


def test_the_bar_comes_up_on_a_command_and_fades_away():
    controls = Controls()
    assert not display(controls, 0.0)
    controls.obey(Command(Action.SHOW_CONTROLS), 1.0)
    assert display(controls, 3.0).bar.opacity == 1
    assert 0 < display(controls, 3.65).bar.opacity < 1
    assert not display(controls, 4.0)


def test_only_a_lasting_stall_gets_a_sign_which_moves_and_then_goes():
    controls = Controls()
    assert not display(controls, 0.0, STALLED) and not display(controls, 0.3, STALLED)
    first, later = display(controls, 0.5, STALLED), display(controls, 0.8, STALLED)
    assert first.bar and None is not first.buffering_step != later.buffering_step
    assert display(controls, 0.9).buffering_step is None


def test_the_welcome_comes_once_and_never_hides_a_message():
    controls, troubled = Controls(), Controls()
    controls.welcome(0.0)
    assert "help" in display(controls, 1.0).message
    controls.welcome(20.0)
    assert not display(controls, 20.0)
    troubled.say("It is missing", 0.0)
    troubled.welcome(0.1)
    assert display(troubled, 0.2).message == "It is missing"


def test_volume_keeps_its_range_and_survives_muting():
    controls = Controls()
    for action, amount, volume in (
        (Action.VOLUME_BY, 0.05, 1.0),
        (Action.VOLUME_TO, 0.4, 0.4),
        (Action.TOGGLE_MUTE, 0, 0.0),
        (Action.TOGGLE_MUTE, 0, 0.4),
        (Action.TOGGLE_MUTE, 0, 0.0),
        (Action.VOLUME_BY, 0.1, 0.5),
        (Action.VOLUME_BY, -9, 0.0),
    ):
        controls.obey(Command(action, amount), 0.0)
        assert controls.volume == volume


def test_notices_take_turns_and_come_again_for_a_wearer_who_missed_them():
    controls = Controls()
    controls.set_watched(False)
    for notice in ("First", "Second", "First"):
        controls.notify(notice)
    assert [display(controls, now_s).message for now_s in (0, 1, 5, 10)] == ["First", "First", "Second", ""]
    controls.set_watched(True)
    assert [display(controls, now_s).message for now_s in (20, 25, 30)] == ["First", "Second", ""]


def test_the_buttons_are_shown_for_a_while_or_until_one_is_pressed():
    controls = Controls()
    controls.show_buttons(0.0)
    assert display(controls, 5.0).buttons and not display(controls, 10.0)
    controls.obey(Command(Action.TOGGLE_PAUSE), 1.0)
    assert not display(controls, 1.0).buttons
