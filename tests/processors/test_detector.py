import numpy as np
import pytest

from canewatch.processors import detector
from canewatch.processors.layers import NODATA
from canewatch.processors.neighbours import with_neighbours

RULE = detector.Rule(first_day=97, last_day=352, threshold=0.25, bare=0.275, green=0.42)
CANE, ASH, STRAW, CLOUD = (0.04, 0.38), (0.07, 0.11), (0.18, 0.31), (0.5, 0.55)
SHADOW = (0.017, 0.13)


def mix(one, other, share):
    return tuple(a + share * (b - a) for a, b in zip(one, other, strict=True))


def call(*spans, flags=True, bands=True):
    """Each span is (days, (red, NIR)), seen from straight above."""
    state = detector.fresh_state(1)
    for day, (red, nir) in sorted((day, seen) for days, seen in spans for day in days):
        given = {"red": red, "nir": nir} if bands else {}
        given |= {"view_zenith": 0} | ({"sky": 0} if flags else {})
        layers = {name: np.array([value * 1e4], np.int16) for name, value in given.items()}
        ndvi = np.array([1e4 * (nir - red) / (nir + red)], np.int16)
        detector.advance(state, detector.Look(day, ndvi, layers), RULE)
    alone = with_neighbours(detector.calls(state, RULE), np.ones((1, 1), bool))
    return detector.Calls(*(layer.item() for layer in alone))


@pytest.mark.parametrize("ground", [ASH, STRAW])
def test_a_cut_under_clear_skies_is_dated_to_the_day(ground):
    assert call((range(60, 150), CANE), (range(150, 200), ground)) == (150, 150, 150, 99, 100)


def test_one_clear_look_calls_a_cut_and_a_second_makes_it_sure():
    first, second = (call((range(60, 150), CANE), (range(150, end), ASH)) for end in (151, 152))
    assert 50 <= first.confidence < 95 <= second.confidence


def test_a_cut_in_a_cloudy_spell_is_put_midway_between_its_bounds():
    found = call((range(60, 150), CANE), (range(160, 200), ASH))
    assert (found.earliest, found.day, found.latest) == (150, 155, 160)


@pytest.mark.parametrize("seen", [CLOUD, SHADOW, mix(CANE, CLOUD, 0.2), mix(CANE, CLOUD, 0.4)])
def test_days_of_unflagged_cloud_or_shadow_are_no_cut(seen):
    assert call((range(60, 150), CANE), (range(150, 155), seen)).day == 0


def test_a_rebound_overturns_a_call():
    spans = (range(60, 150), CANE), (range(150, 160), ASH)
    assert call(*spans).day == 150
    assert call(*spans, (range(160, 163), CANE)).day == 0


def test_regrowth_does_not():
    regrowth = [([day], mix(ASH, CANE, min((day - 165) / 60, 1))) for day in range(165, 300)]
    assert call((range(60, 150), CANE), (range(150, 165), ASH), *regrowth).day == 150


def test_dry_season_browning_is_no_cut():
    browning = [([day], mix(CANE, (0.09, 0.31), (day - 150) / 100)) for day in range(150, 251)]
    assert call((range(60, 150), CANE), *browning, (range(251, 300), (0.09, 0.31))).day == 0


@pytest.mark.parametrize("day", [70, 370])
def test_a_cut_outside_the_season_is_not_counted(day):
    assert call((range(40, day), CANE), (range(day, day + 40), ASH)).day == 0


def test_a_pixel_of_two_fields_adds_their_shares_and_takes_the_larger_ones_date():
    part = mix(CANE, STRAW, 0.5)
    spans = (range(60, 150), CANE), (range(150, 200), part)
    first, both = call(*spans), call(*spans, (range(200, 240), ASH))
    assert first.day == pytest.approx(150, abs=2)
    assert first.share == pytest.approx(50, abs=10)
    assert (both.day, both.share) == (200, 100)


def test_without_a_cloud_mask_a_pixel_that_often_dips_needs_more_proof():
    cut = (range(150, 153), ASH)
    steady = call((range(60, 150), CANE), cut, flags=False, bands=False)
    dips = (range(61, 148, 2), STRAW)
    dipping = call((range(60, 150, 2), CANE), dips, cut, flags=False, bands=False)
    assert steady.confidence >= 95
    assert dipping.day == 0


def calls_on_a_row(day, earliest, latest, confidence):
    layers = (day, earliest, latest, confidence, [100] * len(day))
    own = detector.Calls(*np.array(layers, np.int16))
    return with_neighbours(own, np.ones((1, len(day)), bool))


def test_neighbours_sharpen_a_date_within_its_bounds_but_not_across_weeks():
    found = calls_on_a_row([150, 156, 200], [150, 149, 190], [150, 163, 210], [99] * 3)
    assert 150 < found.day[0, 1] < 156
    assert (found.day[0, 0], found.day[0, 2]) == (150, 200)


def test_a_suspicion_needs_two_witnesses():
    bounds = [148] * 4, [152] * 4
    assert calls_on_a_row([150] * 4, *bounds, [99, 9, 99, 9]).day.tolist() == [[150, 150, 150, 0]]


def test_neighbours_are_polled_as_a_plain_loop_would():
    random = np.random.default_rng(0)
    crop = random.random((12, 40)) < 0.8
    day = random.integers(140, 170, crop.shape) * (random.random(crop.shape) < 0.8) * crop
    earliest, latest = (day + sign * random.integers(0, 9, crop.shape) for sign in (-1, 1))
    confidence = random.integers(1, 100, crop.shape) * (day > 0)
    own = np.array([day, earliest, latest, confidence, day], np.int16)
    found = with_neighbours(detector.Calls._make(layer[crop] for layer in own), crop, -1).day
    assert ((found == -1) == ~crop).all()
    rows, cols = np.indices(crop.shape)
    for here in zip(*np.nonzero(crop), strict=True):
        down, across, apart = rows - here[0], cols - here[1], (day - day[here]) / 14
        near = (abs(down) <= 2) & (abs(across) <= 2) & (confidence >= 50) & (abs(apart) < 1)
        distance = down**2 + across**2
        if confidence[here] >= 50 or (near & (distance <= 2) & (abs(apart) < 0.5)).sum() >= 2:
            weights = near * (1 - apart**2) / ((1 + distance) * (4 + latest - earliest))
            mean = np.clip(np.average(day, weights=weights), earliest[here], latest[here])
            assert abs(found[here] - mean) < 0.501
        else:
            assert found[here] == 0


def test_an_unusable_look_changes_nothing():
    state = detector.fresh_state(1)
    detector.advance(state, detector.Look(100, np.array([NODATA], np.int16), {}), RULE)
    assert state.tobytes() == detector.fresh_state(1).tobytes()
