"""A look at cells becomes a look at fields.

Each field, and the other land in each cell, has a running level. What a look differs by is first
freed of what the whole district shares, such as haze and the angle of view. The remainder is put
down to fields by least squares, so a neighbour's cut goes to the neighbour.
"""

import math

import numpy as np

from ...kernel import kernel
from .constants import DAMPING, LEAST_REFERENCES, LEVEL_GAIN, MOST_SHARED, OTHER_LAND_WEIGHT, SWEEPS
from .footprints import Footprints
from .verdicts import Column


def unmix(
    footprints: Footprints, values: Column, levels: Column, others: Column
) -> tuple[Column, Column]:
    """Each field's value, and the share of it that was in sight. It moves the two levels on.

    `values` is NaN for a cell that was not seen, and a level is 0 until its first look.
    """
    residuals = _residuals(
        footprints.starts,
        footprints.places,
        footprints.light,
        footprints.rest,
        values,
        levels,
        others,
    )
    shared = _medians(residuals, footprints.references).clip(-MOST_SHARED, MOST_SHARED)[
        footprints.tile
    ]
    return _solve_fields(
        footprints.starts,
        footprints.places,
        footprints.light,
        footprints.rest,
        residuals,
        shared,
        levels,
        others,
    )


def _medians(values: Column, references: Column) -> Column:
    ordered = np.sort(np.where(references >= 0, values[references], np.nan))
    count = np.count_nonzero(~np.isnan(ordered), axis=1)
    middle = ordered[np.arange(len(ordered)), count // 2]
    return np.where(count >= LEAST_REFERENCES, middle, np.float32(0))


@kernel
def _residuals(
    starts: Column, places: Column, light: Column, rest: Column,
    values: Column, levels: Column, others: Column,
) -> Column:  # fmt: skip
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
    starts: Column, places: Column, light: Column, rest: Column,
    residuals: Column, shared: Column, levels: Column, others: Column,
) -> tuple[Column, Column]:  # fmt: skip
    is_seen, other_variance = ~np.isnan(residuals), OTHER_LAND_WEIGHT * rest * rest
    left, weight = (
        np.where(is_seen, residuals - shared, 0),
        is_seen * DAMPING / (DAMPING + other_variance),
    )
    change = np.zeros(levels.size)
    for _ in range(SWEEPS):  # of Gauss and Seidel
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
