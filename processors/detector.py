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

_PARTIAL, _MAJOR = 0, 1
_CUTS_PER_DAY = 0.004  # a field is cut about once in a season of 250 days
_MAX_ODDS = 2400.0  # so that two or three clear views of standing crop can still overturn a call
_SURE_ODDS = 800.0
_SUSPECT_ODDS = 0.005
_MAJOR_FALL = 0.42
_PLAIN_FALL = 0.75
_PARTIAL_SHARE_OF_THRESHOLD = 0.9
_BROWNING_PER_DAY = 0.003  # in NDVI: the fastest that drought lowers a standing crop
_REGROWTH_PER_DAY = 0.012  # as a share of the full fall
_BASELINE_DAYS, _DEPTH_DAYS = 9.0, 32.0  # how long each remembers
_SETTLING_DAYS, _LONGEST_DOUBT_DAYS = 20, 60
_WHOLE_FALL = 0.64  # blur leaves a wholly cut pixel no deeper than this, on average

STATE = np.dtype(
    [
        # The standing crop, and how much observation stands behind that.
        *[(name, "f4") for name in ("ndvi", "contrast", "weight")],
        # The two tests. A depth is a share of the full fall; `level` is the most recent.
        *[(name, "f4", 2) for name in ("odds", "day", "depth", "depth_weight")],
        ("level", "f4"),
        ("latest", "i2", 2),
        *[
            (name, "i2")
            for name in ("earliest", "seen", "seen_until", "unmasked_looks", "unmasked_dips")
        ],
        # What has been settled. `step` is the share of its largest part.
        *[(f"call_{name}", "i2") for name in ("day", "earliest", "latest", "confidence")],
        *[(f"call_{name}", "f4") for name in ("share", "step", "full_fall")],
    ],
    align=True,
)


class Rule(NamedTuple):
    """Days count from the first of January of the season's year."""

    first_day: int
    last_day: int
    threshold: float
    bare: float  # the NDVI of a cut field
    green: float  # a pixel must stand above this to be cut at all


@dataclass(frozen=True)
class Look:
    """One observation of the detector's pixels. `ndvi` is NODATA where it is not usable."""

    day: int
    ndvi: Pixels
    layers: Observation
    from_composite: bool = False
    slack: int = 0  # it was seen within this many days of `day`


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
    absent = empty(look.ndvi.shape)
    red, nir, view, sky = (look.layers.get(k, absent) for k in ("red", "nir", "view_zenith", "sky"))
    _advance(state, look.day, look.slack, look.from_composite, look.ndvi, red, nir, view, sky, rule)


def calls(state: NDArray[Any], rule: Rule) -> Calls:
    """Tentative: below `CALLED_PERCENT`, a call is a suspicion for the neighbours to judge."""
    found = np.zeros((len(Calls._fields), state.size), np.int16)
    _calls(state, rule, found)
    return Calls(*found)


@inlined
def _full_fall(pixel: Any, rule: Rule) -> float:
    return max(pixel.ndvi - rule.bare, 0.25)


@inlined
def _leading(pixel: Any) -> int:
    return _MAJOR if pixel.odds[_MAJOR] > 1 else _PARTIAL


@inlined
def _is_deep_enough(pixel: Any, rule: Rule) -> bool:
    return pixel.depth[_leading(pixel)] * _full_fall(pixel, rule) > rule.threshold * pixel.ndvi


