import numpy as np

from support.files import on, raster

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
