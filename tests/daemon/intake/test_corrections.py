import numpy as np
import pytest

from support.files import CLEAR, CLOUDY, mod09ga, mod09gq, on, raster

STACK = """
[[streams.cane.sources]]
pattern = "stack.tif"
composite = true
stack = { layer = "ndvi", dates = "dates.csv" }
"""


def stack(station, values, days):
    raster(station.inbox / "stack.tif", np.multiply.outer(values, np.ones((8, 8))))
    (station.folder / "dates.csv").write_text("\n".join(str(on(day)) for day in days))


def test_a_corrected_list_of_dates_moves_the_scenes(station):
    station.configure(STACK)
    stack(station, [0.8, 0.3], [97, 145])
    station.run()
    (station.folder / "dates.csv").write_text(f"{on(97)}\n{on(113)}\n")
    station.run()
    assert np.allclose(station.composite("ndvi_max", on(113)), 0.3)
    assert station.cube("composites").time[-1] == np.datetime64(on(113))
    assert station.command("verify").code == 0


def test_a_stack_that_rolls_on_keeps_its_earlier_dates(station):
    station.configure(STACK)
    stack(station, [0.8, 0.7], [97, 113])
    station.run()
    stack(station, [0.6, 0.3], [113, 129])
    station.run()
    found = [station.composite("ndvi_max", on(day))[0, 0] for day in (97, 113, 129)]
    assert np.allclose(found, [0.8, 0.6, 0.3])


def test_an_impossible_date_in_a_name_is_rejected(station):
    station.configure('[[streams.cane.sources]]\npattern = "{time:%Y%m%d}.tif"\nbands = {ndvi = 1}')
    raster(station.inbox / "20200230.tif", np.full((8, 8), 0.5))
    station.run()
    assert "impossible" in station.status()["rejected"][0]["reason"]


def test_a_withdrawn_granule_does_not_come_back_as_bands_without_flags(station):
    """Its bands had given way to the MOD09GQ's, so only its flags were there to withdraw."""
    paths = mod09gq(station.inbox, on(100), 0.8), mod09ga(station.inbox, on(100), 0.2, state=CLOUDY)
    mod09gq(station.inbox, on(101), 0.8)
    station.run()
    for path in paths:
        assert station.command("withdraw", path.name).code == 0
    station.run()
    assert station.cube("daily").ndvi.sel(time=str(on(100))).isnull().all()
    assert station.status()["scenes"]["ignored"] == 2


def test_a_granule_with_corrected_bands_brings_its_unchanged_flags_back(station):
    state = [[CLOUDY], [CLEAR]]
    path = mod09ga(station.inbox, on(100), 0.2, state=state)
    station.run()
    assert station.command("withdraw", path.name).code == 0
    path.unlink()
    mod09ga(station.inbox, on(100), 0.7, state=state)
    station.run()
    assert station.command("recover").code == 0
    ndvi = station.cube("daily").ndvi.sel(time=str(on(100)))[:, 0].fillna(0)
    assert ndvi.to_numpy() == pytest.approx([0] * 4 + [0.7] * 4)
