"""The multiple-hypothesis Kalman filter at the heart of the harvest detector.

The method is this project's own; docs/detector.md describes it. A pixel has three hypotheses:
since its last settled step it has been cut never, once or twice. Each holds a posterior
probability, and a mean and a variance for NDVI and for brightness. For each observation:

1. Predict. The mean allows for browning, and the variance grows with the days that have passed.
2. Branch. A cut since the last observation may lead from one hypothesis to the next.
3. Update. The posterior is multiplied by the likelihood of the observation, clear or contaminated.
   The Kalman gain is scaled by the probability of clear, so that cloud hardly moves the mean.
4. Merge each new branch into the next hypothesis, normalise, and prune what has become unlikely.

A cut's hypothesis gains only while the observations stay at its level: straw lasts, and haze does
not. The inputs are the pixels' `STATE` records, which are changed in place, and one observation.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernel import inlined, kernel
from ...layers import NODATA
from . import constants as c
from . import likelihoods
from .constants import Fitted
from .likelihoods import Layers, PixelObservation, smooth_step
from .state import BY_MAXIMUM, BY_NOTHING, Acquisition, Rule
from .steps import days_since, measure, settle, share_between


class Interval(NamedTuple):
    """The time from a pixel's last observation to this one."""

    today: int
    gap: float  # in days
    days: float  # the part of the gap that adds to the variances
    hazard: float  # the prior probability of a cut in it
    browning: float  # the NDVI that the crop is expected to lose in it


class Branch(NamedTuple):
    """A cut that may have come in the interval, which leads to the next hypothesis."""

    posterior: float  # not yet normalised; 0 if there is no such branch
    ndvi_before: float
    brightness_before: float


class Filtered(NamedTuple):
    """The result of one prediction and update of a hypothesis."""

    is_alive: bool  # it was not pruned
    clear_probability: float
    ndvi_lost: float
    branch: Branch


@kernel
def assimilate(
    pixels: NDArray[Any], layers: Layers, acquired: Acquisition, rule: Rule, fitted: Fitted
) -> None:
    """Updates each pixel's state with one observation, unless that is missing or plainly cloud."""
    ndvi, red, nir, blue, swir, mir, view, cloud_mask = layers
    today, from_composite = acquired.day, acquired.from_composite
    for i in range(pixels.size):
        if ndvi[i] == NODATA:
            continue
        pixel: Any = pixels[i]
        is_repeat = from_composite and pixel.peak > 0 and acquired.first <= pixel.last_day
        if is_repeat or (pixel.step >= c.FINISHED_SHARE and pixel.odds > 1):
            continue
        if likelihoods.is_obvious_cloud(ndvi[i], red[i]):
            _track_cloudiness(pixel, 1.0, cloud_mask[i] == NODATA, fitted)
            continue
        haze = likelihoods.haze_index(red[i], blue[i], swir[i], mir[i])
        haze = likelihoods.excess_haze(pixel, haze)
        if c.THICK_HAZE < haze < math.inf:
            continue
        observed = likelihoods.pixel_observation(
            pixel, ndvi[i], red[i], nir[i], view[i], cloud_mask[i], haze, from_composite, fitted
        )
        if pixel.peak > 0:
            _update_hypotheses(pixel, observed, today, rule, fitted)
        else:
            _initialise(pixel.standing, observed)
        _track_level(pixel, pixel.standing.ndvi, today, rule, fitted)
        pixel.last_day, pixel.last_day_bound = today, acquired.last
        pixel.size_code = acquired.size_code
        pixel.screening = BY_MAXIMUM if from_composite else BY_NOTHING * observed.is_unscreened
        if pixel.cut.posterior > 0 and days_since(pixel.first, today) >= fitted.settling_days:
            settle(pixel, rule, fitted)
        if pixel.cut_again.posterior == 0:
            _erase(pixel.cut_again, pixel.second)
            if pixel.cut.posterior == 0:
                _erase(pixel.cut, pixel.first)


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
    may_branch = cut.posterior > c.SECOND_CUT_POSTERIOR

    uncut = _filter(standing, True, observed, since, rule, fitted)
    if uncut.is_alive:
        # A crop that seems to stand at little above bare ground has more likely been cut.
        below = rule.bare + fitted.withered_ndvi - standing.ndvi
        penalty = fitted.withered_penalty * smooth_step(below / fitted.withered_ndvi_std)
        standing.posterior /= 1 + penalty * days
    once = _filter_cut(cut, pixel.first, may_branch, is_standing, observed, since, rule, fitted)
    _filter_cut(cut_again, pixel.second, False, is_standing, observed, since, rule, fitted)
    if uncut.branch.posterior > 0:
        _merge(cut, pixel.first, uncut.branch, observed, since, rule, fitted)
    if once.branch.posterior > 0:
        _merge(cut_again, pixel.second, once.branch, observed, since, rule, fitted)
    leading = uncut if is_standing else once
    if leading.is_alive:
        _track_cloudiness(pixel, 1 - leading.clear_probability, observed.is_unscreened, fitted)

    total = standing.posterior + cut.posterior + cut_again.posterior
    standing.posterior = max(standing.posterior / total, c.LEAST_STANDING_POSTERIOR)
    cut.posterior, cut_again.posterior = cut.posterior / total, cut_again.posterior / total
    remembered = pixel.browning_rate * fitted.browning_memory_days
    pixel.browning_rate = (remembered + leading.ndvi_lost) / (fitted.browning_memory_days + days)


