"""A real scheduler and real worker processes, on loopback."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from canewatch.config.errors import UserError
from canewatch.daemon import cluster
from support import fine
from support.files import mod09ga, mod09gq, on
from support.station import COMMAND, TrialStation, eventually

DASK = [sys.executable, "-P", "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def started(*command, log="dask.log", env=None):
            file = stack.enter_context((tmp_path / log).open("a"))
            process = subprocess.Popen(command, stdout=file, stderr=file, cwd=tmp_path, env=env)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        yield started


@pytest.fixture
def address(start, tmp_path):
    start(*DASK, "scheduler", "--port", "0", "--scheduler-file", "scheduler.json", *LOCAL)
    text = eventually(lambda: "".join(p.read_text() for p in tmp_path.glob("scheduler.json")))
    return json.loads(text)["address"]


@pytest.fixture
def worker(start, address):
    """Starts a worker, which takes canewatch from `installed` if that is given."""

    def started(installed=None):
        env = os.environ | ({"PYTHONPATH": str(installed.parent)} if installed else {})
        return start(*DASK, "worker", address, "--no-nanny", "--nthreads", "1", *LOCAL, env=env)

    return started


@pytest.fixture
def copy(tmp_path):
    """Lays the source out in another folder, as a wheel does."""
    target = tmp_path / "site-packages/canewatch"
    for package in Path(cluster.__file__).parents[1].glob("*/__init__.py"):
        shutil.copytree(package.parent, target / package.parent.name)
    return target


def test_a_backfill_and_a_rebuild_survive_a_killed_worker(
    station, start, address, worker, tmp_path, readers
):
    workers = [worker() for _ in range(3)]
    eventually(lambda: (tmp_path / "dask.log").read_text().count("Registered to") == 3)

    local, random = TrialStation(tmp_path / "local", readers), np.random.default_rng(0)
    for day in range(100, 140, 2):
        mod09gq(local.inbox, on(day), np.where(random.random((8, 8)) < (day - 110) / 10, 0.3, 0.8))
        mod09ga(local.inbox, on(day), 0.5)
    (local.inbox / "MOD09GQ.A2020001.h13v11.061.2020001000000.hdf").write_text("<html>")
    shutil.copytree(local.inbox, station.inbox, dirs_exist_ok=True)
    for each in (local, station):
        each.configure("block_size = 4")
    local.run()

    for victim, command, midway in (
        (workers[0], ["run", "--once"], "scene ingested"),
        (workers[1], ["rebuild", "--verbose"], "product=detection"),
    ):
        station.log.unlink(missing_ok=True)
        options = "-c", station.file, "--scheduler", address
        coordinator = start(*COMMAND, *command, *options, log=station.log.name)
        eventually(lambda: midway in station.log.read_text())  # noqa: B023
        victim.kill()
        assert coordinator.poll() is None
        assert coordinator.wait(300) == 0, station.log.read_text()
        assert station.stored() == local.stored()
        assert station.status()["scenes"] == local.status()["scenes"]
        for folder in (station.data / "cane/cube.zarr", station.products):
            shutil.rmtree(folder)


def test_a_backfill_covers_fine_scenes_and_fields(station, address, worker, tmp_path, readers):
    worker()
    local = TrialStation(tmp_path / "local", readers)
    for each in (local, station):
        fine.with_small_fields(each, "block_size = 4")
        fine.season(each, {"2": 133}, range(100, 131, 5))
        for day in (135, 140):
            name = str(each.inbox / f"S2A_22KGB_{on(day):%Y%m%d}_0_L2A_{{}}.tif")
            bands = fine.ground({"2": fine.STRAW})
            fine.sentinel2(lambda band, _, name=name: Path(name.format(band)), bands, offset=0)
    local.run()
    done = station.command("run", "--once", "--scheduler", address)
    assert done.code == 0, done
    assert station.stored() == local.stored()
    assert fine.states(station) == {"1": "standing", "2": "cut", "3": "standing"}


@pytest.mark.parametrize(
    ("module", "text", "cause"),
    [
        ("processors/fills.py", "# One more line.\n", "has another build of canewatch"),
        ("daemon/cluster.py", "del _problem\n", "cannot run this build of canewatch"),
    ],
    ids=["same version number", "release without the check"],
)
def test_a_worker_with_other_source_is_refused(station, address, worker, copy, module, text, cause):
    (copy / module).write_text((copy / module).read_text() + text)
    worker(copy)
    mod09gq(station.inbox, on(100), 0.8)
    refused = station.command("run", "--once", "--scheduler", address)
    assert (refused.code, cause in refused.err) == (2, True)
    assert not list(station.data.rglob("*.zarr"))


def test_a_copy_is_accepted_but_not_a_changed_one_that_joins_later(station, address, worker, copy):
    first = worker(copy)
    mod09gq(station.inbox, on(100), 0.8)
    with station.pipeline() as pipeline, cluster.working_on(address, pipeline):
        first.kill()
        (copy / "store/added.py").touch()
        worker(copy)
        with pytest.raises(UserError, match="has another build of canewatch"):
            pipeline.read_everything()


def test_a_cluster_is_for_backfills_only(station):
    refused = station.command("run", "--scheduler", "tcp://127.0.0.1:1")
    assert (refused.code, "--once" in refused.err) == (2, True)
