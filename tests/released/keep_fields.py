"""Keeps a mill with zones and fine scenes, in today's format of the fields' files and the sums.

Its season 2020 is frozen, and 2022 is under way.

PYTHONPATH=tests python tests/released/keep_fields.py
"""

import tarfile
import tempfile
from pathlib import Path

import pytest
from keep import anonymous

from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.columns import FIELDS_FORMAT
from support import fine
from support.files import on
from support.seasons import Clock, empty_inbox
from support.station import TrialStation


def keep(station):
    fine.write_fields(
        station.folder / "zones.geojson", {"N": (0, 0, 50, 120), "S": (50, 0, 120, 120)}
    )
    fine.with_small_fields(station, 'zones = "zones.geojson"\nexport_composites = false')
    fine.season(station, {"1": 150, "3": 190}, range(100, 240, 10))
    for day in range(100, 170, 10):
        fine.export(
            station.inbox, on(day, 2022), fine.ground({"2": fine.STRAW} if day > 135 else {})
        )
    station.run()
    empty_inbox(station)
    Clock(pytest.MonkeyPatch()).days += 8
    station.run()
    assert not (station.data / "cane/scenes/2020").exists()
    with tarfile.open(
        Path(__file__).with_name(f"fields-{FIELDS_FORMAT}.tar.xz"), "x:xz"
    ) as archive:
        for name in ("station.toml", "fields.geojson", "zones.geojson", "data"):
            archive.add(station.folder / name, name, filter=anonymous)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ReaderPool(2) as readers:
        keep(TrialStation(Path(folder), readers))
