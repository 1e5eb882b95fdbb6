"""The harvest detector: for each pixel, whether its crop has been cut, when, and how surely.

look         one observation of the pixels
optics       what kind of look it is, and how that changes what is expected of it
refining     a look that is coarser than the grid, brought nearer to its detail
biases       how much higher one sensor reads than another
sighting     what one observation shows, and how far to believe it
causes       how well the same ground, haze or a cut would explain that
states      the rival explanations of a pixel, weighed look by look
following    that, for many pixels at a time
steps        from those to the pixel's own call
neighbours   what the pixels around add to it, and the confidence
state        what is remembered of a pixel
constants    every number that they use

Each observation updates a few numbers, so a day costs the same late in a season as early in it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...layers import Booleans, empty
from .biases import Biases, lattice_of
from .constants import ADJUSTMENTS, FITTED, LEAD_DAYS, TAIL_DAYS, Adjustments, Fitted
from .kalman import assimilate
from .likelihoods import Layers
from .neighbours import Calls, near_share, with_neighbours
from .observation import Observation, Optics, adjusted, undated_observation
from .refining import needs_refining, refined
from .state import STATE, Acquisition, Rule, rule_of
from .steps import own_calls

__all__ = [
    "BANDS",
    "LEAD_DAYS",
    "REVISION",
    "TAIL_DAYS",
    "Biases",
    "Calls",
    "Observation",
    "Optics",
    "Rule",
    "advance",
    "calls",
    "explain",
    "fresh_state",
    "lattice_of",
    "near_share",
    "needs_refining",
    "refined",
    "rule_of",
    "undated_observation",
]

REVISION = 3  # raised with any change of results, so that stored calls are made again
BANDS = ("red", "nir", "blue", "swir", "mir")


def fresh_state(pixels: int) -> NDArray[Any]:
    return np.zeros(pixels, STATE)


def advance(
    state: NDArray[Any],
    observation: Observation,
    rule: Rule,
    fitted: Fitted = FITTED,
    adjustments: Adjustments = ADJUSTMENTS,
) -> None:
    missing = empty(observation.ndvi.shape)
    layers = Layers(
        observation.ndvi, *(observation.layers.get(name, missing) for name in Layers._fields[1:])
    )
    optics, between = observation.optics, observation.between or (observation.day, observation.day)
    acquired = Acquisition(observation.day, *between, observation.from_composite, optics.size_code)
    rule, fitted = adjusted(optics, observation.from_composite, rule, fitted, adjustments)
    assimilate(state, layers, acquired, rule, fitted)


def calls(
    state: NDArray[Any], rule: Rule, where: Booleans, outside: int = 0, fitted: Fitted = FITTED
) -> Calls:
    """Maps, with the state's pixels in the cells that `where` marks."""
    return with_neighbours(own_calls(state, rule, fitted), where, outside)


def explain(state: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The standing crop's NDVI, and the probability of a cut that is not settled yet."""
    return state["standing"]["ndvi"], state["cut"]["posterior"] + state["cut_again"]["posterior"]
