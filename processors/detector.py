"""The harvest detector: for each pixel, the running odds that its crop has been cut.

This is Shiryaev's test for a change, run twice over: for a *partial* fall, which decides whether
a pixel is called, and for a *major* one, which dates it where the pixel's own field went. Each
observation updates a few numbers, so a day costs the same late in the season as early in it.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .detector_state import (
    MAJOR,
    MAJOR_FALL,
    PARTIAL,
    SETTLING_DAYS,
    STATE,
    SURE_ODDS,
    Rule,
    When,
    arm,
    call_of,
    full_fall,
    settle,
)
from .evidence import (
    contrast_of,
    evidence_limit,
    fall_and_clearness,
    is_land,
    obliqueness,
    unchecked_limit,
)
from .kernel import inlined, kernel
from .layers import INDEX_SCALE, NODATA, Observation, Pixels, empty

REVISION = 1  # raised with any change of results, so that stored calls are made again
LEAD_DAYS = 64  # before the season, to learn the standing crop's level
TAIL_DAYS = 64  # after it, to bear out a late cut
CALLED_PERCENT = 50

_CUTS_PER_DAY = 0.004  # a field is cut about once in a season of 250 days
_MAX_ODDS = 2400.0  # so that two or three clear views of standing crop can still overturn a call
_SUSPECT_ODDS = 0.005
_PARTIAL_SHARE_OF_THRESHOLD = 0.9
_PLAIN_FALL = 0.75
_BROWNING_PER_DAY = 0.003  # in NDVI: the fastest that drought lowers a standing crop
_REGROWTH_PER_DAY = 0.012  # as a share of the full fall
_BASELINE_DAYS, _DEPTH_DAYS = 9.0, 32.0  # how long each remembers


@dataclass(frozen=True)
class Look:
    """One observation of the detector's pixels. `ndvi` is NODATA where it is not usable."""

    day: int
    ndvi: Pixels
    layers: Observation
    from_composite: bool = False
    between: tuple[int, int] | None = None  # the first and last day, if `day` is a guess


class Calls(NamedTuple):
    """All 0 where no cut is called."""

    day: Pixels
    earliest: Pixels
    latest: Pixels
    confidence: Pixels  # per cent
    share: Pixels  # per cent of the pixel


def fresh_state(pixels: int) -> NDArray[Any]:
    return np.zeros(pixels, STATE)


