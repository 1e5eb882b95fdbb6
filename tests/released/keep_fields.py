"""Keeps a station with a frozen season of fields, in today's format of their states.

PYTHONPATH=tests python tests/released/keep_fields.py
"""

import tarfile
import tempfile
from pathlib import Path

import pytest
from keep import anonymous

from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.columns import FIELDS_FORMAT
from support.fields import freeze, with_fields
from support.seasons import Clock
from support.station import TrialStation

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, ReaderPool(2) as readers:
        station = with_fields(TrialStation(Path(folder), readers), "export_composites = false")
        freeze(station, Clock(pytest.MonkeyPatch()))
        path = Path(__file__).with_name(f"fields-{FIELDS_FORMAT}.tar.xz")
        with tarfile.open(path, "x:xz") as archive:
            for name in ("station.toml", "fields.geojson", "data"):
                archive.add(station.folder / name, name, filter=anonymous)
