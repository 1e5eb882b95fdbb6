"""Turns the steps in a pixel's hypotheses into its own call, before its neighbours are heard.

A step is the fall from one hypothesis to the next. Each likely step adds to the share that was cut,
and the largest gives the date. So a later and sharper step takes the date from browning, or from
the edge of a neighbour's cut. The input is the pixels' `STATE` records.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernel import inlined, kernel
from ...layers import Booleans, Pixels
from . import constants as c
from .constants import Fitted
from .likelihoods import full_fall
from .state import BY_MAXIMUM, BY_NOTHING, Rule

Singles = NDArray[np.float32]


class Call(NamedTuple):
    """A pixel's cut. Odds below 1 make it a candidate that needs neighbours, and 0 is no cut."""

    day: int
    earliest: int
    latest: int
    odds: float
    step: float  # the share that the dating step took
    share: float  # and that all of them took
    full_fall: float  # from the greenest level that a step started at


class OwnCalls(NamedTuple):
    """A column for each fact, with a row for each pixel. Only `per_cent` is corrected for blur."""

    day: Pixels
    earliest: Pixels
    latest: Pixels
    per_cent: Pixels
    lasted: Pixels  # days from `latest` to the pixel's newest observation
    odds: Singles
    step: Singles
    share: Singles
    is_accepted: Booleans  # without the support of its neighbours
    unscreened: Booleans  # its newest observation had no cloud mask, and was no composite
    by_composite: Booleans  # its newest observation was a composite


@inlined
def share_between(
    ndvi: float, brightness: float, ndvi_after: float, brightness_after: float,
    rule: Rule, fitted: Fitted,
) -> float:  # fmt: skip
    """Returns how far the pixel went on the way to straw or ash, by least squares."""
    full, change = full_fall(ndvi, rule, fitted), brightness_after - brightness
    gone, whole = (ndvi - ndvi_after) * full, full * full
    if not math.isnan(change):
        full = (fitted.straw_brightness if change > 0 else fitted.ash_brightness) - brightness
        gone += fitted.brightness_weight * change * full
        whole += fitted.brightness_weight * full * full
    return gone / whole


@inlined
def _half_width(step: Any) -> float:
    """Returns the half width of a uniform distribution with the variance of the step's day."""
    return math.sqrt(3 * max(step.day_variance, 0.0))


@inlined
def days_since(step: Any, today: int) -> float:
    """Returns the days since the last day on which the step can lie."""
    return today - step.day - _half_width(step)


@inlined
def measure(step: Any, hypothesis: Any, today: int, rule: Rule, fitted: Fitted) -> None:
    """Measures a young step anew. Any step shrinks after a rebound faster than regrowth."""
    ndvi, brightness = hypothesis.ndvi, hypothesis.brightness
    share = share_between(step.ndvi_before, step.brightness_before, ndvi, brightness, rule, fitted)
    regrowing_days = today - step.day - fitted.measuring_days
    if regrowing_days <= 0:
        step.share = share
    else:
        step.share = min(max(step.share, share), share + fitted.fastest_regrowth * regrowing_days)


@inlined
def _with_step(
    call: Call, pixel: Any, step: Any, share: float, posterior: float, rule: Rule, fitted: Fitted
) -> Call:
    """Returns the call with this step added, if the step is likely, deep and in the season."""
    odds = posterior / max(1 - posterior, c.LEAST_STANDING_POSTERIOR)
    if posterior < fitted.least_candidate or odds <= min(call.odds, 1.0):
        return call
    day, half = round(step.day), max(_half_width(step) - 0.5, 0.0)
    undated = pixel.last_day_bound - pixel.last_day
    first = round(step.day - half)
    last = min(round(step.day + half) + undated, pixel.last_day_bound)
    is_near = rule.earliest_date <= day <= rule.latest_date
    # The threshold is for the fall that this share would have made in the crop at its greenest.
    # Once a pixel is called, any further step adds to it.
    is_deep = share * (pixel.peak - rule.bare) > rule.threshold * pixel.peak * (call.odds < 1)
    if not (is_near and last >= rule.first_day and first <= rule.last_day and is_deep):
        return call

    if call.odds < 1:  # a candidate gives way
        call = Call(0, 0, 0, 0.0, 0.0, 0.0, 0.0)
    own = full_fall(step.ndvi_before, rule, fitted)
    full = max(own, call.full_fall)
    share *= (own / full) ** fitted.browner_step_power
    if share <= call.step:
        return Call(
            call.day, call.earliest, call.latest, call.odds, call.step, call.share + share, full
        )
    day = min(max(day, rule.first_day), rule.last_day)
    return Call(day, max(min(first, day), 1), max(last, day), odds, share, call.share + share, full)


