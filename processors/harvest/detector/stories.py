"""Weighs a pixel's three stories against each new look.

Each story follows the ground with a Kalman filter that allows for browning and greening, so a
slope needs no cut to explain it. Between any two looks, a cut may lead from one story to the
next. That story gains only while the looks keep to its new level: straw lasts, and haze does not.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...kernel import inlined, kernel
from ...layers import NODATA
from . import constants as c
from .causes import as_new_cut, as_same_ground, as_spoilt, gate
from .constants import Fitted
from .sighting import Layers, Sighting, above_usual, haze_in, is_plain_cloud, sighting_of
from .state import BY_MAXIMUM, BY_NOTHING, CUT, CUT_AGAIN, STANDING, Rule, Taken
from .steps import days_since, measure, settle, share_between


class NewCut(NamedTuple):
    """One that came between the last look and this."""

    chance: float
    ndvi_before: float
    brightness_before: float


@kernel
def follow(
    pixels: NDArray[Any], stories: NDArray[Any], steps: NDArray[Any], layers: Layers,
    when: Taken, rule: Rule, fitted: Fitted,
) -> None:  # fmt: skip
    ndvi, red, nir, blue, swir, mir, view, sky = layers
    from_composite = when.from_composite
    for i in range(pixels.size):
        if ndvi[i] == NODATA:
            continue
        pixel = pixels[i]
        is_repeat = from_composite and pixel.peak > 0 and when.first <= pixel.seen
        if is_repeat or (pixel.step >= c.FINISHED_SHARE and pixel.odds > 1):
            continue
        if is_plain_cloud(ndvi[i], red[i]):
            _note_cloud(pixel, 1.0, sky[i] == NODATA, fitted)
            continue
        haze = above_usual(pixel, haze_in(red[i], blue[i], swir[i], mir[i]))
        if c.THICK_HAZE < haze < math.inf:
            continue
        seen = sighting_of(
            pixel, ndvi[i], red[i], nir[i], view[i], sky[i], haze, from_composite, fitted
        )
        own = stories[i, STANDING], stories[i, CUT], stories[i, CUT_AGAIN]
        if pixel.peak > 0:
            _weigh_stories(pixel, own, (steps[i, 0], steps[i, 1]), seen, when.day, rule, fitted)
        else:
            _begin(own[STANDING], seen)
        _note_level(pixel, own[STANDING].ndvi, when.day, rule, fitted)
        pixel.largeness = when.largeness
        pixel.seen, pixel.seen_until = when.day, when.last
        pixel.screening = BY_MAXIMUM if from_composite else BY_NOTHING * seen.is_unscreened
        if own[CUT].chance > 0 and days_since(steps[i, 0], when.day) >= fitted.settling_days:
            settle(pixel, stories[i], steps[i], rule, fitted)


@inlined
def _note_cloud(pixel: Any, chance: float, is_unscreened: bool, fitted: Fitted) -> None:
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
def _weigh_stories(
    pixel: Any, stories: Any, steps: Any, seen: Sighting, today: int, rule: Rule, fitted: Fitted
) -> None:
    standing, cut, cut_again = stories
    gap = max(today - pixel.seen, c.SAME_DAY_GAP)
    days = min(gap, c.LONGEST_GAP_DAYS)
    hazard = fitted.cuts_per_day * days if pixel.peak > rule.green else 0.0
    browning = days * min(max(pixel.pace, fitted.least_browning), fitted.most_browning)
    is_standing = standing.chance > cut.chance + cut_again.chance

    arriving, lost = NewCut(0.0, 0.0, 0.0), 0.0
    for cuts in range(len(stories)):
        story, leaving = stories[cuts], NewCut(0.0, 0.0, 0.0)
        if story.chance > c.LEAST_CHANCE:
            before, is_suspicion = story.ndvi, story.chance < 0.5 and is_standing
            _age(story, seen, days, browning, rule, fitted)
            is_open = cuts == STANDING or (cuts == CUT and story.chance > c.SECOND_CUT_FROM_CHANCE)
            if is_open and seen.ndvi < story.ndvi:
                leaving = _new_cut(story, seen, hazard, rule, fitted)
            belief = _weigh(story, seen, fitted)
            if cuts == STANDING:
                story.chance /= 1 + _withering(story, rule, fitted) * days
            else:
                measure(steps[cuts - 1], story, today, rule, fitted)
                story.chance /= 1 + fitted.suspicion_fading * days * is_suspicion
            if cuts == (STANDING if is_standing else CUT):
                lost = before - story.ndvi
                _note_cloud(pixel, 1 - belief, seen.is_unscreened, fitted)
        else:
            story.chance = 0
        if arriving.chance > 0:
            _take_in(story, steps[cuts - 1], arriving, seen, today, gap, rule, fitted)
        arriving = leaving

    total = standing.chance + cut.chance + cut_again.chance
    standing.chance = max(standing.chance / total, c.LEAST_STANDING_CHANCE)
    cut.chance, cut_again.chance = cut.chance / total, cut_again.chance / total
    pixel.pace = (pixel.pace * fitted.pace_memory_days + lost) / (fitted.pace_memory_days + days)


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
    story: Any, step: Any, new: NewCut, seen: Sighting, today: int, gap: float,
    rule: Rule, fitted: Fitted,
) -> None:  # fmt: skip
    """Blends a new cut with the story's own step, or keeps the likelier if they are far apart."""
    day = today - max(gap - 1, 0.0) / 2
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
