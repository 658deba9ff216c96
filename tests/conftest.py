import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.systems import runs_here

# As the command line does. It works only before numpy is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test, nor any player that it starts, may read or change what the real user has watched.
os.environ["ORBPLAY_MEMORY"] = "off"

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real traces, clips and manifests."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the public sample data in ../shared/data")
    return SHARED_DATA


@pytest.fixture
def orbplay(capfd):
    """Runs a command in this process: returns its exit status, standard output and standard error."""
    from player.cli import main

    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return (status, *capfd.readouterr())

    return run


def pytest_collection_modifyitems(config, items):
    left_out = {item for item in items if not runs_here(item)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") and SHARED_DATA.is_dir():
        report.outcome = "failed"
        report.longrepr = f"no test may skip in CI: {report.longrepr}"
    return report
