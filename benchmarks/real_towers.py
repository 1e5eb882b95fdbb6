"""Real daily Terra over flux towers, 2000 to 2018, with its own cloud, flags and angles."""

import csv
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
from trials import Trial, apart, enlarged, point_labels

from canewatch.demo.simulation import Overpass
from canewatch.demo.simulation.landscape import NEVER
from canewatch.demo.simulation.lattice import PIXELS_PER_KM_CELL
from canewatch.demo.simulation.sensor import ANGLE_FILL, REFLECTANCE_FILL, STATE_FILL
from canewatch.processors.harvest.detector import LEAD_DAYS, TAIL_DAYS
from canewatch.processors.periods import day_of

# The groups are model-labelled.
FOREST = ("AU-Rob", "AU-Tum", "BR-Sa1", "CN-Qia", "FR-Pue", "GH-Ank")
SAVANNA = ("AU-DaP", "AU-Dry", "AU-How", "ZM-Mon")
MAIZE_AND_SOY = ("US-Ne1", "US-Ne2", "US-Ne3")
YEARS, SEASON = range(2000, 2019), (97, 352)
_COLUMNS = {  # in the order of an `Overpass`: the fill, and pixels along a kilometre
    "sur_refl_b01": (REFLECTANCE_FILL, 4),
    "sur_refl_b02": (REFLECTANCE_FILL, 4),
    "sur_refl_b03": (REFLECTANCE_FILL, 2),
    "sur_refl_b06": (REFLECTANCE_FILL, 2),
    "sur_refl_b07": (REFLECTANCE_FILL, 2),
    "state_1km": (STATE_FILL, 1),
    "SensorZenith": (ANGLE_FILL, 1),
    "SolarZenith": (ANGLE_FILL, 1),
}
_FILLS = [fill for fill, _ in _COLUMNS.values()]
Series = dict[int, list[int]]  # by ordinal day


def series(samples: Path, site: str) -> Series:
    with (samples / "towers" / f"{site}.csv").open() as file:
        return {
            date.fromisoformat(row["date"]).toordinal(): [
                round(float(row[name] or fill)) for name, (fill, _) in _COLUMNS.items()
            ]
            for row in csv.DictReader(file)
        }


def _harvests(samples: Path) -> dict[tuple[str, int], list[int]]:
    found = defaultdict(list)
    with (samples / "towers" / "harvests.csv").open() as file:
        for row in csv.DictReader(file):
            day = date.fromisoformat(row["date"]).timetuple()
            found[row["site"], day.tm_year].append(day.tm_yday)
    return found


def towers(samples: Path, sites: tuple[str, ...], bands: str) -> Trial:
    """Returns one season, in which each year of each tower is a 1 km cell.

    Even years are for tuning. A farm's year counts only if its team recorded the harvest.
    """
    seen, harvests = {site: series(samples, site) for site in sites}, _harvests(samples)
    cells = [
        (site, year)
        for site in sites
        for year in YEARS
        if day_of(year, SEASON[0]) > min(seen[site]) and day_of(year, SEASON[1]) < max(seen[site])
        if site not in MAIZE_AND_SOY or (site, year) in harvests
    ]
    scenes = {}
    for day in range(SEASON[0] - LEAD_DAYS, SEASON[1] + TAIL_DAYS + 1):
        columns = np.transpose([seen[site].get(day_of(year, day), _FILLS) for site, year in cells])
        scenes[day] = Overpass(
            *(
                enlarged(values[None], times).astype(np.int16 if fill < 0 else np.uint16)
                for values, (fill, times) in zip(columns, _COLUMNS.values(), strict=True)
            )
        )
    first, last = (np.array([end(harvests.get(c, [NEVER])) for c in cells]) for end in (min, max))
    labels = point_labels(first, last, PIXELS_PER_KM_CELL)
    even = apart(np.array([year % 2 == 0 for _, year in cells]), PIXELS_PER_KM_CELL)
    return Trial(scenes, labels.known, labels, SEASON, bands, for_tuning=even)
