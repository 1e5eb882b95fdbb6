"""What users stored with a release opens, whole, in this one. Never make an archive again."""

import json
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray

from canewatch.processors.cover import shares
from canewatch.store.columns import FIELDS_FORMAT
from canewatch.store.cover_model import MODEL_FORMAT, load_model
from canewatch.store.cube import CUBE_FORMAT
from canewatch.store.ledger.database import LEDGER_FORMAT
from support import fine
from support.alerts import deliver_cut, journal
from support.cover import BANDS, SHARES
from support.fields import CUTS, table
from support.files import on
from support.region import rows

RELEASED = ["cube-1.ledger-1.model-1.tar.xz", "cube-2.ledger-2.model-1.tar.xz"]


@pytest.fixture(params=RELEASED)
def kept(request, station):
    with tarfile.open(Path(__file__).with_name(request.param)) as archive:
        archive.extractall(station.folder, filter="data")
    return station


def test_a_station_goes_on_without_its_input_files(kept):
    (alert,), days = journal(kept), kept.map("harvest/2020/day.tif")
    assert (days[:, 0] > 0).tolist() == [True] * 4 + [False] * 4
    deliver_cut(kept, [161])
    kept.run()
    for command in ("verify", "rebuild", "verify"):
        assert kept.command(command).code == 0
        assert journal(kept) == [alert]
        # Made again by this release's detector: the cut was on day 150.
        assert (kept.map("harvest/2020/day.tif") == np.where(days > 0, 150, 0)).all()
        for first_day, north in ((129, 0.8), (145, 0.25), (161, 0.25)):
            values = kept.composite("ndvi_harvest", on(first_day))[:, 0]
            assert values == pytest.approx([north] * 4 + [0.8] * 4, abs=1e-3)
    assert kept.status()["scenes"]["ingested"] == 22


def test_a_model_still_gives_its_shares(kept):
    found = shares(load_model(kept.folder / "cover.model"), "regression", BANDS)
    assert np.abs(found - SHARES).mean() < 0.02


@pytest.mark.parametrize("kept", ["fields-1.tar.xz"], indirect=True)
def test_a_frozen_season_of_fields_still_opens(kept):
    alerts, board = journal(kept), table(kept)
    (kept.products / "harvest/2020/fields.csv").unlink()
    assert kept.command("rebuild").code == kept.command("verify").code == 0
    assert (journal(kept), table(kept).keys()) == (alerts, board.keys())
    assert all(row.items() < table(kept)[key].items() for key, row in board.items())
    listed = kept.command("fields", "--json", "--season", 2020, "--state", "cut").out.splitlines()
    assert {(row["group"], row["field"]) for row in map(json.loads, listed)} == CUTS.keys()


@pytest.mark.parametrize("kept", ["fields-2.tar.xz"], indirect=True)
def test_a_mill_with_fine_scenes_and_zones_goes_on(kept):
    alerts, progress = journal(kept), rows(kept, "progress/2020")
    for folder in (kept.products, kept.data / "cane/cache"):
        shutil.rmtree(folder)
    assert kept.command("rebuild").code == kept.command("verify").code == 0
    assert (journal(kept), rows(kept, "progress/2020")) == (alerts, progress)
    assert fine.board(kept)["3"]["harvest_date"] == "2020-07-04"
    assert fine.states(kept)["1"] == "cut"
    series = fine.series(kept, "--field", "3")
    assert [row["red"] for row in series] == [0.04] * 9 + [0.19] * 5 + [0.04] * 7
    newest = max(kept.data.glob("cane/scenes/2022/*"))
    assert xarray.open_zarr(newest, group="fine", decode_cf=False)["red"].max() == 1900

    for day in (170, 180):
        fine.export(kept.inbox, on(day, 2022), fine.ground(dict.fromkeys("23", fine.STRAW)))
    kept.run()
    assert [line["field"] for line in journal(kept)[len(alerts) :]] == ["3"]
    assert [row["state"] for row in fine.board(kept, 2022).values()] == ["standing", "cut", "cut"]


def test_each_of_todays_formats_has_a_sample():
    names = {path.name.removesuffix(".tar.xz") for path in Path(__file__).parent.iterdir()}
    assert f"cube-{CUBE_FORMAT}.ledger-{LEDGER_FORMAT}.model-{MODEL_FORMAT}" in names
    assert f"fields-{FIELDS_FORMAT}" in names
