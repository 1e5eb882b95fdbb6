import json
import sqlite3
import warnings
from contextlib import closing

import numpy as np
import pytest
import rioxarray  # noqa: F401 (adds `.rio`)
from pyproj import CRS

from canewatch.config.errors import UserError
from canewatch.store.ledger import LEDGER_FILE
from support.files import GRID, mod09gq, on


@pytest.fixture
def fed(station):
    mod09gq(station.inbox, on(20), [0.5] * 7 + [np.nan])
    station.run()
    return station


def test_xarray_opens_every_group_decoded_placed_and_without_warnings(fed):
    with warnings.catch_warnings(action="error"):
        groups = {name: fed.cube(name) for name in ("daily", "composites", "harvest")}
        values = groups["composites"].ndvi_max.sel(time="2020-01-17").to_numpy()
    np.testing.assert_allclose(values[0], [0.5] * 7 + [np.nan])
    assert groups["daily"].time[-1] == np.datetime64("2020-01-20")
    assert groups["daily"].ndvi.sel(time="2020-01-19").isnull().all()
    for group in groups.values():
        assert CRS(group.rio.crs).equals(GRID.crs)
        assert group.rio.bounds() == pytest.approx(GRID.bounds, abs=0.01)


def test_a_newer_cube_is_refused(fed):
    root = fed.data / "cane" / "cube.zarr" / "zarr.json"
    document = json.loads(root.read_bytes())
    document["attributes"]["canewatch_format"] += 1
    root.write_text(json.dumps(document))
    with pytest.raises(UserError, match="upgrade canewatch"):
        fed.run()


def test_a_newer_ledger_is_refused(fed):
    with closing(sqlite3.connect(fed.data / LEDGER_FILE)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(UserError, match="format version 99"):
        fed.run()