@inlined
def _filter(
    hypothesis: Any,
    may_branch: bool,
    observed: PixelObservation,
    since: Interval,
    rule: Rule,
    fitted: Fitted,
) -> Filtered:
    """Predicts, branches and updates a hypothesis, or prunes it if it is too unlikely."""
    branch = Branch(0.0, 0.0, 0.0)
    if not hypothesis.posterior > c.PRUNING_POSTERIOR:
        hypothesis.posterior = 0
        return Filtered(False, 0.0, 0.0, branch)
    before = hypothesis.ndvi
    _predict(hypothesis, observed, since, rule, fitted)
    if may_branch and observed.ndvi < hypothesis.ndvi:
        prior = hypothesis.posterior * since.hazard
        posterior = prior * likelihoods.if_cut(hypothesis, observed, rule, fitted)
        branch = Branch(posterior, np.float64(hypothesis.ndvi), np.float64(hypothesis.brightness))
    clear_probability = _update(hypothesis, observed, fitted)
    return Filtered(True, clear_probability, np.float64(before - hypothesis.ndvi), branch)


@inlined
def _filter_cut(
    hypothesis: Any,
    step: Any,
    may_branch: bool,
    is_standing: bool,
    observed: PixelObservation,
    since: Interval,
    rule: Rule,
    fitted: Fitted,
) -> Filtered:
    """Filters a cut's hypothesis and measures its step. A mere candidate decays with time."""
    is_candidate = hypothesis.posterior < 0.5 and is_standing
    filtered = _filter(hypothesis, may_branch, observed, since, rule, fitted)
    if filtered.is_alive:
        measure(step, hypothesis, since.today, rule, fitted)
        hypothesis.posterior /= 1 + fitted.candidate_decay * since.days * is_candidate
    return filtered


@inlined
def _predict(
    hypothesis: Any, observed: PixelObservation, since: Interval, rule: Rule, fitted: Fitted
) -> None:
    """Lowers the NDVI by the expected browning, and adds the process noise of the interval."""
    days, most_browning = since.days, c.MOST_BROWNING_SHARE * (hypothesis.ndvi - rule.bare)
    hypothesis.ndvi -= max(min(since.browning, most_browning), 0.0)
    std = fitted.browning_std if observed.ndvi < hypothesis.ndvi else fitted.greening_std
    hypothesis.ndvi_variance += fitted.ndvi_walk**2 * days + (std * days) ** 2
    hypothesis.brightness_variance += fitted.brightness_walk**2 * days
    hypothesis.brightness_variance += (fitted.brightness_std * days) ** 2


