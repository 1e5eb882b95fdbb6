"""Packs what this release stores, from made scenes, for every later release to open.

Run it when a format version changes: PYTHONPATH=tests python tests/released/keep.py
"""

import tarfile
import tempfile
from pathlib import Path

from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.cover_model import MODEL_FORMAT
from canewatch.store.cube import CUBE_FORMAT
from canewatch.store.ledger.database import LEDGER_FORMAT
from support.alerts import deliver_cut
from support.cover import BANDS, COARSE, COVER, FINE
from support.files import raster
from support.station import TrialStation, canewatch

NAME = f"cube-{CUBE_FORMAT}.ledger-{LEDGER_FORMAT}.model-{MODEL_FORMAT}.tar.xz"


def anonymous(entry):
    entry.uname = entry.gname = ""
    return None if entry.name.endswith(".lock") else entry


def keep(folder):
    with ReaderPool(2) as readers:
        station = TrialStation(folder, readers)
        deliver_cut(station, range(140, 160, 2))
        station.run()
    classes = raster(folder / "classes.tif", COVER + 1, FINE)
    scene = raster(folder / "scene.tif", BANDS, COARSE)
    canewatch("subpixel", "train", "--classes", classes, "--out", folder / "cover.model", scene)
    with tarfile.open(Path(__file__).with_name(NAME), "x:xz") as archive:
        for name in ("station.toml", "data", "cover.model"):
            archive.add(folder / name, name, filter=anonymous)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        keep(Path(folder))
