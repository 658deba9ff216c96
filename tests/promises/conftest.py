"""Each test here runs once for every folder in releases/. write_fixtures.py says how to add one."""

import json
import shutil
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).with_name("releases").glob("[0-9]*"))


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def recorded(release):
    """Reads one of the release's JSON files."""
    return lambda name: json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Makes the current folder a fresh copy of the files that the release stored."""
    shutil.unpack_archive(release / "stored.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path
