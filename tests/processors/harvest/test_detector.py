import numpy as np
import pytest

from canewatch.processors.harvest import detector
from canewatch.processors.harvest.detector.neighbours import with_neighbours
from canewatch.processors.harvest.detector.steps import OwnCalls
from canewatch.processors.layers import NODATA

RULE = detector.rule_of(97, 352, threshold=0.25, cut_ndvi=(0.15, 0.40))
# Red, NIR, blue, 1.6 µm and 2.1 µm. The first three are medians of real cane.
CANE = (0.03, 0.38, 0.03, 0.18, 0.08)
BROWN = (0.09, 0.245, 0.046, 0.264, 0.147)
STRAW = (0.19, 0.33, 0.09, 0.47, 0.32)
ASH = (0.07, 0.11, 0.045, 0.16, 0.14)
CLOUD = (0.5, 0.55, 0.5, 0.42, 0.3)
SHADOW = (0.013, 0.13, 0.016, 0.045, 0.018)
ALL, RED_AND_NIR, NDVI_ALONE = detector.BANDS, ("red", "nir"), ()
FIELD = np.ones((3, 3), bool)


def mix(one, other, share):
    return tuple(a + share * (b - a) for a, b in zip(one, other, strict=True))


def slope(days, start, end):
    return [([day], mix(start, end, (day - days[0]) / (days[-1] - days[0]))) for day in days]


def call(*spans, flags=True, bands=ALL, rule=RULE):
    """Returns the call in the middle of a small field. Each span is (days, spectrum), at nadir."""
    state = detector.fresh_state(FIELD.size)
    for day, seen in sorted((day, seen) for days, seen in spans for day in days):
        given = {name: value for name, value in zip(ALL, seen, strict=True) if name in bands}
        given |= {"ndvi": (seen[1] - seen[0]) / (seen[1] + seen[0])} | ({"sky": 0} if flags else {})
        layers = {name: np.full(FIELD.size, 1e4 * value, np.int16) for name, value in given.items()}
        detector.advance(state, detector.Observation(day, layers.pop("ndvi"), layers), rule)
    return detector.Calls(*(layer[1, 1] for layer in detector.calls(state, rule, FIELD)))


@pytest.mark.parametrize("bands", [ALL, RED_AND_NIR, NDVI_ALONE])
@pytest.mark.parametrize("ground", [ASH, STRAW])
def test_a_cut_under_clear_skies_is_dated_to_the_day(ground, bands):
    found = call((range(60, 150), CANE), (range(150, 200), ground), bands=bands)
    assert (found.earliest, found.day, found.latest, found.share) == (150, 150, 150, 100)
    assert found.confidence >= 95


@pytest.mark.parametrize("ground", [ASH, STRAW])
def test_one_clear_observation_calls_a_cut_and_more_do_not_move_it(ground):
    first, third = (call((range(60, 150), CANE), (range(150, end), ground)) for end in (151, 153))
    assert first.day == third.day == 150
    assert first.confidence <= third.confidence


def test_a_cut_in_a_cloudy_spell_is_put_midway_between_its_bounds():
    found = call((range(60, 150), CANE), (range(160, 200), ASH))
    assert (found.earliest, found.day, found.latest) == (150, 155, 160)


def test_a_date_from_months_of_cloud_is_not_sure():
    found = call((range(60, 150), CANE), (range(240, 270), STRAW))
    assert (found.earliest, found.latest) == (pytest.approx(150, abs=5), pytest.approx(240, abs=5))
    assert found.confidence < call((range(60, 240), CANE), (range(240, 270), STRAW)).confidence - 5


@pytest.mark.parametrize("seen", [CLOUD, SHADOW, mix(CANE, CLOUD, 0.2), mix(CANE, CLOUD, 0.4)])
def test_days_of_unflagged_cloud_or_shadow_are_no_cut(seen):
    assert call((range(60, 150), CANE), (range(150, 155), seen)).day == 0


@pytest.mark.parametrize(
    "extra", [("blue",), ("swir",), ("mir",), ("blue", "swir"), ("blue", "mir")]
)
def test_any_further_band_tells_straw_from_haze_of_the_same_red_and_nir(extra):
    haze = (*STRAW[:2], *mix(CANE, CLOUD, 0.35)[2:])
    straw, hazy = (
        call((range(60, 150), CANE), ([150], seen), bands=(*RED_AND_NIR, *extra))
        for seen in (STRAW, haze)
    )
    assert (straw.day, hazy.day) == (150, 0)


def test_the_haze_that_uncorrected_scenes_always_show_is_not_held_against_them():
    def uncorrected(seen):
        return tuple(np.add(seen, (0.02, 0.01, 0.07, 0, 0)))

    spans = (range(60, 150, 10), uncorrected(CANE)), ([150, 160], uncorrected(STRAW))
    assert call(*spans).day == pytest.approx(145, abs=1)


