"""How near the detector's hectares come to those that were cut, by satellites and size of field.

python benchmarks/area.py [--seeds SEED ...]

The mask gives each cell its exact share of crop. These seeds had no part in choosing any constant.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import real_cane
import scores
from numpy.typing import NDArray
from simulated import ALL_FOUR, AQUA_AND_VIIRS, TERRA, TWO_VIIRS, handover, of_fleet, trial_of
from trials import MIDWAY_DAY, SAMPLES, Trial

from canewatch.demo.simulation import Simulation
from canewatch.demo.simulation.landscape import NEVER
from canewatch.land.crop import followed_cells, hosts_of
from canewatch.processors.harvest.area import Filters, crop_cut

FLEETS = {
    "Aqua and two VIIRS": AQUA_AND_VIIRS,
    "Two VIIRS": TWO_VIIRS,
    "Terra, then two VIIRS": handover(),
    "Terra": TERRA,
}


class Ground(NamedTuple):
    trial: Trial
    cover: NDArray[np.floating]


def simulated(seed: int, field_ha: float | None, side: int = 64) -> Ground:
    simulation = Simulation(seed, (side, side), field_ha=field_ha)
    return Ground(trial_of(simulation, ALL_FOUR), simulation.truth.cane_share)


def real(seed: int) -> Ground:
    found = real_cane.at_true_size(SAMPLES, seed, ALL_FOUR)
    return Ground(found.trial, found.cover)


def areas(ground: Ground, fleet: dict[str, range], *, with_faint: bool = True) -> Iterator[float]:
    """Yields the crop, and what was cut and what is found, by MIDWAY_DAY and in the end."""
    cover = ground.cover.astype(np.float64)
    trial = of_fleet(ground.trial, fleet)
    trial = replace(trial, mask=followed_cells(trial.mask, cover))
    cells = np.flatnonzero((cover > 0) & np.isfinite(trial.cut_share))
    hosts, waiting = hosts_of(cells, trial.mask, cover), list(trial.observations)
    coarse = (each.day for each in waiting if with_faint and each.optics.cells_across > 1)
    filters = Filters(trial.mask, trial.rule, min(coarse, default=None))
    yield cover.take(cells).sum()
    for last, cut in ((MIDWAY_DAY, trial.cut_midway), (NEVER, trial.cut_share)):
        while waiting and waiting[0].day <= last:
            filters.advance(waiting.pop(0))
        _, share = crop_cut(filters.calls(), filters.faint(), cover)
        yield from (cut.take(cells).sum(), share.take(hosts) @ cover.take(cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 105))
    seeds = parser.parse_args().seeds
    grounds = {
        "Simulated, 90 ha": lambda seed: simulated(seed, 90),
        "Simulated, real sizes": lambda seed: simulated(seed, None),
        "Real cane at true size": real,
    }
    rows = defaultdict(list)
    for ground in grounds.values():
        sums = defaultdict(float)
        for made in map(ground, seeds):
            for name, fleet in FLEETS.items():
                sums[name] += np.array([*areas(made, fleet)])
            sums["Two VIIRS, without faint steps"] += np.array(
                [*areas(made, TWO_VIIRS, with_faint=False)]
            )
        for name, (crop, cut_midway, found_midway, cut, found) in sums.items():
            midway = 100 * (found_midway - cut_midway) / crop
            rows[name].append(f"{found / cut - 1:+.1%} ({midway:+.1f})")
    heads = "Area, and points by day 240", *grounds
    print(scores.table(heads, [(name, *cells) for name, cells in rows.items()]))


if __name__ == "__main__":
    main()
