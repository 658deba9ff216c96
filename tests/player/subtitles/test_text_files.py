import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adaptation.errors import OrbplayError
from player.subtitles import text_files
from player.subtitles.cues import Cue, Cues, tidy
from player.subtitles.embedded import packet_text
from player.subtitles.text_files import decoded, parse, webvtt

SRT = "1\n00:00:01,000 --> 00:00:02,500\n{\\an8}<i>Café</i> & tea\n1 < 2\n\n"
SRT += "2\n01:00:03,000 --> 01:00:04,000\n1984\n"
VTT = """WEBVTT - a title

STYLE
::cue { color: red }

first
00:01.000 --> 00:02.500 align:start
<v Ann><c.loud>Café</c> &amp; <00:01.500>tea
1 &lt; 2

NOTE not shown

second cue
01:00:03.000 --> 01:00:04.000
<ruby>1984<rt>a year</rt></ruby>
"""
ASS = """[Events]
Dialogue: 0,0:00:01.00,0:00:02.50,Default,,0,0,0,,{\\i1}Café & tea\\N1 < 2
Dialogue: 0,0:00:01.00,0:00:02.50,Default,,0,0,0,,{\\p1}m 0 0 l 9 9
Dialogue: 0,1:00:03.00,1:00:04.00,Default,,0,0,0,,1984
"""
CUES = [Cue(1, 2.5, "Café & tea\n1 < 2"), Cue(3603, 3604, "1984")]


@pytest.mark.parametrize(
    "text", [SRT, VTT, ASS, SRT.replace("\n\n", "\n"), SRT.replace("\n", "\n\n"), SRT.replace(",", ".")]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \r\r\n"])
def test_each_format_gives_its_words_and_times(text, line_end):
    assert parse(text.replace("\n", line_end), "a").all == CUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_each_encoding_is_read_and_a_guess_is_announced(encoding, caplog):
    assert parse(decoded(SRT.encode(encoding), "a"), "a").all == CUES
    assert ("read as cp1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("words", "encoding", "language"),
    [
        ("Zażółć gęślą jaźń", "cp1250", "pol"),
        ("Посмотрите налево: там находится старый маяк, который построили очень давно.", "cp1251", ""),
        ("左を見てください。そこに古い灯台があります。", "cp932", ""),
    ],
)
def test_a_code_page_is_found_from_the_language_or_the_words(words, encoding, language):
    assert words in decoded(SRT.replace("Café", "").replace("1984", words).encode(encoding), "a", language)


def test_a_stray_byte_does_not_garble_the_rest_of_utf_8(caplog):
    assert decoded("Café crème ".encode() + b"\xe9", "a") == "Café crème \ufffd"
    assert "1 damaged" in caplog.text


def test_faulty_times_are_reported_with_their_line(caplog):
    assert parse(SRT.replace("01:00:04", "01:xx:04"), "a.srt").all == CUES[:1]
    assert "line 7" in caplog.text


def test_what_is_not_subtitles_or_is_too_long_is_refused(monkeypatch):
    with pytest.raises(OrbplayError, match="holds no subtitles"):
        parse("<html>", "a")
    monkeypatch.setattr(text_files, "MOST_CUES", 1)
    with pytest.raises(OrbplayError, match="more than 1 cues"):
        parse(SRT, "a")


def test_overlapping_cues_show_together():
    cues = Cues([Cue(2, 3, "short"), Cue(1, 9, "long")])
    assert [cues.text_at(at_s) for at_s in (0, 1, 2.5, 3, 9)] == ["", "long", "long\nshort", "long", ""]


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 10**7), st.text("a1 <i>&;-\n字", max_size=12)), max_size=4))
def test_webvtt_that_we_write_reads_back(items):
    cues = Cues(Cue(ms / 1000, (ms + 500) / 1000, tidy(text)) for ms, text in items)
    assert parse(webvtt(cues), "a").all == cues.all


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from([SRT, VTT, ASS]), st.integers(0, 200), st.integers(0, 9), st.binary(max_size=6))
def test_damage_gives_cues_or_a_message(text, place, cut, inserted):
    data = text.encode()[:place] + inserted + text.encode()[place + cut :]
    for codec in ("mov_text", "ass", "subrip"):
        assert "\0" not in packet_text(codec, data)
    try:
        cues = parse(decoded(data, "a", "en"), "a")
    except OrbplayError as error:
        assert "holds no subtitles" in str(error)
    else:
        assert all(cue.text and cue.start_s < cue.end_s for cue in cues.all)
