"""The harvest detector: for each pixel, whether its crop has been cut, when, and how surely.

It is a multiple-hypothesis Kalman filter over NDVI and brightness (red plus NIR). The method is
this project's own, and docs/detector.md describes it. The inputs are a season's `Rule` and its
`Observation`s in order of time. Start with `fresh_state`, call `advance` for each observation, and
read the maps with `calls`. A day costs the same late in a season as early in it.

observation     one observation of the pixels, and the constants that suit its sensor
harmonisation   removal of the bias between sensors, and sharpening of a coarser one
likelihoods     the measurement model: clear, contaminated by cloud or haze, or newly cut
kalman          prediction, update, merging and pruning of the hypotheses
steps           from the hypotheses to the pixel's own call
neighbours      what the surrounding pixels add to the call, and its confidence
state           what is kept for each pixel, and the rule of the season
constants       every number that these use
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...layers import Booleans, empty
from .constants import ADJUSTMENTS, FITTED, LEAD_DAYS, TAIL_DAYS, Adjustments, Fitted
from .harmonisation import Biases, lattice_of, needs_sharpening, sharpened
from .kalman import assimilate
from .likelihoods import Layers
from .neighbours import Calls, near_share, with_neighbours
from .observation import Observation, Optics, adjusted, undated_observation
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
    "needs_sharpening",
    "rule_of",
    "sharpened",
    "undated_observation",
]

REVISION = 4  # Raise it with any change of results, so that stored calls are made again.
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
    """Updates `state` in place with the next observation."""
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
    """Returns the maps. The state's pixels lie in the cells that `where` marks, row by row."""
    return with_neighbours(own_calls(state, rule, fitted), where, outside)


def explain(state: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Returns the standing crop's NDVI, and the posterior of a cut that is not yet settled."""
    return state["standing"]["ndvi"], state["cut"]["posterior"] + state["cut_again"]["posterior"]