@pytest.mark.parametrize("bands", [ALL, RED_AND_NIR, NDVI_ALONE])
def test_a_few_low_values_after_months_of_cloud_are_no_sure_cut(bands):
    found = call((range(60, 120, 5), CANE), ([230, 233], mix(CANE, CLOUD, 0.22)), bands=bands)
    assert found.confidence < 80


@pytest.mark.parametrize("bands", [ALL, RED_AND_NIR, NDVI_ALONE])
def test_a_rebound_overturns_a_call(bands):
    spans = (range(60, 150), CANE), (range(150, 160), ASH)
    assert call(*spans, bands=bands).day == 150
    assert call(*spans, (range(160, 164), CANE), bands=bands).day == 0


def test_regrowth_does_not():
    regrowth = slope(range(165, 225), ASH, CANE)
    spans = (range(60, 150), CANE), (range(150, 165), ASH), *regrowth, (range(225, 300), CANE)
    assert call(*spans).day == 150


@pytest.mark.parametrize("bands", [ALL, RED_AND_NIR, NDVI_ALONE])
@pytest.mark.parametrize("every", [1, 10, 20])
def test_browning_by_four_tenths_in_eighty_days_is_no_cut(every, bands):
    browning = slope(range(160, 241, every), CANE, BROWN)
    spans = (range(60, 160, every), CANE), *browning, (range(260, 320, every), BROWN)
    assert call(*spans, bands=bands).day == 0


@pytest.mark.parametrize("bands", [ALL, RED_AND_NIR])
@pytest.mark.parametrize("ground", [ASH, STRAW])
@pytest.mark.parametrize("every", [1, 10])
def test_a_cut_after_browning_takes_the_date(every, ground, bands):
    browning = slope(range(160, 241, every), CANE, BROWN)
    spans = (range(60, 160, every), CANE), *browning, (range(240 + every, 300, every), ground)
    found = call(*spans, bands=bands)
    assert 240 < found.day <= 240 + every
    assert found.share == 100


def test_a_crop_that_slides_all_the_way_to_bare_ground_was_cut_but_the_date_is_not_sure():
    lush, soil = (0.02, 0.45, 0.02, 0.18, 0.07), (0.14, 0.23, 0.06, 0.33, 0.22)
    sliding = slope(range(150, 271, 10), lush, soil)
    found = call(
        (range(60, 150, 10), lush), *sliding, (range(280, 320, 10), soil), bands=NDVI_ALONE
    )
    assert 150 < found.day < 300
    assert found.confidence < 90


@pytest.mark.parametrize("later", [158, 170, 200])
def test_a_later_and_sharper_step_takes_the_date(later):
    edge = mix(CANE, STRAW, 0.25)
    found = call((range(60, 150), CANE), (range(150, later), edge), (range(later, 240), STRAW))
    assert (found.day, found.share) == (later, 100)


def test_a_later_and_lesser_step_adds_to_the_share_and_leaves_the_date():
    spans = (range(60, 150), CANE), (range(150, 200), mix(CANE, STRAW, 0.7))
    found = call(*spans, (range(200, 240), STRAW))
    assert (found.day, found.share) == (150, 100)


def test_the_share_follows_the_depth_of_the_fall_and_the_threshold_decides():
    spans = (range(60, 150), CANE), (range(150, 200), mix(CANE, STRAW, 0.35))
    assert call(*spans).day == 150
    assert call(*spans).share == pytest.approx(35, abs=10)
    assert call(*spans, rule=RULE._replace(threshold=0.4)).day == 0


@pytest.mark.parametrize("day", [70, 370])
def test_a_cut_outside_the_season_is_not_counted(day):
    assert call((range(40, day), CANE), (range(day, day + 40), ASH)).day == 0


def test_ground_that_never_was_green_is_not_cut():
    assert call((range(60, 150), mix(BROWN, STRAW, 0.5)), (range(150, 200), ASH)).day == 0


def test_without_a_cloud_mask_a_cut_must_last_to_be_sure():
    cut, options = (range(150, 153), STRAW), {"flags": False, "bands": NDVI_ALONE}
    cloudy = (range(60, 150, 2), CANE), (range(61, 148, 2), CLOUD)
    steady = call((range(60, 150), CANE), cut, **options)
    assert steady.day == 150
    assert call(*cloudy, cut, **options).confidence <= steady.confidence < 90
    lasting = call(*cloudy, (range(150, 180), STRAW), **options)
    assert lasting.day == pytest.approx(150, abs=5)
    assert lasting.confidence >= 95


def own(day, earliest, latest, odds, by_composite=False):
    whole = np.ones(len(day), np.float32)
    days = np.array([day, earliest, latest, 100 * whole, 16 * whole], np.int16)
    flags = np.greater(odds, 1), whole == 0, whole == by_composite
    return OwnCalls(*days, np.float32(odds), whole, whole, *flags)


def on_a_row(*columns):
    return with_neighbours(own(*columns), np.ones((1, len(columns[0])), bool))


