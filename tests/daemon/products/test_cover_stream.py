import numpy as np
import pytest

from canewatch.processors.cover import shares
from canewatch.store.cover_model import load_model
from support.cover import BANDS, COARSE, COVER, FINE, SHARES, SPECTRA
from support.files import on, raster
from support.station import canewatch

SOURCE = (
    'sources = [{ pattern = "{time:%Y%j}.tif", bands = { red = 1, nir = 2, blue = 3, mir = 4 } }]'
)
# The same land, with its forest cleared to soil.
CLEARED = (BANDS + np.multiply.outer(SPECTRA[1] - SPECTRA[0], SHARES[0])).astype(np.int16)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    classes, scene = (
        raster(folder / "c.tif", COVER + 1, FINE),
        raster(folder / "s.tif", BANDS, COARSE),
    )
    assert (
        canewatch("subpixel", "train", "--classes", classes, "--out", folder / "m", scene).code == 0
    )
    return folder / "m"


def configure(station, model, settings=""):
    table = f'[streams.cane.cover]\nmodel = "{model}"\n{settings}'
    station.configure(f"block_size = 20\n{SOURCE}\n{table}", grid=COARSE)


def deliver(station, days, bands):
    for day in days:
        raster(station.inbox / f"2020{day:03}.tif", bands, COARSE)


def test_each_period_gets_shares_and_their_change_without_seams(station, model):
    configure(station, model)
    deliver(station, [20], BANDS)
    deliver(station, [40], CLEARED)
    station.run()
    before, after = (shares(load_model(model), "regression", bands) for bands in (BANDS, CLEARED))
    assert np.allclose(station.map(f"cover/2020/{on(17)}.shares.tif"), before, atol=1e-4)
    assert np.allclose(station.map(f"cover/2020/{on(33)}.change.tif"), after - before, atol=2e-4)
    assert not (station.products / f"cover/2020/{on(17)}.change.tif").exists()
    assert np.allclose(station.composite("share_1", on(17)), before[0], atol=1e-4)


def test_a_class_masks_and_weights_the_harvest_even_if_its_shares_come_late(station, model):
    configure(station, model, "crop_class = 1")
    deliver(station, range(97, 103), BANDS)
    deliver(station, range(113, 119), CLEARED)
    station.run()
    deliver(station, [70], BANDS)
    station.run()
    share = shares(load_model(model), "regression", BANDS)[0]
    crop = share.round(4) >= 0.3
    assert (station.map("harvest/2020/day.tif").mask == ~crop).all()
    cut = station.map("harvest/2020/period.tif").filled(0) > 0
    last = station.areas(2020, "modcsh")[-1]
    assert cut.any()
    assert float(last["cumulative_ha"]) == pytest.approx(5.3665 * share[cut].sum(), rel=1e-3)
    assert float(last["standing_ha"]) == pytest.approx(5.3665 * share[crop & ~cut].sum(), abs=0.5)
    assert station.command("verify").code == 0


def test_shares_wait_for_their_schedule(station, model):
    configure(station, model)
    deliver(station, [20], BANDS)
    with station.pipeline() as pipeline:
        pipeline.read_everything()
        for scheduled in (False, True):
            pipeline.engine.update(scheduled=scheduled)
            assert any(station.data.glob("cane/cube.zarr/composites/share_1/c/*")) == scheduled


def test_a_wrong_class_or_cell_size_is_named(station, model):
    configure(station, model, 'crop_class = "cane"')
    assert "cover.crop_class" in station.command("run", "--once").err
    station.configure(f'cover.model = "{model}"', grid=COARSE.coarsened(4))
    assert "trained on cells of 232 m" in station.command("run", "--once").err
