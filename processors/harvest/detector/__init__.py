"""The harvest detector: for each pixel, whether its crop has been cut, when, and how surely.

sighting     what one observation shows, and how far to believe it
causes       how well the same ground, haze or a cut would explain that
stories      the rival explanations of a pixel, weighed look by look
steps        from those to the pixel's own call
neighbours   what the pixels around add to it, and the confidence
state        what is remembered of a pixel
constants    every number that they use

Each observation updates a few numbers, so a day costs the same late in a season as early in it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...layers import Booleans, Observation, Pixels, empty
from .constants import FITTED, LEAD_DAYS, MAXIMUM_SEEN_AFTER_SHARE, TAIL_DAYS, Fitted
from .neighbours import Calls, near_share, with_neighbours
from .sighting import Layers
from .state import STATE, Rule, When, parts, rule_of
from .steps import own_calls
from .stories import follow

__all__ = [
    "BANDS",
    "LEAD_DAYS",
    "REVISION",
    "TAIL_DAYS",
    "Calls",
    "Look",
    "Rule",
    "advance",
    "calls",
    "explain",
    "fresh_state",
    "near_share",
    "rule_of",
    "undated_look",
]

REVISION = 2  # raised with any change of results, so that stored calls are made again
BANDS = ("red", "nir", "blue", "swir", "mir")


@dataclass(frozen=True)
class Look:
    """One observation of the detector's pixels. `ndvi` is NODATA where it is not usable."""

    day: int
    ndvi: Pixels
    layers: Observation
    from_composite: bool = False
    between: tuple[int, int] | None = None  # the first and last day, if `day` is a guess


def undated_look(days: range, ndvi: Pixels, layers: Observation) -> Look:
    """A composite that does not say on which of its days each pixel was seen."""
    likeliest = days[int(len(days) * MAXIMUM_SEEN_AFTER_SHARE)]
    return Look(likeliest, ndvi, layers, from_composite=True, between=(days[0], days[-1]))


def fresh_state(pixels: int) -> NDArray[Any]:
    return np.zeros(pixels, STATE)


def advance(state: NDArray[Any], look: Look, rule: Rule, fitted: Fitted = FITTED) -> None:
    missing = empty(look.ndvi.shape)
    layers = Layers(look.ndvi, *(look.layers.get(name, missing) for name in Layers._fields[1:]))
    when = When(look.day, *(look.between or (look.day, look.day)))
    follow(*parts(state), layers, when, look.from_composite, rule, fitted)


def calls(
    state: NDArray[Any], rule: Rule, where: Booleans, outside: int = 0, fitted: Fitted = FITTED
) -> Calls:
    """Maps, with the state's pixels in the cells that `where` marks."""
    return with_neighbours(own_calls(state, rule, fitted), where, outside)


def explain(state: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The standing crop's NDVI, and the probability of a cut that is not settled yet."""
    stories = state["stories"]
    return stories["ndvi"][:, 0], stories["chance"][:, 1:].sum(axis=1)