def explain(state: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The standing crop's NDVI, and the probability of a cut that is not settled yet."""
    odds = state["odds"].max(axis=1)
    return state["ndvi"], odds / (1 + odds)


def advance(state: NDArray[Any], look: Look, rule: Rule) -> None:
    red, nir, view, sky = (
        look.layers[name] if name in look.layers else empty(look.ndvi.shape)
        for name in ("red", "nir", "view_zenith", "sky")
    )
    when = When(look.day, *(look.between or (look.day, look.day)))
    _advance(state, when, look.from_composite, look.ndvi, red, nir, view, sky, rule)


def calls(state: NDArray[Any], rule: Rule) -> Calls:
    """Tentative: below `CALLED_PERCENT`, a call is a suspicion for the neighbours to judge."""
    found = np.zeros((len(Calls._fields), state.size), np.int16)
    _calls(state, rule, found)
    return Calls(*found)


@inlined
def _update_test(
    pixel: Any, test: int, when: When, gap: float, armed: bool, fall: float,
    evidence: float, weight: float, from_composite: bool,
) -> None:  # fmt: skip
    # A composite is a maximum, so after the first low one the next shows regrowth already.
    is_young = when.day - pixel.day[test] < SETTLING_DAYS
    regrowing = pixel.odds[test] > 1 and (from_composite or not is_young)
    if evidence < 0 and regrowing and fall > pixel.level - _REGROWTH_PER_DAY * gap:
        evidence = 0.0
    since_last_look = _CUTS_PER_DAY * gap if armed else 1e-9
    earlier = pixel.odds[test] / (pixel.odds[test] + since_last_look)
    pixel.day[test] = earlier * pixel.day[test] + (1 - earlier) * (when.day - max(gap - 1, 0) / 2)
    pixel.odds[test] = min((pixel.odds[test] + since_last_look) * math.exp(evidence), _MAX_ODDS)
    if earlier < 0.5 or pixel.latest[test] == NODATA:
        plainly_cut = (fall > _PLAIN_FALL and evidence > 0.8) or pixel.odds[test] >= SURE_ODDS
        pixel.latest[test] = when.last if plainly_cut else NODATA
    remembered = pixel.depth_weight[test] * earlier * _DEPTH_DAYS / (_DEPTH_DAYS + gap)
    if not regrowing or fall > pixel.depth[test] or (remembered < 1 and not from_composite):
        pixel.depth[test] += (fall - pixel.depth[test]) * weight / (remembered + weight)
        remembered += weight
    pixel.depth_weight[test] = remembered


@inlined
def _follow_baseline(pixel: Any, ndvi: float, contrast: float, gap: float, sharp: float) -> None:
    """Slowly downwards, since haze lowers NDVI and so does a cut; not at all once one is likely."""
    change = ndvi - pixel.ndvi
    weight = sharp / (1 + (change / 0.13) ** 2) if change < 0 else sharp
    pixel.weight = pixel.weight * _BASELINE_DAYS / (_BASELINE_DAYS + gap) + weight
    gain, standing = weight / pixel.weight, 1 / (1 + 3 * pixel.odds[PARTIAL])
    pixel.ndvi += standing * max(gain * change, -_BROWNING_PER_DAY * gap - 0.005 * sharp)
    if math.isnan(pixel.contrast):
        pixel.contrast = contrast
    elif not math.isnan(contrast):
        pixel.contrast += standing * gain * (contrast - pixel.contrast)


@kernel
def _advance(
    state: NDArray[Any], when: When, from_composite: bool,
    ndvis: Pixels, reds: Pixels, nirs: Pixels, views: Pixels, skies: Pixels, rule: Rule,
) -> None:  # fmt: skip
    for i in range(state.size):
        ndvi = ndvis[i] / INDEX_SCALE
        if not is_land(ndvi, reds[i]):
            continue
        pixel = state[i]
        started = pixel.weight > 0
        repeated = started and from_composite and when.first <= pixel.seen
        if repeated or pixel.call_step >= 0.9:
            continue
        oblique, contrast = obliqueness(views[i]), contrast_of(reds[i], nirs[i])
        sharp = 1 / (1 + 3.8 * oblique)
        if not started:
            arm(pixel, when, ndvi, contrast, 0.3 * sharp)
            continue

        full, gap = full_fall(pixel, rule), max(when.day - pixel.seen, 0.5)
        fall, clear = fall_and_clearness((pixel.ndvi - ndvi) / full, contrast, pixel.contrast)
        partial = _PARTIAL_SHARE_OF_THRESHOLD * rule.threshold * pixel.ndvi / full
        masked, ceiling = skies[i] != NODATA, math.inf
        if not masked or math.isnan(contrast):
            ceiling = unchecked_limit(
                masked, from_composite, pixel.unmasked_dips, pixel.unmasked_looks
            )
        if not masked:
            pixel.unmasked_looks += 1
            pixel.unmasked_dips += fall > partial
        noise, discount = 0.02 + 0.115 * oblique, 1 - 0.55 * min(oblique, 1.0)
        for test in (PARTIAL, MAJOR):
            line, spread, best = (
                (partial, 2 * noise, 5.1) if test == PARTIAL else (MAJOR_FALL, noise, 7.0)
            )
            most = min(discount * evidence_limit(clear, best), ceiling)
            evidence = min(max((fall - line) / spread, -6.5 * discount), most)
            armed, weight = pixel.ndvi > rule.green, sharp * (0.05 + clear)
            _update_test(pixel, test, when, gap, armed, fall, evidence, weight, from_composite)

        odds = max(pixel.odds[PARTIAL], pixel.odds[MAJOR])
        if odds < _CUTS_PER_DAY * gap and fall < partial / 2 and oblique < 0.5:
            pixel.earliest = when.first + 1
        pixel.level += (fall - pixel.level) * (min(1.0, 0.4 * sharp + gap / 16) if odds > 1 else 1)
        _follow_baseline(pixel, ndvi, contrast, gap, sharp)
        pixel.seen, pixel.seen_until = when.day, when.last
        if odds > 1:
            settle(pixel, when, contrast, sharp, rule)


@kernel
def _calls(state: NDArray[Any], rule: Rule, out: Pixels) -> None:
    for i in range(state.size):
        least_odds = 1.0 if state[i].call_day else _SUSPECT_ODDS
        day, earliest, latest, confidence, share, _ = call_of(state[i], rule, least_odds)
        out[0, i], out[1, i], out[2, i], out[3, i] = day, earliest, latest, confidence
        out[4, i] = np.rint(100 * share)