@inlined
def _call(pixel: Any, rule: Rule, least_odds: float) -> tuple[int, int, int, int, float, float]:
    """The settled call, with the fall now under test added to it if that is likely enough."""
    day, earliest, latest = int(pixel.call_day), int(pixel.call_earliest), int(pixel.call_latest)
    confidence, share, step = int(pixel.call_confidence), pixel.call_share, pixel.call_step
    test, odds = _leading(pixel), max(pixel.odds[_PARTIAL], pixel.odds[_MAJOR])
    suspected = least_odds < odds < 1 and pixel.level > _MAJOR_FALL / 2
    if suspected or (odds > 1 and _is_deep_enough(pixel, rule)):
        last = int(pixel.latest[test] if pixel.latest[test] != NODATA else pixel.seen_until)
        first = min(int(pixel.earliest), last)
        likeliest = min(max(int(np.rint(pixel.day[test])), first), last)
        in_season = rule.first_day - 8 <= likeliest <= rule.last_day + 3
        if in_season and last >= rule.first_day and first <= rule.last_day:
            full = _full_fall(pixel, rule)
            added = np.float32(_share(pixel.depth[test] * full / max(full, pixel.call_full_fall)))
            share = np.float32(min(share + added, 1.0))
            if added > step:  # a pixel of two fields takes the date of the larger part
                day = min(max(likeliest, rule.first_day), rule.last_day)
                earliest, latest, step = max(first, 1), last, added
                confidence = min(int(100 * odds / (1 + odds)), 99)
    return day, earliest, latest, confidence, float(share), float(step)


@inlined
def _share(depth: float) -> float:
    return min(max(depth, 0.1, 1 - (_WHOLE_FALL - depth) * 3), 1.0)


@inlined
def _update_test(
    pixel: Any, test: int, day: int, slack: int, gap: float, armed: bool, fall: float,
    evidence: float, weight: float,
) -> None:  # fmt: skip
    age = day - pixel.day[test]
    regrowth = fall > pixel.level - _REGROWTH_PER_DAY * gap
    if evidence < 0 and pixel.odds[test] > 1 and age > _SETTLING_DAYS and regrowth:
        evidence = 0.0
    since_last_look = _CUTS_PER_DAY * gap if armed else 1e-9
    earlier = pixel.odds[test] / (pixel.odds[test] + since_last_look)
    pixel.day[test] = earlier * pixel.day[test] + (1 - earlier) * (day - max(gap - 1, 0) / 2)
    pixel.odds[test] = min((pixel.odds[test] + since_last_look) * math.exp(evidence), _MAX_ODDS)
    if earlier < 0.5 or pixel.latest[test] == NODATA:
        plainly_cut = (fall > _PLAIN_FALL and evidence > 0.8) or pixel.odds[test] >= _SURE_ODDS
        pixel.latest[test] = day + slack if plainly_cut else NODATA
    remembered = pixel.depth_weight[test] * earlier * _DEPTH_DAYS / (_DEPTH_DAYS + gap)
    if day - pixel.day[test] < _SETTLING_DAYS or remembered < 1 or fall > pixel.depth[test]:
        pixel.depth[test] += (fall - pixel.depth[test]) * weight / (remembered + weight)
        remembered += weight
    pixel.depth_weight[test] = remembered


@inlined
def _follow_baseline(pixel: Any, ndvi: float, contrast: float, gap: float, sharp: float) -> None:
    """Slowly downwards, since haze lowers NDVI and so does a cut; not at all once one is likely."""
    change = ndvi - pixel.ndvi
    weight = sharp / (1 + (change / 0.13) ** 2) if change < 0 else sharp
    pixel.weight = pixel.weight * _BASELINE_DAYS / (_BASELINE_DAYS + gap) + weight
    gain, standing = weight / pixel.weight, 1 / (1 + 3 * pixel.odds[_PARTIAL])
    pixel.ndvi += standing * max(gain * change, -_BROWNING_PER_DAY * gap - 0.005 * sharp)
    if math.isnan(pixel.contrast):
        pixel.contrast = contrast
    elif not math.isnan(contrast):
        pixel.contrast += standing * gain * (contrast - pixel.contrast)


