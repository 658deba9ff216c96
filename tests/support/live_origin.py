"""A live DASH and HLS origin on loopback, which publishes numbered frames by a clock that the test moves."""

import math
import re
from datetime import UTC, datetime
from email.utils import formatdate
from fractions import Fraction

import av
import numpy as np

from player.manifest.paths import SRD_SCHEME
from tests.support.faulty_server import FaultyServer, status
from tests.support.stepping import ManualClock

FPS, SECONDS, BITS = 10, 60, 10
BEGAN_UTC_S = 1_790_000_000
BEEP_FRAME = 2
"""A beep lasts for this frame of each second."""
_AUDIO_NUMBERS_FROM = 101


def numbered_frame(number, size=(80, 40)):
    bars = np.repeat((number >> np.arange(BITS) & 1) * 175 + 40, size[0] // BITS)
    return av.VideoFrame.from_ndarray(np.tile(bars, (size[1], 1)).astype(np.uint8), "gray").reformat(
        format="yuv420p"
    )


def number_in(picture):
    """The one number that all tiles show."""
    numbers = set()
    for tile in picture.tiles.values():
        frame = tile.layers[0]
        row = np.frombuffer(frame.planes[0], np.uint8)[: frame.width]
        numbers.add(sum(int(bar.mean() > 128) << bit for bit, bar in enumerate(np.split(row, BITS))))
    (number,) = numbers
    return number


def encode(path, muxer, options, seconds, first_s=0):
    """Numbered frames with a key frame and a beep each second. Timestamps begin at `first_s`."""
    with av.open(str(path), "w", format=muxer, options=options) as output:
        video = output.add_stream("libx264", FPS, {"x264-params": f"keyint={FPS}:scenecut=0:bframes=1"})
        video.codec_context.width, video.codec_context.height = 80, 40
        audio = output.add_stream("aac", 16_000, layout="mono", bit_rate=24_000)
        times_s = np.arange(16_000) / 16_000
        beep = 0.5 * np.sin(2 * np.pi * 1000 * times_s) * (times_s * FPS // 1 == BEEP_FRAME)
        for second in range(seconds):
            for number in range(second * FPS, (second + 1) * FPS):
                frame = numbered_frame(number)
                frame.pts, frame.time_base = first_s * FPS + number, Fraction(1, FPS)
                output.mux(video.encode(frame))
            sound = av.AudioFrame.from_ndarray(beep[None].astype(np.float32), "fltp", "mono")
            sound.sample_rate, sound.pts, sound.time_base = (
                16_000,
                (first_s + second) * 16_000,
                Fraction(1, 16_000),
            )
            output.mux(audio.encode(sound))
        output.mux([*video.encode(), *audio.encode()])
    return path


def write_segments(folder):
    options = {
        "seg_duration": "1",
        "init_seg_name": "init$RepresentationID$",
        "media_seg_name": "$RepresentationID$-$Number$",
    }
    encode(folder / "whole.mpd", "dash", options, SECONDS)
    return folder


def iso(utc_s):
    return datetime.fromtimestamp(utc_s, UTC).isoformat()


class LiveOrigin(FaultyServer):
    """Segment n (from 1) is published at n seconds, and deleted a second after it leaves the window.

    It serves live.mpd, master.m3u8 and time. Set its attributes to change what it does from then on.
    """

    def __init__(self, folder, *, now_s=10.3, **changes):
        super().__init__(folder, self._answer)
        self.clock = ManualClock(now_s)
        self.window, self.tiles, self.by_number = 6, 1, False
        self.update_period, self.extra = 'minimumUpdatePeriod="PT1S"', ""
        self.encoder_clock_off_s = self.date_off_s = self.began_s = 0
        self.ends_at = SECONDS
        self.down = False
        self.second_period_at = math.inf
        """After this segment a new period begins, a minute later by the manifest."""
        self.manifest_at = lambda now_s: now_s
        """The time of the manifest that a cache gives."""
        self.late_s = {}
        """By segment number: how long after it is listed it can be fetched."""
        vars(self).update(changes)
        audio = (folder / "whole.mpd").read_text().split('contentType="audio"')[1]
        lengths = [
            int(d)
            for d, r in re.findall(r'd="(\d+)"(?: r="(\d+)")? */>', audio)
            for _ in range(int(r or 0) + 1)
        ]
        self._audio_ticks = np.cumsum([0, *lengths]).tolist()

    def asked(self, pattern):
        return [request.path for request in self.requests if re.search(pattern, request.path)]

    def _answer(self, request):
        self.clock.now_s += 1e-4
        now_s, name = self.clock.now_s - self.began_s, request.path.rpartition("/")[2]
        if self.down:
            return status(503)
        if match := re.fullmatch(r"(lo|hi|a)\d?-(\d+)", name):
            is_audio = match[1] == "a"
            number = int(match[2]) - is_audio * (_AUDIO_NUMBERS_FROM - 1)
            first = min(now_s, self.ends_at) - self.window - 1
            if not first < number <= min(now_s - self.late_s.get(number, 0), self.ends_at):
                return status(404)
            body = (self.folder / f"{int(is_audio)}-{number}").read_bytes()
        elif name.startswith("init"):
            body = (self.folder / name).read_bytes()
        elif name == "time":
            body = iso(BEGAN_UTC_S + self.clock.now_s).encode()
        else:
            at_s = self.manifest_at(now_s)
            last = min(math.floor(at_s), self.ends_at)
            listed = range(max(1, last - self.window + 1), last + 1)
            body = (self._mpd(listed) if name.endswith(".mpd") else self._playlist(name, listed)).encode()
        date = formatdate(BEGAN_UTC_S + self.clock.now_s + self.date_off_s, usegmt=True)
        return lambda exchange: exchange.send(200, {"Date": date}, body)

    def _period(self, listed, first):
        def template(init, first_number, ticks, timescale, numbers):
            common = f'initialization="{init}" media="$RepresentationID$-$Number$" timescale="{timescale}"'
            common += f' presentationTimeOffset="{first * timescale}"'
            if self.by_number:
                return f'<SegmentTemplate {common} duration="{timescale}" startNumber="{first_number}"/>'
            entries = "".join(f'<S t="{ticks[n - 1]}" d="{ticks[n] - ticks[n - 1]}"/>' for n in numbers)
            return (
                f'<SegmentTemplate {common} startNumber="{first_number + numbers[0] - 1}">'
                f"<SegmentTimeline>{entries}</SegmentTimeline></SegmentTemplate>"
            )

        sets = [
            f'<AdaptationSet mimeType="video/mp4" codecs="avc1" width="80" height="40" frameRate="{FPS}">'
            f'<SupplementalProperty schemeIdUri="{SRD_SCHEME}" value="0,{tile},0,1,1,{self.tiles},1"/>'
            f"{template('init0', 1, range(SECONDS + 1), 1, listed)}"
            f'<Representation id="lo{tile}" bandwidth="10000"/>'
            f'<Representation id="hi{tile}" bandwidth="40000"/>'
            "</AdaptationSet>"
            for tile in range(self.tiles)
        ]
        # As in Shaka Packager's streams, the sound's list starts later than the picture's.
        sound = template(
            "init1", _AUDIO_NUMBERS_FROM, self._audio_ticks, 16_000, listed[len(listed) > 1 and not first :]
        )
        return (
            f'<Period id="{first}" start="PT{first and first + 60}S">{"".join(sets)}'
            f'<AdaptationSet mimeType="audio/mp4">{sound}'
            '<Representation id="a" audioSamplingRate="16000"/></AdaptationSet></Period>'
        )

    def _mpd(self, listed):
        cut = self.second_period_at
        parts = {0: [n for n in listed if n <= cut], cut: [n for n in listed if n > cut]}
        periods = "".join(self._period(numbers, first) for first, numbers in parts.items() if numbers)
        began_s = BEGAN_UTC_S + self.began_s + self.encoder_clock_off_s
        kind = (
            f'type="static" mediaPresentationDuration="PT{self.ends_at}S"'
            if listed[-1] == self.ends_at
            else f'type="dynamic" availabilityStartTime="{iso(began_s)}" {self.update_period} '
            f'publishTime="{iso(began_s + listed[-1])}" timeShiftBufferDepth="PT{self.window}S"'
        )
        return f"<MPD {kind}>{self.extra}{periods}</MPD>"

    def _playlist(self, name, listed):
        stem = name.removesuffix(".m3u8")
        if stem == "master":
            variants = (
                f'#EXT-X-STREAM-INF:BANDWIDTH={rate},RESOLUTION=80x40,FRAME-RATE={FPS},AUDIO="a"\n{each}.m3u8'
                for each, rate in (("hi", 40_000), ("lo", 10_000))
            )
            return "\n".join(
                ["#EXTM3U", '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="a.m3u8"', *variants]
            )
        is_audio, ticks = stem == "a", self._audio_ticks
        numbers, offset = (listed[len(listed) > 1 :], _AUDIO_NUMBERS_FROM - 1) if is_audio else (listed, 0)
        lines = [
            "#EXTM3U",
            "#EXT-X-TARGETDURATION:1",
            f"#EXT-X-MEDIA-SEQUENCE:{numbers[0] + offset}",
            f'#EXT-X-MAP:URI="init{int(is_audio)}"',
        ]
        for n in numbers:
            lines += [
                f"#EXTINF:{(ticks[n] - ticks[n - 1]) / 16_000 if is_audio else 1},",
                f"{stem}-{n + offset}",
            ]
        return "\n".join(lines + ["#EXT-X-ENDLIST"] * (listed[-1] == self.ends_at))
