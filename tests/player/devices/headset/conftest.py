import os
import platform
import shutil
from contextlib import closing

import pytest

from tests.support.display import virtual_display
from tests.support.headset.rig import APIS, Rig, WineRig


@pytest.fixture(scope="session")
def rig(tmp_path_factory):
    if (platform.system(), platform.machine()) != ("Linux", "x86_64") or not shutil.which("gcc"):
        pytest.skip("the simulated runtimes need gcc on x86-64 Linux")
    kind = WineRig if os.environ.get("ORBPLAY_WINDOWS_PYTHON") else Rig
    with (
        virtual_display((320, 240)) as environment,
        closing(kind(tmp_path_factory.mktemp("runtimes"), environment)) as started,
    ):
        yield started


@pytest.fixture(params=APIS)
def api(request):
    return request.param
