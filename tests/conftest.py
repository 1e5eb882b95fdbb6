import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from canewatch.daemon.process.log import configure_log
from canewatch.readers.processes.pool import shared_pool
from support.alerts import receiver
from support.seasons import Clock
from support.station import TrialStation

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    gc.set_threshold(50_000, 20, 100)  # every library is loaded, so a full collection is slow
    # A small run syncs some 500 times, which costs nothing on a file system in memory.
    memory = Path("/dev/shm")
    if os.access(memory, os.W_OK) and shutil.disk_usage(memory).free > 4 * 2**30:
        tempfile.tempdir = os.environ.setdefault("TMPDIR", str(memory))


@pytest.fixture(autouse=True)
def _plain_log():
    configure_log()


@pytest.fixture(scope="session")
def samples():
    default = Path(__file__).parents[2] / "shared" / "samples"
    folder = Path(os.environ.get("CANEWATCH_SAMPLES", default)).absolute()
    if not folder.is_dir():
        missing = pytest.fail if os.environ.get("CANEWATCH_REQUIRE_SAMPLES") else pytest.skip
        missing(f"no real samples in {folder}; set CANEWATCH_SAMPLES to their folder")
    return folder


@pytest.fixture(scope="session")
def readers():
    """Reader processes take half a second to start, so the tests share them."""
    return shared_pool()


@pytest.fixture
def station(request, tmp_path, readers):
    return TrialStation(tmp_path, readers, draws=bool(request.node.get_closest_marker("draws")))


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def webhook(station, monkeypatch):
    """A receiver on loopback, whose `table` goes in the station file."""
    with receiver() as server:
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/")
        server.table = '[alerts]\nwebhook_url = { env = "HOOK" }\nwebhook_key = { env = "HOOK" }\n'
        yield server


def _program(name):
    if not (path := shutil.which(name)):
        missing = pytest.fail if os.environ.get("CANEWATCH_REQUIRE_SAMPLES") else pytest.skip
        missing(f"no {name} on PATH")
    return path


@pytest.fixture
def chromium():
    return _program("chromium")


@pytest.fixture
def promtool():
    return _program("promtool")