@inlined
def _update(hypothesis: Any, observed: PixelObservation, fitted: Fitted) -> float:
    """Updates the posterior, the means and the variances. Returns the probability of clear."""
    clear = likelihoods.if_clear(hypothesis, observed)
    odds = observed.contamination_odds
    likelihood = clear + odds * likelihoods.if_contaminated(hypothesis, observed, fitted)
    hypothesis.posterior *= likelihood
    clear_probability = clear / likelihood

    # A rise is always believed. A large fall is an outlier, so it adds to the measurement noise.
    innovation = observed.ndvi - hypothesis.ndvi
    noise = observed.ndvi_noise**2 + min(innovation, 0.0) ** 2 * (1 / c.TAIL_DEGREES)
    gain = clear_probability * hypothesis.ndvi_variance / (hypothesis.ndvi_variance + noise)
    hypothesis.ndvi += gain * innovation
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
def _merge(
    hypothesis: Any,
    step: Any,
    new: Branch,
    observed: PixelObservation,
    since: Interval,
    rule: Rule,
    fitted: Fitted,
) -> None:
    """Merges a branch into a hypothesis, or keeps the likelier if their dates are far apart."""
    gap, ndvi, brightness = since.gap, observed.ndvi, observed.brightness
    day = since.today - max(gap - 1, 0.0) / 2
    if day - gap / 2 - step.day > fitted.same_step_days:
        if new.posterior < c.REPLACING_RATIO * hypothesis.posterior:
            return
        hypothesis.posterior = 0
    hypothesis.posterior += new.posterior
    weight = new.posterior / hypothesis.posterior
    if min(weight, 1 - weight) < c.LEAST_MERGED_WEIGHT:
        weight = 1.0 if weight > 0.5 else 0.0

    variance = max(gap, 1.0) ** 2 / 12  # the cut is equally likely on any day of the gap
    step.day, step.day_variance = _mixture(step.day, step.day_variance, day, variance, weight)
    hypothesis.ndvi, hypothesis.ndvi_variance = _mixture(
        hypothesis.ndvi, hypothesis.ndvi_variance, ndvi, observed.ndvi_noise**2, weight
    )
    share = share_between(new.ndvi_before, new.brightness_before, ndvi, brightness, rule, fitted)
    step.share += weight * (share - step.share)
    step.ndvi_before += weight * (new.ndvi_before - step.ndvi_before)
    step.brightness_before = _towards(step.brightness_before, new.brightness_before, weight)
    hypothesis.brightness = _towards(hypothesis.brightness, brightness, weight)
    variance = observed.brightness_noise**2
    hypothesis.brightness_variance += weight * (variance - hypothesis.brightness_variance)


@inlined
def _mixture(
    mean: float, variance: float, other: float, other_variance: float, weight: float
) -> tuple[float, float]:
    """Returns the mean and variance of a mixture in which the other part has this weight."""
    apart = other - mean
    mixed_variance = (1 - weight) * (variance + weight * apart**2) + weight * other_variance
    return mean + weight * apart, mixed_variance


@inlined
def _towards(value: float, other: float, weight: float) -> float:
    """Returns the weighted mean. If either is NaN, it returns the one with the larger weight."""
    blended = value + weight * (other - value)
    return (other if weight > 0.5 else value) if math.isnan(blended) else blended


@inlined
def _track_cloudiness(pixel: Any, cloud: float, is_unscreened: bool, fitted: Fitted) -> None:
    if is_unscreened:
        pixel.cloudiness += (cloud - pixel.cloudiness) / fitted.cloudiness_memory


@inlined
def _track_level(pixel: Any, ndvi: float, today: int, rule: Rule, fitted: Fitted) -> None:
    pixel.peak, pixel.recent_peak = max(pixel.peak, ndvi), max(pixel.recent_peak, ndvi)
    if rule.first_day <= today <= rule.last_day + c.LATE_GRACE_DAYS:
        depth = (pixel.recent_peak - ndvi) / fitted.deepest_browning
        pixel.browning_depth = max(pixel.browning_depth, depth)


@inlined
def _erase(hypothesis: Any, step: Any) -> None:
    """Sets a pruned hypothesis to zero, because zeros take no room in a checkpoint."""
    hypothesis.ndvi = hypothesis.ndvi_variance = 0
    hypothesis.brightness = hypothesis.brightness_variance = 0
    step.day = step.day_variance = step.ndvi_before = step.brightness_before = step.share = 0