@pytest.mark.parametrize(("by_composite", "day"), [(False, 0), (True, 157)])
def test_one_neighbour_confirms_a_candidate_only_from_composites(by_composite, day):
    found = on_a_row([150, 160], [142, 152], [158, 168], [99, 0.1], by_composite)
    assert found.day[0, 1] == pytest.approx(day, abs=7)


def test_neighbours_sharpen_a_date_within_its_bounds_but_not_across_weeks():
    found = on_a_row([150, 156, 200], [150, 149, 190], [150, 163, 210], [99] * 3)
    assert 150 < found.day[0, 1] < 156
    assert (found.day[0, 0], found.day[0, 2]) == (150, 200)


def test_a_candidate_needs_two_neighbours():
    found = on_a_row([150] * 4, [148] * 4, [152] * 4, [99, 0.1, 99, 0.1])
    assert found.day.tolist() == [[150, 150, 150, 0]]
    assert found.confidence[0, 0] > found.confidence[0, 1] > found.confidence[0, 3] == 0


def test_neighbours_that_agree_raise_the_confidence():
    days = [150, 150, 150, 200, 250]
    confidence = on_a_row(days, days, days, [99] * 5).confidence[0]
    assert confidence[1] > confidence[2] > confidence[3]


def test_neighbours_are_weighed_as_a_plain_loop_would():
    random = np.random.default_rng(0)
    crop = random.random((12, 40)) < 0.8
    day = random.integers(140, 170, crop.shape) * (random.random(crop.shape) < 0.8) * crop
    earliest, latest = (day + sign * random.integers(0, 9, crop.shape) for sign in (-1, 1))
    odds = random.lognormal(size=crop.shape) * (day > 0)
    found = with_neighbours(own(*(x[crop] for x in (day, earliest, latest, odds))), crop, -1).day
    assert ((found == -1) == ~crop).all()
    rows, cols = np.indices(crop.shape)
    for here in zip(*np.nonzero(crop), strict=True):
        down, across, apart = rows - here[0], cols - here[1], (day - day[here]) / 14
        near = (abs(down) <= 2) & (abs(across) <= 2) & (odds > 1) & (abs(apart) < 1)
        distance = down**2 + across**2
        if odds[here] > 1 or (near & (distance <= 2) & (abs(apart) < 0.5)).sum() >= 2:
            weights = near * (1 - apart**2) / ((1 + distance) * (1 + latest - earliest))
            mean = np.clip(np.average(day, weights=weights), earliest[here], latest[here])
            assert abs(found[here] - mean) < 0.501
        else:
            assert found[here] == 0


def test_an_unusable_observation_changes_nothing():
    state = detector.fresh_state(1)
    detector.advance(state, detector.Observation(100, np.array([NODATA], np.int16), {}), RULE)
    assert state.tobytes() == detector.fresh_state(1).tobytes()


def test_a_pixel_fares_the_same_alone_as_beside_others_that_come_and_go():
    random, count = np.random.default_rng(2), 150
    together, alone = detector.fresh_state(count), detector.fresh_state(count)
    cut_days = random.integers(110, 200, count)
    for day in range(100, 220, 4):
        ndvi = np.where(day < cut_days, 8000, 2500) + random.integers(-900, 900, count)
        ndvi = np.where(random.random(count) < 0.3, NODATA, ndvi).astype(np.int16)
        detector.advance(together, observation := detector.Observation(day, ndvi, {}), RULE)
        for one in (slice(i, i + 1) for i in range(count)):
            detector.advance(alone[one], observation.part(one), RULE)
    assert (together["odds"] > 1).mean() > 0.5
    assert together.tobytes() == alone.tobytes()


def test_wild_observations_in_any_mixture_of_bands_give_sound_calls():
    random, where = np.random.default_rng(1), np.ones((40, 50), bool)
    state = detector.fresh_state(where.size)

    def wild(low, high, missing):
        values = random.choice([low, 0, high, *random.integers(low, high, 20)], where.size)
        return np.where(random.random(where.size) < missing, NODATA, values).astype(np.int16)

    for day in np.sort(random.integers(33, 417, 120)).tolist():
        layers = {name: wild(-100, 16_000 if day % 2 else 3000, 0.3) for name in ALL}
        layers |= {"view_zenith": wild(0, 18_000, 0.5), "sky": wild(0, 1, 0.5)}
        detector.advance(state, detector.Observation(day, wild(-2000, 10_000, 0.3), layers), RULE)
        assert np.isfinite(detector.explain(state)).all()
    found = detector.calls(state, RULE, where)
    day, earliest, latest, confidence, share = (layer[found.day > 0] for layer in found)
    assert day.size > 100
    assert ((earliest <= day) & (day <= latest) & (day >= 97) & (day <= 352)).all()
    assert ((confidence >= 1) & (confidence <= 99) & (share >= 1) & (share <= 100)).all()
