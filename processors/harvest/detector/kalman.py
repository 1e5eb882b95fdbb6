"""Weighs a pixel's three states against each new look.

Each story follows the ground with a Kalman filter that allows for browning and greening, so a
slope needs no cut to explain it. Between any two looks, a cut may lead from one story to the
next. That story gains only while the looks keep to its new level: straw lasts, and haze does not.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...kernel import inlined
from . import constants as c
from .constants import Fitted
from .likelihoods import (
    PixelObservation,
    likelihood_if_clear,
    likelihood_if_contaminated,
    likelihood_if_cut,
    smooth_step,
)
from .state import Acquisition, Rule
from .steps import measure, share_between


class NewCut(NamedTuple):
    """One that came between the last look and this."""

    posterior: float
    ndvi_before: float
    brightness_before: float


class Interval(NamedTuple):
    """From the last look to this."""

    today: int
    gap: float
    days: float  # of that gap, as far as they add doubt
    hazard: float  # the chance of a cut
    browning: float  # the NDVI that is expected to go


class Filtered(NamedTuple):
    """What became of a story in it."""

    is_alive: bool
    clear_probability: float  # that the look is clear
    lost: float  # NDVI
    leaving: NewCut  # for the next story


@inlined
def assimilate(
    pixel: Any, observed: PixelObservation, acquired: Acquisition, rule: Rule, fitted: Fitted
) -> None:
    """To be vectorised, it must have no loop, `exp` or power other than a spelt-out integer."""
    if pixel.peak > 0:
        _update_hypotheses(pixel, observed, acquired.day, rule, fitted)
    else:
        _initialise(pixel.standing, observed)
    _track_level(pixel, pixel.standing.ndvi, acquired.day, rule, fitted)


@inlined
def track_cloudiness(pixel: Any, posterior: float, is_unscreened: bool, fitted: Fitted) -> None:
    if is_unscreened:
        pixel.cloudiness += (posterior - pixel.cloudiness) / fitted.cloudiness_memory


@inlined
def _track_level(pixel: Any, ndvi: float, today: int, rule: Rule, fitted: Fitted) -> None:
    pixel.peak, pixel.recent_peak = max(pixel.peak, ndvi), max(pixel.recent_peak, ndvi)
    if rule.first_day <= today <= rule.last_day + c.LATE_GRACE_DAYS:
        pixel.browning_depth = max(
            pixel.browning_depth, (pixel.recent_peak - ndvi) / fitted.deepest_browning
        )


@inlined
def _initialise(standing: Any, observed: PixelObservation) -> None:
    standing.posterior, standing.ndvi, standing.brightness = 1, observed.ndvi, observed.brightness
    standing.ndvi_variance = observed.ndvi_noise**2 + c.FIRST_NDVI_STD**2
    standing.brightness_variance = c.FIRST_BRIGHTNESS_STD**2


@inlined
def _update_hypotheses(
    pixel: Any, observed: PixelObservation, today: int, rule: Rule, fitted: Fitted
) -> None:
    standing, cut, cut_again = pixel.standing, pixel.cut, pixel.cut_again
    gap = max(today - pixel.last_day, c.SAME_DAY_GAP)
    days = min(gap, c.LONGEST_GAP_DAYS)
    hazard = fitted.cuts_per_day * days if pixel.peak > rule.green else 0.0
    browning = days * min(max(pixel.browning_rate, fitted.least_browning), fitted.most_browning)
    since = Interval(today, gap, days, hazard, browning)
    is_standing = standing.posterior > cut.posterior + cut_again.posterior
    is_cut_open = cut.posterior > c.SECOND_CUT_POSTERIOR

    uncut = _filter(standing, True, observed, since, rule, fitted)
    if uncut.is_alive:
        standing.posterior /= 1 + _withering(standing, rule, fitted) * days
    once = _filter_cut(cut, pixel.first, is_cut_open, is_standing, observed, since, rule, fitted)
    _filter_cut(cut_again, pixel.second, False, is_standing, observed, since, rule, fitted)
    if uncut.leaving.posterior > 0:
        _merge_new_cut(cut, pixel.first, uncut.leaving, observed, since, rule, fitted)
    if once.leaving.posterior > 0:
        _merge_new_cut(cut_again, pixel.second, once.leaving, observed, since, rule, fitted)
    leading = uncut if is_standing else once
    if leading.is_alive:
        track_cloudiness(pixel, 1 - leading.clear_probability, observed.is_unscreened, fitted)

    total = standing.posterior + cut.posterior + cut_again.posterior
    standing.posterior = max(standing.posterior / total, c.LEAST_STANDING_POSTERIOR)
    cut.posterior, cut_again.posterior = cut.posterior / total, cut_again.posterior / total
    remembered = pixel.browning_rate * fitted.browning_memory_days
    pixel.browning_rate = (remembered + leading.lost) / (fitted.browning_memory_days + days)


@inlined
def _filter(
    hypothesis: Any,
    may_be_cut: bool,
    observed: PixelObservation,
    since: Interval,
    rule: Rule,
    fitted: Fitted,
) -> Filtered:
    """Brings a story up to the look, or drops it."""
    leaving = NewCut(0.0, 0.0, 0.0)
    if not hypothesis.posterior > c.PRUNING_POSTERIOR:
        hypothesis.posterior = 0
        return Filtered(False, 0.0, 0.0, leaving)
    before = hypothesis.ndvi
    _predict(hypothesis, observed, since.days, since.browning, rule, fitted)
    if may_be_cut and observed.ndvi < hypothesis.ndvi:
        leaving = _new_cut(hypothesis, observed, since.hazard, rule, fitted)
    clear_probability = _update(hypothesis, observed, fitted)
    return Filtered(True, clear_probability, np.float64(before - hypothesis.ndvi), leaving)


@inlined
def _filter_cut(
    hypothesis: Any,
    step: Any,
    may_be_cut: bool,
    is_standing: bool,
    observed: PixelObservation,
    since: Interval,
    rule: Rule,
    fitted: Fitted,
) -> Filtered:
    is_candidate = hypothesis.posterior < 0.5 and is_standing
    carried = _filter(hypothesis, may_be_cut, observed, since, rule, fitted)
    if carried.is_alive:
        measure(step, hypothesis, since.today, rule, fitted)
        hypothesis.posterior /= 1 + fitted.candidate_decay * since.days * is_candidate
    return carried


@inlined
def _predict(
    hypothesis: Any,
    observed: PixelObservation,
    days: float,
    browning: float,
    rule: Rule,
    fitted: Fitted,
) -> None:
    """Carries a story over the days since the last look."""
    hypothesis.ndvi -= max(
        min(browning, c.MOST_BROWNING_SHARE * (hypothesis.ndvi - rule.bare)), 0.0
    )
    std = fitted.browning_std if observed.ndvi < hypothesis.ndvi else fitted.greening_std
    hypothesis.ndvi_variance += fitted.ndvi_walk**2 * days + (std * days) ** 2
    hypothesis.brightness_variance += fitted.brightness_walk**2 * days
    hypothesis.brightness_variance += (fitted.brightness_std * days) ** 2


@inlined
def _withering(standing: Any, rule: Rule, fitted: Fitted) -> float:
    """A crop that seems to stand at little above bare ground has more likely been cut."""
    below = rule.bare + fitted.withered_ndvi - standing.ndvi
    return fitted.withered_penalty * smooth_step(below / fitted.withered_ndvi_std)


@inlined
def _new_cut(
    hypothesis: Any, observed: PixelObservation, hazard: float, rule: Rule, fitted: Fitted
) -> NewCut:
    posterior = (
        hypothesis.posterior * hazard * likelihood_if_cut(hypothesis, observed, rule, fitted)
    )
    return NewCut(posterior, np.float64(hypothesis.ndvi), np.float64(hypothesis.brightness))


@inlined
def _update(hypothesis: Any, observed: PixelObservation, fitted: Fitted) -> float:
    """Scales its chance by how well it explains the look, and learns from the look as far as it
    believes it clear. Gives that belief."""
    clear, contaminated = (
        likelihood_if_clear(hypothesis, observed),
        observed.contamination_odds * likelihood_if_contaminated(hypothesis, observed, fitted),
    )
    hypothesis.posterior *= clear + contaminated
    clear_probability = clear / (clear + contaminated)

    fall = (
        hypothesis.ndvi - observed.ndvi
    )  # a rise is always believed, but a large fall is an outlier
    noise = observed.ndvi_noise**2 + max(fall, 0.0) ** 2 * (1 / c.TAIL_DEGREES)
    gain = clear_probability * hypothesis.ndvi_variance / (hypothesis.ndvi_variance + noise)
    hypothesis.ndvi -= gain * fall
    hypothesis.ndvi_variance *= 1 - gain

    if math.isnan(hypothesis.brightness):
        hypothesis.brightness = observed.brightness
    elif not math.isnan(observed.brightness):
        variance = hypothesis.brightness_variance
        gain = clear_probability * variance / (variance + observed.brightness_noise**2)
        hypothesis.brightness += gain * (observed.brightness - hypothesis.brightness)
        hypothesis.brightness_variance *= 1 - gain
    return clear_probability


@inlined
def _merge_new_cut(
    hypothesis: Any,
    step: Any,
    new: NewCut,
    observed: PixelObservation,
    since: Interval,
    rule: Rule,
    fitted: Fitted,
) -> None:
    """Blends a new cut with the story's own step, or keeps the likelier if they are far apart."""
    gap = since.gap
    day = since.today - max(gap - 1, 0.0) / 2
    if day - gap / 2 - step.day > fitted.same_step_days:
        if new.posterior < c.REPLACING_RATIO * hypothesis.posterior:
            return
        hypothesis.posterior = 0
    hypothesis.posterior += new.posterior
    weight = new.posterior / hypothesis.posterior
    if min(weight, 1 - weight) < c.LEAST_MERGED_WEIGHT:
        weight = 1.0 if weight > 0.5 else 0.0

    evenly_spread = max(gap, 1.0) ** 2 / 12
    step.day, step.day_variance = _merge_moments(
        step.day, step.day_variance, day, evenly_spread, weight
    )
    hypothesis.ndvi, hypothesis.ndvi_variance = _merge_moments(
        hypothesis.ndvi, hypothesis.ndvi_variance, observed.ndvi, observed.ndvi_noise**2, weight
    )
    share = share_between(
        new.ndvi_before, new.brightness_before, observed.ndvi, observed.brightness, rule, fitted
    )
    step.share += weight * (share - step.share)
    step.ndvi_before += weight * (new.ndvi_before - step.ndvi_before)
    step.brightness_before = _towards(step.brightness_before, new.brightness_before, weight)
    hypothesis.brightness = _towards(hypothesis.brightness, observed.brightness, weight)
    hypothesis.brightness_variance += weight * (
        observed.brightness_noise**2 - hypothesis.brightness_variance
    )


@inlined
def _merge_moments(
    mean: float, variance: float, other: float, other_variance: float, weight: float
) -> tuple[float, float]:
    """The mean and variance of a mixture that takes this part from the other."""
    apart = other - mean
    return mean + weight * apart, (1 - weight) * (
        variance + weight * apart**2
    ) + weight * other_variance


@inlined
def _towards(value: float, other: float, weight: float) -> float:
    """If either is unknown, the one with the larger part stands."""
    blended = value + weight * (other - value)
    return (other if weight > 0.5 else value) if math.isnan(blended) else blended
