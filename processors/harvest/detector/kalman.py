"""Weighs a pixel's three stories against each new look.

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
from .likelihoods import Sighting, as_new_cut, as_same_ground, as_spoilt, gate
from .state import Rule, Taken
from .steps import measure, share_between


class NewCut(NamedTuple):
    """One that came between the last look and this."""

    chance: float
    ndvi_before: float
    brightness_before: float


class Interval(NamedTuple):
    """From the last look to this."""

    today: int
    gap: float
    days: float  # of that gap, as far as they add doubt
    hazard: float  # the chance of a cut
    browning: float  # the NDVI that is expected to go


class Carried(NamedTuple):
    """What became of a story in it."""

    is_alive: bool
    belief: float  # that the look is clear
    lost: float  # NDVI
    leaving: NewCut  # for the next story


@inlined
def take_observation(pixel: Any, seen: Sighting, when: Taken, rule: Rule, fitted: Fitted) -> None:
    """To be vectorised, it must have no loop, `exp` or power other than a spelt-out integer."""
    if pixel.peak > 0:
        _weigh_stories(pixel, seen, when.day, rule, fitted)
    else:
        _begin(pixel.standing, seen)
    _note_level(pixel, pixel.standing.ndvi, when.day, rule, fitted)


@inlined
def note_cloud(pixel: Any, chance: float, is_unscreened: bool, fitted: Fitted) -> None:
    if is_unscreened:
        pixel.cloudiness += (chance - pixel.cloudiness) / fitted.cloudiness_looks


@inlined
def _note_level(pixel: Any, ndvi: float, today: int, rule: Rule, fitted: Fitted) -> None:
    pixel.peak, pixel.crest = max(pixel.peak, ndvi), max(pixel.crest, ndvi)
    if rule.first_day <= today <= rule.last_day + c.LATE_GRACE_DAYS:
        pixel.slide = max(pixel.slide, (pixel.crest - ndvi) / fitted.deepest_browning)


@inlined
def _begin(standing: Any, seen: Sighting) -> None:
    standing.chance, standing.ndvi, standing.brightness = 1, seen.ndvi, seen.brightness
    standing.ndvi_variance = seen.ndvi_noise**2 + c.FIRST_NDVI_SPREAD**2
    standing.brightness_variance = c.FIRST_BRIGHTNESS_SPREAD**2


@inlined
def _weigh_stories(pixel: Any, seen: Sighting, today: int, rule: Rule, fitted: Fitted) -> None:
    standing, cut, cut_again = pixel.standing, pixel.cut, pixel.cut_again
    gap = max(today - pixel.seen, c.SAME_DAY_GAP)
    days = min(gap, c.LONGEST_GAP_DAYS)
    hazard = fitted.cuts_per_day * days if pixel.peak > rule.green else 0.0
    browning = days * min(max(pixel.pace, fitted.least_browning), fitted.most_browning)
    since = Interval(today, gap, days, hazard, browning)
    is_standing = standing.chance > cut.chance + cut_again.chance
    is_cut_open = cut.chance > c.SECOND_CUT_FROM_CHANCE

    uncut = _carry(standing, True, seen, since, rule, fitted)
    if uncut.is_alive:
        standing.chance /= 1 + _withering(standing, rule, fitted) * days
    once = _carry_cut(cut, pixel.first, is_cut_open, is_standing, seen, since, rule, fitted)
    _carry_cut(cut_again, pixel.second, False, is_standing, seen, since, rule, fitted)
    if uncut.leaving.chance > 0:
        _take_in(cut, pixel.first, uncut.leaving, seen, since, rule, fitted)
    if once.leaving.chance > 0:
        _take_in(cut_again, pixel.second, once.leaving, seen, since, rule, fitted)
    leading = uncut if is_standing else once
    if leading.is_alive:
        note_cloud(pixel, 1 - leading.belief, seen.is_unscreened, fitted)

    total = standing.chance + cut.chance + cut_again.chance
    standing.chance = max(standing.chance / total, c.LEAST_STANDING_CHANCE)
    cut.chance, cut_again.chance = cut.chance / total, cut_again.chance / total
    remembered = pixel.pace * fitted.pace_memory_days
    pixel.pace = (remembered + leading.lost) / (fitted.pace_memory_days + days)


@inlined
def _carry(
    story: Any, may_be_cut: bool, seen: Sighting, since: Interval, rule: Rule, fitted: Fitted
) -> Carried:
    """Brings a story up to the look, or drops it."""
    leaving = NewCut(0.0, 0.0, 0.0)
    if not story.chance > c.LEAST_CHANCE:
        story.chance = 0
        return Carried(False, 0.0, 0.0, leaving)
    before = story.ndvi
    _age(story, seen, since.days, since.browning, rule, fitted)
    if may_be_cut and seen.ndvi < story.ndvi:
        leaving = _new_cut(story, seen, since.hazard, rule, fitted)
    belief = _weigh(story, seen, fitted)
    return Carried(True, belief, np.float64(before - story.ndvi), leaving)


@inlined
def _carry_cut(
    story: Any, step: Any, may_be_cut: bool, is_standing: bool, seen: Sighting, since: Interval,
    rule: Rule, fitted: Fitted,
) -> Carried:  # fmt: skip
    is_suspicion = story.chance < 0.5 and is_standing
    carried = _carry(story, may_be_cut, seen, since, rule, fitted)
    if carried.is_alive:
        measure(step, story, since.today, rule, fitted)
        story.chance /= 1 + fitted.suspicion_fading * since.days * is_suspicion
    return carried


@inlined
def _age(
    story: Any, seen: Sighting, days: float, browning: float, rule: Rule, fitted: Fitted
) -> None:
    """Carries a story over the days since the last look."""
    story.ndvi -= max(min(browning, c.MOST_BROWNING_SHARE * (story.ndvi - rule.bare)), 0.0)
    spread = fitted.browning_spread if seen.ndvi < story.ndvi else fitted.greening_spread
    story.ndvi_variance += fitted.ndvi_walk**2 * days + (spread * days) ** 2
    story.brightness_variance += fitted.brightness_walk**2 * days
    story.brightness_variance += (fitted.brightness_spread * days) ** 2


@inlined
def _withering(standing: Any, rule: Rule, fitted: Fitted) -> float:
    """A crop that seems to stand at little above bare ground has more likely been cut."""
    below = rule.bare + fitted.withered_ndvi - standing.ndvi
    return fitted.withered_doubt * gate(below / fitted.withered_ndvi_spread)


@inlined
def _new_cut(story: Any, seen: Sighting, hazard: float, rule: Rule, fitted: Fitted) -> NewCut:
    chance = story.chance * hazard * as_new_cut(story, seen, rule, fitted)
    return NewCut(chance, np.float64(story.ndvi), np.float64(story.brightness))


@inlined
def _weigh(story: Any, seen: Sighting, fitted: Fitted) -> float:
    """Scales its chance by how well it explains the look, and learns from the look as far as it
    believes it clear. Gives that belief."""
    clear, spoilt = as_same_ground(story, seen), seen.spoilt_odds * as_spoilt(story, seen, fitted)
    story.chance *= clear + spoilt
    belief = clear / (clear + spoilt)

    fall = story.ndvi - seen.ndvi  # a rise is always believed, but a large fall is an outlier
    noise = seen.ndvi_noise**2 + max(fall, 0.0) ** 2 * (1 / c.TAIL_DEGREES)
    gain = belief * story.ndvi_variance / (story.ndvi_variance + noise)
    story.ndvi -= gain * fall
    story.ndvi_variance *= 1 - gain

    if math.isnan(story.brightness):
        story.brightness = seen.brightness
    elif not math.isnan(seen.brightness):
        variance = story.brightness_variance
        gain = belief * variance / (variance + seen.brightness_noise**2)
        story.brightness += gain * (seen.brightness - story.brightness)
        story.brightness_variance *= 1 - gain
    return belief


@inlined
def _take_in(
    story: Any, step: Any, new: NewCut, seen: Sighting, since: Interval, rule: Rule, fitted: Fitted
) -> None:
    """Blends a new cut with the story's own step, or keeps the likelier if they are far apart."""
    gap = since.gap
    day = since.today - max(gap - 1, 0.0) / 2
    if day - gap / 2 - step.day > fitted.same_step_days:
        if new.chance < c.REPLACING_CHANCE * story.chance:
            return
        story.chance = 0
    story.chance += new.chance
    part = new.chance / story.chance
    if min(part, 1 - part) < c.SLIGHT_PART:
        part = 1.0 if part > 0.5 else 0.0

    evenly_spread = max(gap, 1.0) ** 2 / 12
    step.day, step.day_variance = _blend(step.day, step.day_variance, day, evenly_spread, part)
    story.ndvi, story.ndvi_variance = _blend(
        story.ndvi, story.ndvi_variance, seen.ndvi, seen.ndvi_noise**2, part
    )
    share = share_between(
        new.ndvi_before, new.brightness_before, seen.ndvi, seen.brightness, rule, fitted
    )
    step.share += part * (share - step.share)
    step.ndvi_before += part * (new.ndvi_before - step.ndvi_before)
    step.brightness_before = _towards(step.brightness_before, new.brightness_before, part)
    story.brightness = _towards(story.brightness, seen.brightness, part)
    story.brightness_variance += part * (seen.brightness_noise**2 - story.brightness_variance)


@inlined
def _blend(
    mean: float, variance: float, other: float, other_variance: float, part: float
) -> tuple[float, float]:
    """The mean and variance of a mixture that takes this part from the other."""
    apart = other - mean
    return mean + part * apart, (1 - part) * (variance + part * apart**2) + part * other_variance


@inlined
def _towards(value: float, other: float, part: float) -> float:
    """If either is unknown, the one with the larger part stands."""
    blended = value + part * (other - value)
    return (other if part > 0.5 else value) if math.isnan(blended) else blended
