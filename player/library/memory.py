"""What Orbplay remembers between runs: the volume, and each video's corrected layout and last position.

It is one JSON file, described in docs/watching.md. A player writes only what it has changed, merged under a
lock into what the file holds by then, and replaces the file in one step. So neither a crash nor a second
player loses anything else.
"""

import json
import logging
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_data_path

from player.files import in_turn, write_atomically
from player.network.urls import local_path, redacted, to_url

log = logging.getLogger(__name__)

VERSION = 1
_MOST_VIDEOS = 5000


class Correction(NamedTuple):
    """How the viewer changed a source's layout. None leaves a part as the file has it."""

    projection: str | None = None
    stereo: str | None = None
    eyes_swapped: bool = False
    screen_deg: float | None = None
    screen_distance_m: float | None = None


class Remembered(NamedTuple):
    """What is known of one source."""

    position_s: float = 0.0
    duration_s: float = 0.0
    correction: Correction = Correction()


def memory_file() -> Path | None:
    """In the user's data folder, unless ORBPLAY_MEMORY names another folder or is `off`."""
    chosen = os.environ.get("ORBPLAY_MEMORY", "")
    if chosen.lower() == "off":
        return None
    return (Path(chosen) if chosen else user_data_path("orbplay", appauthor=False)) / "memory.json"


def key_of(source: str) -> str | None:
    """The absolute path or the URL. None for a URL that may hold a secret, which is never stored."""
    if path := local_path(to_url(source)):
        return os.path.abspath(path)  # noqa: PTH100 (resolving would touch the disk)
    return source if redacted(source) == source and "?" not in source else None


class Memory:
    """Reads the file once, and saves changes on a thread. With no file, it lasts only for this run."""

    def __init__(self, file: Path | None) -> None:
        self._file = file
        self._lock = threading.Lock()
        self._unsaved: dict[str, Any] = {"videos": {}}
        self._writer = ThreadPoolExecutor(1, "memory")
        self._known: dict[str, Any] = {"videos": {}}
        try:
            self._known = (_read(file) if file else None) or self._known
        except (OSError, _NewerFormatError) as error:
            self._give_up(error)

    @property
    def volume(self) -> float:
        volume = _number(self._known.get("volume"))
        return 1.0 if volume is None else min(volume, 1.0)

    def set_volume(self, volume: float) -> None:
        if volume != self.volume:
            with self._lock:
                self._known["volume"] = self._unsaved["volume"] = volume

    def recall(self, key: str | None) -> Remembered:
        stored = self._known["videos"].get(key, {})
        layout = stored["layout"] if isinstance(stored.get("layout"), dict) else {}
        projection, stereo = (layout.get(name) for name in ("projection", "stereo"))
        correction = Correction(
            projection if isinstance(projection, str) else None,
            stereo if isinstance(stereo, str) else None,
            layout.get("eyes_swapped") is True,
            _number(layout.get("screen_deg")),
            _number(layout.get("screen_distance_m")),
        )
        position_s, duration_s = (_number(stored.get(name)) or 0.0 for name in ("position_s", "duration_s"))
        return Remembered(position_s, duration_s, correction)

    def watched_share(self, key: str) -> float:
        if key not in self._known["videos"]:
            return 0.0
        position_s, duration_s, _ = self.recall(key)
        return min(position_s / duration_s, 1.0) if duration_s else 0.0

    def recent(self, count: int) -> list[str]:
        """The keys of what was played, the latest first."""
        with self._lock:
            videos = dict(self._known["videos"])
        return _latest_first(videos)[:count]

    def note_position(self, key: str | None, position_s: float, duration_s: float) -> None:
        self._note(key, position_s=round(position_s, 3), duration_s=round(duration_s, 3))

    def note_correction(self, key: str | None, correction: Correction) -> None:
        self._note(key, layout={name: value for name, value in correction._asdict().items() if value})

    def save(self) -> None:
        """Write the changes so far, without waiting."""
        self._writer.submit(self._write)

    def close(self) -> None:
        self.save()
        self._writer.shutdown()

    def _note(self, key: str | None, **fields: object) -> None:
        if key:
            with self._lock:
                for document in (self._known, self._unsaved):
                    document["videos"].setdefault(key, {}).update(fields, played_at=time.time())

    def _write(self) -> None:
        with self._lock:
            changes, self._unsaved = self._unsaved, {"videos": {}}
        file = self._file
        if file is None or changes == {"videos": {}}:
            return
        try:
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with in_turn(file.with_suffix(".lock")):
                stored = _read(file)
                if stored is None and file.exists():
                    kept = file.replace(file.with_suffix(f".damaged-{time.time_ns()}"))
                    log.warning("The memory of what you watched was damaged. It is kept as %s.", kept)
                write_atomically(file, json.dumps(_merged(stored or {"videos": {}}, changes)).encode())
        except (OSError, _NewerFormatError) as error:
            self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        reason = getattr(error, "strerror", None) or error
        log.warning("Nothing will be remembered, as %s cannot be used: %s.", self._file, reason)
        self._file = None


class _NewerFormatError(Exception):
    """The file is left alone, for the release that wrote it."""


def _read(file: Path) -> dict[str, Any] | None:
    """None if the file is absent or damaged."""
    try:
        document = json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError, RecursionError):
        return None
    if not isinstance(document, dict) or not isinstance(document.get("version"), int):
        return None
    if document["version"] > VERSION:
        raise _NewerFormatError("a later release of Orbplay wrote it")
    videos = document.get("videos")
    whole = isinstance(videos, dict) and all(isinstance(each, dict) for each in videos.values())
    return document if whole else None


def _merged(stored: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    videos = stored["videos"]
    for key, fields in changes["videos"].items():
        videos.setdefault(key, {}).update(fields)
    kept = {key: videos[key] for key in _latest_first(videos)[:_MOST_VIDEOS]}
    return {"version": VERSION} | stored | changes | {"videos": kept}


def _latest_first(videos: dict[str, Any]) -> list[str]:
    return sorted(videos, key=lambda key: _number(videos[key].get("played_at")) or 0, reverse=True)


def _number(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and 0 <= value < 1e12 else None
