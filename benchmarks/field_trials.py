"""Trials with fields whose cuts are known: simulated, and the real cane replayed."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import real_cane
import simulated
from numpy.typing import NDArray
from scipy import ndimage
from simulated import TERRA, Fleet
from trial_station import write_station
from trials import SAMPLES, Trial

from canewatch.demo.season import season_grid, write_fields
from canewatch.demo.simulation import Simulation
from canewatch.demo.simulation.lattice import CELL_HA

_LEAST_REAL_HA = 10  # smaller patches are mostly slivers of a field, and go unscored


class Truth(NamedTuple):
    """The days are NEVER for a field that is left standing."""

    hectares: float
    first: int
    middle: int
    last: int
    in_two_goes: bool = False
    for_tuning: bool = True


@dataclass(frozen=True)
class FieldTrial:
    trial: Trial
    field_id: NDArray[np.int32]
    truths: dict[int, Truth]  # of the fields that are scored

    def write_station(self, folder: Path) -> Path:
        write_station(folder, self.trial)
        ids = {number: {"id": number} for number in np.unique(self.field_id).tolist()}
        grid = season_grid(self.trial.mask.shape)
        write_fields(folder / "fields.geojson", self.field_id, grid, ids)
        with (folder / "station.toml").open("a") as file:
            file.write('fields = "fields.geojson"\n')
        return folder / "station.toml"


def _truth(days: NDArray, **facts: bool) -> Truth:
    ordered = np.sort(days).tolist()
    return Truth(
        len(days) * CELL_HA, ordered[0], ordered[(len(days) - 1) // 2], ordered[-1], **facts
    )


def simulated_fields(
    seed: int, side: int, field_ha: float, in_two_goes: float = 0, fleet: Fleet = TERRA
) -> FieldTrial:
    simulation = Simulation(seed, (side, side), field_ha=field_ha, in_two_goes=in_two_goes)
    field_id, cut_day = simulation.landscape.field_id, simulation.landscape.cut_day
    cells = ndimage.value_indices(field_id)
    truths = {
        field.id: _truth(cut_day[cells[field.id]], in_two_goes=field.resumed_day is not None)
        for field in simulation.fields
    }
    return FieldTrial(simulated.trial_of(simulation, fleet), field_id, truths)


def replayed_fields(seed: int, fleet: Fleet = TERRA) -> FieldTrial:
    """Returns the real cane's patches, at nearly four times their area. The west is for tuning."""
    field_id, cut_day = real_cane.replayed_fields(SAMPLES, seed)
    truths = {
        int(number): _truth(cut_day[cells], for_tuning=cells[1].mean() < len(field_id) / 2)
        for number, cells in ndimage.value_indices(field_id, ignore_value=0).items()
        if len(cells[0]) * CELL_HA >= _LEAST_REAL_HA and cut_day[cells].all()
    }
    return FieldTrial(real_cane.replayed(SAMPLES, seed, fleet), field_id, truths)
