"""The simulator's cloud and noise beside the real towers', in days 97 to 352.

python benchmarks/skies.py
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import real_towers
import simulated
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scores import PROMPT_DAYS, table
from trials import ALL_BANDS, SAMPLES, SCREEN, Trial

from canewatch.demo.simulation.lattice import PIXELS_PER_KM_CELL, block_mean
from canewatch.processors.layers import INDEX_SCALE, NODATA
from canewatch.processors.screening import usable_ndvi

DAYS = range(97, 353)
SITES = (*real_towers.FOREST, *real_towers.SAVANNA, *real_towers.MAIZE_AND_SOY)
_AROUND, _DIP, _SPREAD_BY_MEDIAN = 3, 0.1, 1.48
_QUIET_CELLS = 15


def _ndvi_by_day(trial: Trial) -> NDArray[np.floating]:
    """Returns NDVI as (1 km cell, day), with NaN where it is not usable."""
    days = []
    for day in DAYS:
        values = np.full(trial.mask.shape, NODATA)
        values = usable_ndvi(trial.layers(day), SCREEN) if day in trial.scenes else values
        days.append(block_mean(np.where(values == NODATA, np.nan, values), PIXELS_PER_KM_CELL))
    return np.reshape(days, (len(DAYS), -1)).T / INDEX_SCALE


def _errors(series: NDArray[np.floating]) -> NDArray[np.floating]:
    """Returns how far each usable observation is from the median of those around it."""
    if len(usable := series[~np.isnan(series)]) <= 2 * _AROUND:
        return np.empty(0)
    windows = sliding_window_view(usable, 2 * _AROUND + 1)
    return windows[:, _AROUND] - np.median(np.delete(windows, _AROUND, axis=1), axis=1)


def _statistics(cells: NDArray[np.floating]) -> dict[str, float]:
    usable, errors = ~np.isnan(cells), np.concatenate([_errors(series) for series in cells])
    return {
        "Usable days": usable.mean(),
        "Correlation of one day's usability with the next's": np.corrcoef(
            usable[:, 1:].ravel(), usable[:, :-1].ravel()
        )[0, 1],
        "Usable within 5 days": sliding_window_view(usable, PROMPT_DAYS + 1, 1).any(2).mean(),
        "Noise in NDVI": _SPREAD_BY_MEDIAN * np.median(np.abs(errors)),
        "Observations over 0.1 too low": np.mean(errors < -_DIP),
    }


def real(samples: Path) -> list[dict[str, float]]:
    return [
        _statistics(_ndvi_by_day(real_towers.towers(samples, (site,), ALL_BANDS))) for site in SITES
    ]


def made(seeds: Iterable[int]) -> dict[str, float]:
    """Returns the statistics of the simulated cells in which least is cut."""
    cells = []
    for trial in (simulated.daily(seed, 48) for seed in seeds):
        quietest = np.argsort(block_mean(trial.cut_share, PIXELS_PER_KM_CELL).ravel())
        cells.append(_ndvi_by_day(trial)[quietest[:_QUIET_CELLS]])
    return _statistics(np.concatenate(cells))


if __name__ == "__main__":
    towers, rows = real(SAMPLES), []
    for name, value in made(range(101, 109)).items():
        low, middle, high = np.percentile([tower[name] for tower in towers], (25, 50, 75))
        rows.append((name, f"{middle:.3f} ({low:.3f} to {high:.3f})", f"{value:.3f}"))
    print(table(("", "Towers: median (quartiles)", "Simulated"), rows))
