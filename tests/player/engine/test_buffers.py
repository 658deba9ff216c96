from fractions import Fraction

from adaptation import NOTHING, Chunk
from adaptation.timeline import Timeline
from player.engine.held_chunks import HeldChunks
from player.engine.track_buffer import TrackBuffer
from player.media.track_kind import TrackKind
from tests.support.catalogs import make_catalog


def test_a_layer_counts_only_once_all_those_beneath_it_are_held():
    held, levels = HeldChunks(make_catalog(layered=True)), []
    for layer in (2, 0, 1):
        held.add(Chunk(0, 5, layer))
        levels.append(held.levels[0][5])
    assert levels == [NOTHING, 0, 2]


def test_audio_is_evicted_behind_the_playhead_and_far_ahead_of_it():
    timeline = Timeline.regular(Fraction(30), 300, 30)
    audio = TrackBuffer(TrackKind.AUDIO, timeline, timeline)
    audio.held = {TrackKind.AUDIO.chunk(segment) for segment in range(10)}
    evicted = audio.move_to(3.5, kept_ahead_s=4)
    assert sorted(chunk.segment for chunk in evicted) == [0, 1, 8, 9]
    assert sorted(chunk.segment for chunk in audio.held) == [2, 3, 4, 5, 6, 7]
