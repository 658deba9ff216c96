import pytest
from hypothesis import given
from hypothesis import strategies as st

from player.media.spherical.metadata import SphericalMetadata
from player.media.spherical.names import read_name


@pytest.mark.parametrize(
    ("name", "projection", "stereo", "lens_deg"),
    [
        ("dive_180_LR", "180", "lr", None),
        ("dive 180 sbs 8K", "180", "lr", None),
        ("dive_360_TB_final", "equirect", "tb", None),
        ("dive_TB_final", None, "tb", None),
        ("dive_180", "180", None, None),
        ("dive_180_4k_60fps", "180", None, None),
        ("a.360.SBS", "equirect", "lr", None),
        ("a (over-under)", None, "tb", None),
        ("a_180x180_3dh", "180", "lr", None),
        ("Film.2009.3D.HSBS.1080p", None, "lr", None),
        ("Film 3D OU", None, "tb", None),
        ("a_fisheye_180", "fisheye", None, 180),
        ("a_FISHEYE190_LR", "fisheye", "lr", 190),
        ("a-RF52", "fisheye", None, 190),
        ("a MKX200", "fisheye", None, 200),
        ("a_vrca220", "fisheye", None, 220),
        ("a_dual_fisheye", "dual-fisheye", None, None),
        ("a_dual_fisheye_200", "dual-fisheye", None, 200),
        ("My VR180 holiday", "180", None, None),
        ("a_EAC_LR", "eac", "lr", None),
        ("a_flat_2D", "flat", "mono", None),
    ],
)
def test_marks_are_read(name, projection, stereo, lens_deg):
    said = read_name(name)
    assert (said.projection and said.projection.projection) == projection
    assert (said.projection and said.projection.lens_deg) == lens_deg
    assert (said.eyes and said.eyes.stereo) == stereo


@pytest.mark.parametrize(
    "name",
    [
        *("View from the BT Tower", "View_from_the_BT_Tower", "Skate 180 kickflip", "skate_180_kickflip"),
        *("Kickflip 180", "ici ou la", "Paris_ou_Londres", "harbour (180)", "IMG_180", "backup 2 TB"),
        *("beach_about_1800_football", "clip_BT.709", "my_new_flat", "Two cars side by side at dusk"),
        *("The EAC summit", "Testing a fisheye lens"),
    ],
)
def test_ordinary_words_are_not_marks(name):
    assert read_name(name) == SphericalMetadata()


@pytest.mark.parametrize("name", ["BT Tower in 360 VR", "360 tour of the BT Tower_360", "BT Tower_360"])
def test_a_mark_does_not_make_marks_of_words_elsewhere(name):
    assert read_name(name) == read_name("a_360")


@given(st.text("abtlrou0138 _-.()İß", max_size=40))
def test_any_title_may_precede_the_marks(title):
    assert read_name(f"{title}x_vr180_3dh").eyes.stereo == "lr"