@inlined
def _settled(pixel: Any) -> Call:
    """Returns the settled call in 64-bit types, since numba needs one type for every `Call`."""
    day, first, last = pixel.day + 0, pixel.earliest + 0, pixel.latest + 0
    odds, step, share = pixel.odds + 0.0, pixel.step + 0.0, pixel.share + 0.0
    return Call(day, first, last, odds, step, share, pixel.full_fall + 0.0)


@inlined
def _with_first_step(pixel: Any, rule: Rule, fitted: Fitted) -> Call:
    cut, cut_again, first, second = pixel.cut, pixel.cut_again, pixel.first, pixel.second
    share = np.float64(first.share)
    if cut_again.posterior > 0.5:  # then the first went only as far as where the second began
        before, after = first.brightness_before, second.brightness_before
        reached = share_between(first.ndvi_before, before, second.ndvi_before, after, rule, fitted)
        share = min(share, reached)
    posterior = cut.posterior + cut_again.posterior
    return _with_step(_settled(pixel), pixel, first, share, posterior, rule, fitted)


@kernel
def settle(pixel: Any, rule: Rule, fitted: Fitted) -> None:
    """Closes the first step, as a cut or as a candidate, and moves the second into its place."""
    (
        pixel.day, pixel.earliest, pixel.latest,
        pixel.odds, pixel.step, pixel.share, pixel.full_fall,
    ) = _with_first_step(pixel, rule, fitted)  # fmt: skip
    if pixel.standing.posterior < 0.5:
        pixel.standing, pixel.recent_peak = pixel.cut, pixel.cut.ndvi
    pixel.cut, pixel.first = pixel.cut_again, pixel.second
    pixel.standing.posterior = max(1 - pixel.cut.posterior, c.LEAST_STANDING_POSTERIOR)
    pixel.cut_again.posterior = 0


@inlined
def _unblurred(share: float, size_code: int) -> float:
    coarseness = (size_code / c.LARGEST_SIZE_CODE) ** 2
    whole = c.WHOLE_SHARE + (c.WHOLE_SHARE_AT_1_KM - c.WHOLE_SHARE) * coarseness
    steep = 1 - (whole - share) * (1 - c.PLAIN_SHARE) / (whole - c.PLAIN_SHARE)
    return min(max(share, steep), 1.0)


@kernel
def _own_calls(pixels: NDArray[Any], rule: Rule, fitted: Fitted, out: OwnCalls) -> None:
    days, earliest, latest, per_cent, lasted, odds, step, share, is_accepted = out[:9]
    for i in range(pixels.size):
        pixel = pixels[i]
        second, posterior = pixel.second, pixel.cut_again.posterior
        call = _with_first_step(pixel, rule, fitted)
        call = _with_step(call, pixel, second, second.share, posterior, rule, fitted)
        days[i], earliest[i], latest[i], odds[i], step[i], share[i], _ = call
        # A crop that has sunk further than drought takes it was cut, even with no plain step.
        is_accepted[i] = call.odds > (0 if pixel.browning_depth > 1 else 1)
        lasted[i] = c.LASTING_DAYS if call.day == pixel.day else pixel.last_day - call.latest
        per_cent[i] = round(100 * _unblurred(call.share, pixel.size_code))
        out.unscreened[i] = pixel.screening == BY_NOTHING
        out.by_composite[i] = pixel.screening == BY_MAXIMUM


def own_calls(state: NDArray[Any], rule: Rule, fitted: Fitted) -> OwnCalls:
    kinds = *[np.int16] * 5, *[np.float32] * 3, *[np.bool_] * 3
    out = OwnCalls._make(np.zeros(state.size, kind) for kind in kinds)
    _own_calls(state, rule, fitted, out)
    return out
