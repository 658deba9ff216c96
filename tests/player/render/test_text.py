import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont, features

from player.render.ui import fonts, text
from player.render.ui.text import shortened, text_mask, text_width, wrap


def ink(words, size=32):
    image = text_mask(words, size)
    return np.asarray(image.crop(image.getbbox()), float)


@pytest.mark.posix
@pytest.mark.parametrize(
    "words", ["Ünïcödé", "Привет", "Γειά", "你好", "こんにちは", "안녕", "שלום", "مرحبا", "नमस्ते", "สวัสดี"]
)
def test_each_script_finds_a_font_beside_latin(words):
    glyphs, _ = text._shaped(f"clip 2: {words}.mp4")
    assert all(glyph.number for glyph in glyphs)
    assert ink(words).max() == 255


@pytest.mark.posix
@pytest.mark.parametrize(
    ("words", "script"), [("السلام", "arabic"), ("हिन्दी", "devanagari"), ("שלום", "hebrew")]
)
def test_shaping_agrees_with_raqm(words, script):
    if not features.check("raqm"):
        pytest.skip("Pillow has no Raqm here")
    font = ImageFont.truetype(fonts._installed()[f"notosans{script}regular.ttf"], 96)
    reference = Image.new("L", (600, 200))
    ImageDraw.Draw(reference).text((20, 20), words, 255, font)
    ours = ink(words, 96)
    theirs = np.asarray(reference.crop(reference.getbbox()).resize(ours.shape[::-1]), float)
    assert np.corrcoef(ours.ravel(), theirs.ravel())[0, 1] > 0.85


@pytest.mark.posix  # Wine has no Hebrew font, and runs end where the font does.
def test_a_right_to_left_line_keeps_its_numbers_and_latin_words_forward():
    runs = text._in_visual_order(text._runs("אב 12 גד go on!"))
    assert [run.text.strip() for run in runs if run.text.strip()] == ["!", "go on", "גד", "12", "אב"]


def test_a_script_that_no_font_has_is_named_once(monkeypatch, caplog):
    monkeypatch.setattr(fonts, "_installed", dict)
    for words in ("ᚠᚢ", "ᚦᚨ"):
        text_mask(words, 20)
    assert [each.getMessage().count("Runic") for each in caplog.records if each.levelname == "WARNING"] == [1]


@pytest.mark.parametrize("words", ["many short words " * 9, "長い字幕です。" * 12, "x" * 150])
def test_wrapped_and_shortened_text_fits(words):
    lines = wrap(words, 20, 300)
    assert "".join(lines).replace(" ", "") == words.replace(" ", "")
    assert all(text_width(line, 20) <= 300 and line[0] != "。" for line in lines)
    assert 250 < text_width(shortened(words, 20, 300), 20) <= 300


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.text("aא ب1(.\u200d\u202b\u202c\u2067\u0301\n\t\0\ud800\u0378字", max_size=12))
def test_any_text_can_be_drawn(words):
    assert text_mask(words, 12).height == 18
