"""The invariant over several years and satellites, held against a plain statement of the fills."""

from datetime import date, timedelta
from itertools import product
from statistics import mean

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from canewatch.processors.grid import Window
from support import files
from support.station import TrialStation

GRID = files.GRID.crop(Window(0, 0, 2, 6))
STREAM = """
block_size = 4
period = "month"
platforms = ["noaa17", "noaa18", "metopa", "noaa16"]
intercalibration.noaa18 = { gain = 1.5, offset = -0.01 }
last_resort.max_hours_apart = 2
history.years = 1
export_composites = false
harvest = { first_day = 200, last_day = 210 }
sources = [{ pattern = "{platform}_{time:%Y%m%d_%H%M}_v{version}.tif", bands.ndvi = 1 }]
"""
TIMES = {"noaa17": "1300", "metopa": "1230", "noaa18": "1700", "noaa16": "1710"}
MONTHS = [date(year, month, 1) for year in (2005, 2006, 2007) for month in range(1, 13)]
DAYS = [
    date(year, month, day)
    for year in (2005, 2006, 2007)
    for month, day in ((1, 5), (1, 31), (2, 1))
]
PASSES = st.sampled_from(list(product(TIMES, DAYS, (1, 2))))


def values(one):
    random = np.random.default_rng(list(repr(one).encode()))
    return random.choice([-9999, -9999, 1000, 2000, 3500, 5000], GRID.shape).astype(np.int16)


def deliver(station, passes):
    for platform, day, version in passes:
        name = f"{platform}_{day:%Y%m%d}_{TIMES[platform]}_v{version}.tif"
        files.raster(station.inbox / name, values((platform, day, version)), GRID, nodata=-9999)


def plain_fills(passes, pixel):
    standing = {(platform, day): (platform, day, v) for platform, day, v in sorted(passes)}
    observed, other = {}, {}
    for (platform, day), one in standing.items():
        if (value := int(values(one)[pixel])) != -9999 and platform != "noaa16":
            value = round(1.5 * value - 100) if platform == "noaa18" else value
            month, kept = day.replace(day=1), other if platform == "metopa" else observed
            kept[month] = max(value, kept.get(month, value))
    first, last = (end(day for _, day in standing).replace(day=1) for end in (min, max))
    tomorrow = max(day for _, day in standing) + timedelta(1)
    for month in (month for month in MONTHS if first <= month <= last):
        near = [month.replace(year=month.year + step) for step in (-1, 1)]
        years = [
            observed[each] for each in near if each in observed and each < tomorrow.replace(day=1)
        ]
        if month in observed:
            yield observed[month], 1
        elif years:
            yield round(mean(years)), 2
        else:
            yield (other[month], 3) if month in other else (None, 0)


@settings(max_examples=6, phases=(Phase.generate,))
@given(deliveries=st.lists(st.lists(PASSES, min_size=3, max_size=6), min_size=3, max_size=4))
def test_any_order_of_years_and_satellites_gives_the_same_fills(
    tmp_path_factory, readers, deliveries
):
    station, clean = (TrialStation(tmp_path_factory.mktemp("fills"), readers) for _ in range(2))
    passes = {one for delivery in deliveries for one in delivery}
    for each, batches in ((station, deliveries), (clean, [passes])):
        each.configure(STREAM, grid=GRID, sensor="avhrr")
        for batch in batches:
            deliver(each, batch)
            each.run()
    assert station.stored() == clean.stored()

    first = min(day for _, day, _ in passes).replace(day=1)
    cube = station.cube("composites").sel(time=slice(str(first), None))
    filled, source = cube.ndvi_filled.to_numpy(), cube.fill_source.to_numpy()
    for pixel in np.ndindex(GRID.shape):
        series = [None if np.isnan(v) else round(v * 10_000) for v in filled[:, *pixel]]
        assert list(zip(series, source[:, *pixel], strict=True)) == list(plain_fills(passes, pixel))
