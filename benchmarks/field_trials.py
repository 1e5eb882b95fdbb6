"""Trials with fields whose cuts are known: simulated, and the real cane replayed."""

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import real_cane
import simulated
from numpy.typing import NDArray
from scipy import ndimage
from simulated import DAYS, TERRA, Fleet
from trial_station import YEAR, deliver, grid_of, write_station
from trials import SAMPLES, Trial

from canewatch.demo.granules import deliver_pass
from canewatch.demo.season import write_fields
from canewatch.demo.simulation import Simulation
from canewatch.demo.simulation.lattice import CELL_HA, CELL_M, FINE_CELLS_PER_PIXEL, PIXEL_M
from canewatch.demo.simulation.sentinel2 import Pass
from canewatch.processors.periods import day_of

_LEAST_REAL_HA = 10  # smaller patches are mostly slivers of a field, and go unscored


class Truth(NamedTuple):
    """The days are NEVER for a field that is left standing."""

    hectares: float
    first: int
    middle: int
    last: int
    in_two_goes: bool = False
    for_tuning: bool = True
    first_pass: int = 0  # the first clear one that shows the cut, where that is labelled


@dataclass(frozen=True)
class FieldTrial:
    trial: Trial
    field_id: NDArray[np.int32]
    truths: dict[int, Truth]  # of the fields that are scored
    passes: dict[int, Pass] = field(default_factory=dict)  # of Sentinel-2, by day

    @property
    def days(self) -> list[int]:
        return sorted({*self.trial.days, *self.passes})

    def seen_by(self, *platforms: str) -> "FieldTrial":
        daily = {name: DAYS for name in platforms if name != "sentinel2"}
        trial = simulated.of_fleet(self.trial, daily or {"terra": range(0)})
        return replace(self, trial=trial, passes=self.passes if "sentinel2" in platforms else {})

    def write_station(self, folder: Path) -> Path:
        write_station(folder, self.trial, ["sentinel2"])
        ids = {number: {"id": number} for number in np.unique(self.field_id).tolist()}
        write_fields(folder / "fields.geojson", self.field_id, grid_of(self.trial), ids)
        with (folder / "station.toml").open("a") as file:
            file.write('fields = "fields.geojson"\n')
        return folder / "station.toml"

    def deliver(self, inbox: Path, number: int) -> None:
        deliver(inbox, self.trial, number)
        if numbers := self.passes.get(number):
            day = date.fromordinal(day_of(YEAR, number))
            deliver_pass(inbox, numbers, day, grid_of(self.trial))


def _truth(days: NDArray, cell_m: float, **facts: bool | int) -> Truth:
    ordered, hectares = np.sort(days).tolist(), len(days) * cell_m**2 / 10_000
    return Truth(hectares, ordered[0], ordered[(len(days) - 1) // 2], ordered[-1], **facts)


def simulated_fields(
    seed: int, side: int, field_ha: float | None, in_two_goes: float = 0, fleet: Fleet = TERRA
) -> FieldTrial:
    """Without `field_ha` the fields have real sizes, and Sentinel-2 sees them too."""
    simulation = Simulation(seed, (side, side), field_ha=field_ha, in_two_goes=in_two_goes)
    land = simulation.landscape
    cells = ndimage.value_indices(land.field_id)
    truths = {
        each.id: _truth(
            land.cut_day[cells[each.id]], land.cell_m, in_two_goes=bool(each.resumed_day)
        )
        for each in simulation.fields
    }
    passes = {} if field_ha else {day: seen for day in DAYS if (seen := simulation.sentinel2(day))}
    return FieldTrial(simulated.trial_of(simulation, fleet), land.field_id, truths, passes)


def real_fields(seed: int, fleet: Fleet = TERRA) -> FieldTrial:
    """Returns the real cane's patches at their true size. The western half is for tuning.

    Sentinel-2 is real, and the daily satellites are simulated over it.
    """
    real = real_cane.at_true_size(SAMPLES, seed, fleet)
    truths = {
        int(number): _truth(
            real.cut_day[cells],
            PIXEL_M / FINE_CELLS_PER_PIXEL,
            for_tuning=cells[1].mean() < real.middle,
            first_pass=int(real.first_pass[cells][0]),
        )
        for number, cells in ndimage.value_indices(real.field_id, ignore_value=0).items()
    }
    return FieldTrial(real.trial, real.field_id, truths, real.passes)


def replayed_fields(seed: int, fleet: Fleet = TERRA) -> FieldTrial:
    """Returns the patches at nearly four times their area, to fit the judging of large fields."""
    field_id, cut_day = real_cane.replayed_fields(SAMPLES, seed)
    truths = {
        int(number): _truth(cut_day[cells], CELL_M, for_tuning=cells[1].mean() < len(field_id) / 2)
        for number, cells in ndimage.value_indices(field_id, ignore_value=0).items()
        if len(cells[0]) * CELL_HA >= _LEAST_REAL_HA and cut_day[cells].all()
    }
    return FieldTrial(real_cane.replayed(SAMPLES, seed, fleet), field_id, truths)