@inlined
def _settle(pixel: Any, day: int, slack: int, contrast: float, sharp: float, rule: Rule) -> None:
    """Make a lasting fall final, and watch for another from the new level."""
    test = _leading(pixel)
    age = day - pixel.day[test]
    sure = age >= _SETTLING_DAYS and pixel.odds[_PARTIAL] >= _SURE_ODDS
    deepening = test == _PARTIAL and pixel.odds[_MAJOR] > 0.1
    counts = _is_deep_enough(pixel, rule) or pixel.day[test] < rule.first_day - 8
    if (sure or age >= _LONGEST_DOUBT_DAYS) and counts and not deepening:
        full, before = _full_fall(pixel, rule), pixel.call_share
        (
            pixel.call_day, pixel.call_earliest, pixel.call_latest,
            pixel.call_confidence, pixel.call_share, pixel.call_step,
        ) = _call(pixel, rule, 1.0)  # fmt: skip
        if pixel.call_share > before:
            pixel.call_full_fall = max(pixel.call_full_fall, full)
        _arm(pixel, day, slack, pixel.ndvi - pixel.level * full, contrast, sharp)


@inlined
def _arm(pixel: Any, day: int, slack: int, ndvi: float, contrast: float, weight: float) -> None:
    pixel.ndvi, pixel.contrast, pixel.weight = ndvi, contrast, weight
    pixel.seen, pixel.earliest = day, day + 1 - slack
    for test in (_PARTIAL, _MAJOR):
        pixel.odds[test] = 0


@kernel
def _advance(
    state: NDArray[Any], day: int, slack: int, from_composite: bool,
    ndvis: Pixels, reds: Pixels, nirs: Pixels, views: Pixels, skies: Pixels, rule: Rule,
) -> None:  # fmt: skip
    for i in range(state.size):
        ndvi = ndvis[i] / INDEX_SCALE
        if not is_land(ndvi, reds[i]):
            continue
        pixel = state[i]
        started = pixel.weight > 0
        repeated = started and from_composite and day - max(slack - 1, 0) <= pixel.seen
        if repeated or pixel.call_step >= 0.9:
            continue
        oblique, contrast = obliqueness(views[i]), contrast_of(reds[i], nirs[i])
        sharp = 1 / (1 + 3.8 * oblique)
        if not started:
            _arm(pixel, day, slack, ndvi, contrast, 0.3 * sharp)
            continue

        full, gap = _full_fall(pixel, rule), max(day - pixel.seen, 0.5)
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
        for test in (_PARTIAL, _MAJOR):
            line, spread, best = (
                (partial, 2 * noise, 5.1) if test == _PARTIAL else (_MAJOR_FALL, noise, 7.0)
            )
            most = min(discount * evidence_limit(clear, best), ceiling)
            evidence = min(max((fall - line) / spread, -6.5 * discount), most)
            armed, weight = pixel.ndvi > rule.green, sharp * (0.05 + clear)
            _update_test(pixel, test, day, slack, gap, armed, fall, evidence, weight)

        odds = max(pixel.odds[_PARTIAL], pixel.odds[_MAJOR])
        if odds < _CUTS_PER_DAY * gap and fall < partial / 2 and oblique < 0.5:
            pixel.earliest = day + 1 - slack
        pixel.level += (fall - pixel.level) * (min(1.0, 0.4 * sharp + gap / 16) if odds > 1 else 1)
        _follow_baseline(pixel, ndvi, contrast, gap, sharp)
        pixel.seen, pixel.seen_until = day, day + slack
        if odds > 1:
            _settle(pixel, day, slack, contrast, sharp, rule)


@kernel
def _calls(state: NDArray[Any], rule: Rule, out: Pixels) -> None:
    for i in range(state.size):
        least_odds = 1.0 if state[i].call_day else _SUSPECT_ODDS
        day, earliest, latest, confidence, share, _ = _call(state[i], rule, least_odds)
        out[0, i], out[1, i], out[2, i], out[3, i] = day, earliest, latest, confidence
        out[4, i] = np.rint(100 * share)
