from player.engine.playhead import Playhead


def test_following_the_sound_card_never_moves_the_playhead_past_the_buffer():
    playhead = Playhead(10.0, None)
    playhead.allow(2.0)
    playhead.start()
    playhead.advance(1.5)
    playhead.nudge(0.25)
    assert playhead.media_s == 1.75
    playhead.nudge(1.0)
    assert playhead.media_s == 2.0
