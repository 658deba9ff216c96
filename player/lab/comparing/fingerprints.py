"""Recognises a viewer, whatever file or format the trace is read from.

A fingerprint is a sketch of the gaze, a byte each of yaw and pitch for each of 14 intervals of time, and
then a checksum of the whole trace. Equal fingerprints are one recording. Close sketches are one viewing,
perhaps resampled, rounded or cut short. Packages store fingerprints, so none of this may change.
"""

import hashlib
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from adaptation import sphere
from adaptation.sphere import Bools
from player.traces.head import HeadTrace

_EDGES_S = (0, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 11, 15, 20, 30, 45, 60)
_INTERVALS = len(_EDGES_S) - 1
_SAMPLES_PER_S = 10
_PITCH_STEPS, _NOT_WATCHED = 254, 255
# In the public sets, two formats of one viewing lie under 0.5° apart and two viewers 10° or more.
_SAME_VIEWING_RAD = np.radians(2.5)


def fingerprint(head: HeadTrace) -> str:
    sketch = np.full((_INTERVALS, 2), _NOT_WATCHED, dtype=np.uint8)
    for row, (from_s, to_s) in zip(sketch, pairwise(_EDGES_S), strict=True):
        if from_s == 0 or to_s <= head.duration_s:
            gaze = sphere.gaze(head.at(np.arange(from_s, to_s, 1 / _SAMPLES_PER_S)))
            yaw, pitch = map(float, sphere.yaw_pitch(gaze.mean(axis=0)))
            row[:] = round(yaw / (2 * np.pi) * 256) % 256, round((pitch / np.pi + 0.5) * _PITCH_STEPS)
    whole = np.round(np.column_stack([head.times_s, sphere.gaze(head.orientations)]) * 1000).astype("<i8")
    return (sketch.tobytes() + hashlib.sha256(whole.tobytes()).digest()[:4]).hex()


def same_viewing(one: str, others: Sequence[str]) -> Bools:
    """Which of `others` are the same viewing, by the mean angle between sketches where both have data."""
    digits = 4 * _INTERVALS
    packed = bytes.fromhex("".join(each[:digits].ljust(digits, "f") for each in (one, *others)))
    yaw, pitch = np.frombuffer(packed, np.uint8).reshape(-1, _INTERVALS, 2).transpose(2, 0, 1)
    gaze = sphere.direction(yaw * (2 * np.pi / 256), (pitch / _PITCH_STEPS - 0.5) * np.pi)
    shared = (pitch[0] != _NOT_WATCHED) & (pitch[1:] != _NOT_WATCHED)
    apart_rad = np.average(sphere.angle_between(gaze[0], gaze[1:]), axis=1, weights=shared + 1e-12)
    same: Bools = apart_rad < _SAME_VIEWING_RAD
    return same


def people_of(heads: Sequence[HeadTrace]) -> list[int]:
    """For each trace, the index of the first that is the same viewing."""
    prints = [fingerprint(head) for head in heads]
    people: list[int] = []
    for viewer, each in enumerate(prints):
        first = int(same_viewing(each, prints).argmax())
        people.append(people[first] if first < viewer else viewer)
    return people
