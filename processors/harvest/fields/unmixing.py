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
    prints: Footprints, values: Column, levels: Column, others: Column
) -> tuple[Column, Column]:
    """Each field's value, and the share of it that was in sight. It moves the two levels on.

    `values` is NaN for a cell that was not seen, and a level is 0 until its first look.
    """
    surprise = _surprise(
        prints.starts, prints.places, prints.light, prints.rest, values, levels, others
    )
    shared = _medians(surprise, prints.references).clip(-MOST_SHARED, MOST_SHARED)[prints.tile]
    return _share_out(
        prints.starts, prints.places, prints.light, prints.rest, surprise, shared, levels, others
    )


def _medians(values: Column, references: Column) -> Column:
    ordered = np.sort(np.where(references >= 0, values[references], np.nan))
    count = np.count_nonzero(~np.isnan(ordered), axis=1)
    middle = ordered[np.arange(len(ordered)), count // 2]
    return np.where(count >= LEAST_REFERENCES, middle, np.float32(0))


@kernel
def _surprise(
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
def _share_out(
    starts: Column, places: Column, light: Column, rest: Column,
    surprise: Column, shared: Column, levels: Column, others: Column,
) -> tuple[Column, Column]:  # fmt: skip
    is_seen, doubt = ~np.isnan(surprise), OTHER_LAND_WEIGHT * rest * rest
    left, trust = np.where(is_seen, surprise - shared, 0), is_seen * DAMPING / (DAMPING + doubt)
    change = np.zeros(levels.size)
    for _ in range(SWEEPS):  # of Gauss and Seidel
        for field in range(levels.size):
            pull, stiffness = -DAMPING * change[field], DAMPING
            for i in range(starts[field], starts[field + 1]):
                pull += trust[places[i]] * light[i] * left[places[i]]
                stiffness += trust[places[i]] * light[i] ** 2
            change[field] += pull / stiffness
            for i in range(starts[field], starts[field + 1]):
                left[places[i]] -= light[i] * pull / stiffness

    found, in_sight = levels + change, np.zeros(levels.size)
    for field in range(levels.size):
        seen = whole = common = 0.0
        for i in range(starts[field], starts[field + 1]):
            whole += light[i] ** 2
            seen += is_seen[places[i]] * light[i] ** 2
            common += is_seen[places[i]] * light[i] ** 2 * shared[places[i]]
        if seen:
            in_sight[field] = seen / whole
            levels[field] += LEVEL_GAIN * (seen * change[field] + common) / whole
    own = OTHER_LAND_WEIGHT * rest * left / (DAMPING + doubt)
    others += (LEVEL_GAIN * is_seen * (shared + own)).astype(np.float32)
    return found, in_sight
