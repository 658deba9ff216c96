from dataclasses import replace

from player.media.layout import Bounds, Guess, Layout, Projection, Stereo
from player.viewer.layout_chooser import LayoutChooser


def test_a_round_of_projections_ends_at_the_files_own_and_keeps_the_chosen_eyes():
    opened = Layout(bounds=Bounds(-80, 50, 120, -30))
    chooser = LayoutChooser(opened, tiled=False)
    assert chooser.next_stereo() == "Stereo layout: 3D, top-bottom"
    said = [chooser.next_projection() for _ in range(9)]
    assert said[0] == "Projection: 360° sphere" and len(set(said)) == 9
    assert chooser.layout == replace(opened, stereo=Stereo.TOP_BOTTOM)


def test_guesses_name_their_reasons_and_keys():
    guesses = (Guess("projection", "the file's name"), Guess("stereo", "the frame's shape"))
    chooser = LayoutChooser(Layout(Projection.HALF, Stereo.LEFT_RIGHT, guesses=guesses), tiled=False)
    assert chooser.guesses_text == (
        "Guessed from the file's name: 180° half sphere (V changes it). "
        "Guessed from the frame's shape: 3D, side by side (B changes it, E swaps the eyes)."
    )


def test_tiles_keep_their_layout():
    chooser = LayoutChooser(Layout(), tiled=True)
    assert "fixed" in chooser.next_projection() and "fixed" in chooser.next_stereo()
    assert chooser.layout == Layout() and not chooser.guesses_text
