"""Linear unmixing: from an observation of cells to an observation of fields.

The inputs are the fields' footprints and one value for each cell. Each field, and the other land in
each cell, has a running level. A cell's residual is its value less the mixture of those levels. The
median residual of the district, which is haze or the angle of view, is taken off first. Damped
least squares then assigns the rest to the fields, so that a neighbour's cut goes to the neighbour.
"""

import math

import numpy as np

from ...kernel import kernel
from .constants import DAMPING, LEAST_REFERENCES, LEVEL_GAIN, MOST_SHARED, OTHER_LAND_WEIGHT, SWEEPS
from .footprints import Footprints
from .tables import Column


def unmix(
    footprints: Footprints, values: Column, levels: Column, others: Column
) -> tuple[Column, Column]:
    """Returns each field's value and the share of it that was visible, and updates both levels.

    `values` is NaN for a cell that was not seen. A level is 0 until its first observation.
    """
    residuals = _residuals(footprints, values, levels, others)
    shared = _medians(residuals, footprints.references).clip(-MOST_SHARED, MOST_SHARED)
    return _solve_fields(footprints, residuals, shared[footprints.tile], levels, others)


def _medians(values: Column, references: Column) -> Column:
    ordered = np.sort(np.where(references >= 0, values[references], np.nan))
    count = np.count_nonzero(~np.isnan(ordered), axis=1)
    middle = ordered[np.arange(len(ordered)), count // 2]
    return np.where(count >= LEAST_REFERENCES, middle, np.float32(0))


@kernel
def _residuals(footprints: Footprints, values: Column, levels: Column, others: Column) -> Column:
    starts, places = footprints.starts, footprints.places
    light, rest = footprints.light, footprints.rest
    for cell in range(values.size):
        if others[cell] == 0 and not math.isnan(values[cell]):
            others[cell] = values[cell]
    expected, total = rest * others, rest.copy()
    for field in range(levels.size):
        entries = range(starts[field], starts[field + 1])
        if levels[field] == 0:
            most = 0.0
            for i in entries:
                if light[i] > most and not math.isnan(values[places[i]]):
                    most, levels[field] = light[i], values[places[i]]
        for i in entries:
            expected[places[i]] += light[i] * levels[field]
            total[places[i]] += light[i]
    return values - expected / total  # over 1 where fields overlap


@kernel
def _solve_fields(
    footprints: Footprints, residuals: Column, shared: Column, levels: Column, others: Column
) -> tuple[Column, Column]:
    starts, places = footprints.starts, footprints.places
    light, rest = footprints.light, footprints.rest
    is_seen, other_variance = ~np.isnan(residuals), OTHER_LAND_WEIGHT * rest * rest
    left = np.where(is_seen, residuals - shared, 0)
    weight = is_seen * DAMPING / (DAMPING + other_variance)
    change = np.zeros(levels.size)
    for _ in range(SWEEPS):  # Gauss-Seidel iteration
        for field in range(levels.size):
            pull, stiffness = -DAMPING * change[field], DAMPING
            for i in range(starts[field], starts[field + 1]):
                pull += weight[places[i]] * light[i] * left[places[i]]
                stiffness += weight[places[i]] * light[i] ** 2
            change[field] += pull / stiffness
            for i in range(starts[field], starts[field + 1]):
                left[places[i]] -= light[i] * pull / stiffness

    found, visible = levels + change, np.zeros(levels.size)
    for field in range(levels.size):
        seen = whole = common = 0.0
        for i in range(starts[field], starts[field + 1]):
            whole += light[i] ** 2
            seen += is_seen[places[i]] * light[i] ** 2
            common += is_seen[places[i]] * light[i] ** 2 * shared[places[i]]
        if seen:
            visible[field] = seen / whole
            levels[field] += LEVEL_GAIN * (seen * change[field] + common) / whole
    own = OTHER_LAND_WEIGHT * rest * left / (DAMPING + other_variance)
    others += (LEVEL_GAIN * is_seen * (shared + own)).astype(np.float32)
    return found, visible
