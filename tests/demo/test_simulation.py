import json
from dataclasses import astuple

import numpy as np
import pytest
import shapely

from canewatch.demo.simulation import Simulation
from canewatch.demo.simulation.years import Stage, Years
from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT

PIXEL_HA = 5.3665
CLOUD_BITS, CLOUD_AND_SHADOW_BITS, STATE_FILL = 0b11, 0b111, 65535


@pytest.fixture(scope="module")
def simulation():
    """It has the sun of the real samples, with which the tests compare it."""
    return Simulation(seed=1, shape=(64, 80), drifted=False)


@pytest.fixture(scope="module")
def season(simulation):
    return {day: seen for day in range(97, 353) if (seen := simulation.observe(day))}


@pytest.mark.parametrize(("platform", "degrees"), [("terra", 70), ("aqua", 74)])
def test_in_june_the_sun_is_low_for_terra_and_aqua(platform, degrees):
    simulation = Simulation(1, (4, 4))
    seen = filter(None, (simulation.observe(day, platform) for day in range(164, 180)))
    assert np.median([each.solar_zenith.max() for each in seen]) / 100 == pytest.approx(
        degrees, abs=4
    )


def at_250m(layer):
    return layer.repeat(4, axis=0).repeat(4, axis=1)


def clear_ndvi(overpass):
    red, nir = overpass.red.astype(float), overpass.nir.astype(float)
    clear = at_250m(overpass.state & CLOUD_AND_SHADOW_BITS == 0)
    return np.where(clear, (nir - red) / (nir + red), np.nan)


def cloudy_share(overpass):
    return np.mean(overpass.state[overpass.state != STATE_FILL] & CLOUD_BITS > 0)


def test_fields_are_about_90_ha_and_cut_over_several_days_of_the_season(simulation):
    cut = [field for field in simulation.fields if field.last_cut_day is not None]
    assert np.mean([field.area_ha for field in simulation.fields]) == pytest.approx(90, abs=10)
    assert all(97 <= field.first_cut_day <= field.last_cut_day <= 352 for field in cut)
    assert 3 <= np.median([field.last_cut_day - field.first_cut_day for field in cut]) <= 8
    assert 0.2 < np.mean([field.burnt for field in cut]) < 0.5


def test_four_percent_of_the_cane_is_left_standing(simulation):
    truth = simulation.truth
    assert 1 - truth.cut_share.sum() / truth.cane_share.sum() == pytest.approx(0.04, abs=0.005)


def test_truth_agrees_with_the_fields(simulation):
    truth = simulation.truth
    area_ha = sum(field.area_ha for field in simulation.fields)
    assert truth.cane_share.sum() * PIXEL_HA == pytest.approx(area_ha, rel=1e-4)
    assert np.array_equal(simulation.field_ids > 0, simulation.mask)
    assert np.array_equal(np.isnan(truth.cut_day), truth.cut_share == 0)
    assert not truth.cut_share_by(96).any()
    assert np.array_equal(simulation.truth.cut_share_by(352), truth.cut_share)
    for field in simulation.fields:
        days = truth.cut_day[truth.pure & (simulation.field_ids == field.id)]
        if field.last_cut_day is None:
            assert np.isnan(days).all()
        else:
            assert np.all((field.first_cut_day <= days) & (days <= field.last_cut_day))


def test_half_the_observations_are_cloudy_in_spells(season):
    shares = {day: cloudy_share(overpass) for day, overpass in season.items()}
    successive = [(shares[day], shares[day + 1]) for day in shares if day + 1 in shares]
    assert np.mean(list(shares.values())) == pytest.approx(0.5, abs=0.06)
    assert np.corrcoef(np.transpose(successive))[0, 1] > 0.4


def test_aqua_shares_part_of_terras_cloud(simulation, season):
    pairs = [
        (cloudy_share(season[day]), cloudy_share(aqua))
        for day in list(season)[::4]
        if (aqua := simulation.observe(day, "aqua"))
    ]
    assert 0.5 < np.corrcoef(np.transpose(pairs))[0, 1] < 0.97


def test_viirs_is_coarser_reads_a_little_higher_and_leaves_no_gap(simulation, season):
    passes = {day: simulation.observe(day, "noaa20") for day in range(100, 164)}
    seen, (rows, cols) = passes[100], simulation.shape
    assert (seen.red.shape, seen.swir.shape) == ((rows // 2, cols // 2),) * 2
    assert seen.blue.shape == seen.state.shape == (rows // 4, cols // 4)
    assert all(passes.values())

    def usual_ndvi(overpasses):
        clear = (each for each in overpasses if each and cloudy_share(each) < 0.1)
        return np.mean([np.median((e.nir - e.red) / (e.nir + e.red)) for e in clear])

    assert 0 < usual_ndvi(passes.values()) - usual_ndvi(map(season.get, passes)) < 0.05


def test_the_two_viirs_see_from_opposite_parts_of_their_swaths(simulation):
    views = [
        [simulation.observe(day, platform).view_zenith.mean() for day in range(100, 116)]
        for platform in ("noaa20", "noaa21")
    ]
    assert np.corrcoef(views)[0, 1] < -0.9


def test_some_cloud_escapes_the_flags(season):
    red = np.concatenate([seen.red[np.isfinite(clear_ndvi(seen))] for seen in season.values()])
    assert 0.001 < np.mean(red > 2500) < 0.05


def test_a_cut_shows_fully_in_pure_pixels_and_less_when_mixed_or_oblique(simulation, season):
    truth = simulation.truth
    ndvi = np.stack([clear_ndvi(overpass) for overpass in season.values()])
    zenith = np.stack([at_250m(overpass.view_zenith) / 100 for overpass in season.values()])
    days_since_cut = np.array(list(season))[:, None, None] - truth.cut_day
    before = (days_since_cut > -20) & (days_since_cut < -5) & (truth.cut_day < 170)
    after = (days_since_cut > 5) & (days_since_cut < 20)
    half_cut = (truth.cut_share > 0.3) & (truth.cut_share < 0.7)

    cut = np.nanmedian(ndvi[after & truth.pure & (zenith < 20)])
    assert 0.75 < np.nanmedian(ndvi[before & truth.pure & (zenith < 20)]) < 0.90
    assert 0.15 < cut < 0.40
    assert np.nanmedian(ndvi[after & half_cut & (zenith < 20)]) > cut + 0.1
    assert np.nanmedian(ndvi[after & truth.pure & (zenith > 55)]) > cut + 0.05


def test_straw_is_bright_ash_is_dark_and_standing_cane_browns(simulation, season):
    """Against the medians of real cane: red 0.19 and 1.6 µm 0.47 once cut, and NDVI from 0.45."""
    truth, burnt = simulation.truth, [field.id for field in simulation.fields if field.burnt]
    is_burnt = np.isin(simulation.field_ids, burnt)
    straw, ash, standing = [], [], []
    for day, seen in season.items():
        ndvi, swir = clear_ndvi(seen), seen.swir.repeat(2, axis=0).repeat(2, axis=1)
        good = truth.pure & np.isfinite(ndvi) & (at_250m(seen.view_zenith) < 2000)
        age, bands = day - truth.cut_day, np.stack([seen.red, seen.nir, swir], axis=-1) / 1e4
        straw.extend(bands[good & (age > 3) & (age < 10) & ~is_burnt])
        ash.extend(bands[good & (age > 3) & (age < 10) & is_burnt])
        standing.extend(ndvi[good & (age > -15) & (age < -5) & (day > 145)])
    assert np.median(straw, axis=0) == pytest.approx((0.19, 0.33, 0.47), rel=0.2)
    assert np.median(ash, axis=0)[1] < 0.2
    assert np.percentile(standing, (10, 90)) == pytest.approx((0.45, 0.82), abs=0.05)


def test_without_drought_cane_stays_green():
    green = Simulation(1, (32, 32), drought=0)
    standing = green.truth.pure & (green.truth.cut_day > 280)
    observations = [
        clear_ndvi(seen)[standing] for day in range(245, 265) if (seen := green.observe(day))
    ]
    assert np.nanpercentile(observations, 60) > 0.75


def test_the_swath_misses_one_day_in_16_and_cuts_across_another(season):
    repeat = [season.get(day) for day in range(97, 113)]
    assert repeat.count(None) == 1
    (partial,) = [seen for seen in repeat if seen and (seen.state == STATE_FILL).any()]
    gap = partial.state == STATE_FILL
    assert np.array_equal(partial.red == -28672, at_250m(gap))
    assert np.array_equal(partial.view_zenith == -32767, gap)
    assert partial.view_zenith.max() == pytest.approx(6550, abs=50)


def test_layers_have_the_shapes_and_types_of_mod09(season):
    layers = [(layer.shape, layer.dtype) for layer in astuple(season[97])]
    assert layers == [
        *[((64, 80), np.int16)] * 2,
        *[((32, 40), np.int16)] * 3,
        ((16, 20), np.uint16),
        *[((16, 20), np.int16)] * 2,
    ]


def test_an_overpass_depends_on_the_seed_and_not_on_earlier_calls():
    fresh, used, other = (Simulation(seed, (16, 16)) for seed in (7, 7, 8))
    for day in (366, 200, 1):
        used.observe(day, "aqua")
        used.observe(day)
    np.testing.assert_equal(astuple(fresh.observe(200)), astuple(used.observe(200)))
    assert not np.array_equal(fresh.observe(200).red, other.observe(200).red)


def test_bad_arguments_are_refused(simulation):
    with pytest.raises(ValueError, match="multiples of 4"):
        Simulation(1, (30, 32))
    with pytest.raises(ValueError, match="day"):
        simulation.observe(0)
    with pytest.raises(ValueError, match="platform"):
        simulation.observe(100, "envisat")


def test_fields_of_real_sizes_are_as_large_as_those_of_sao_paulo(samples):
    features = json.loads((samples / "sao-paulo/fields.geojson").read_text())["features"]
    outlines = np.array([shapely.geometry.shape(each["geometry"]) for each in features])
    real = shapely.area(reproject_shapes(outlines, LONLAT, "EPSG:32722")) / 10_000
    made = [field.area_ha for field in Simulation(1, (32, 32), field_ha=None).fields]
    quantiles = (np.percentile(each, (25, 50, 75, 90)) for each in (made, real))
    np.testing.assert_allclose(*quantiles, rtol=0.25)


def test_years_have_replanting_soy_fires_left_over_cane_and_cuts_outside_the_season():
    years = Years(1, (32, 32))
    changes = [each for life in years.lives.values() for each in life if each.season == 1]
    cuts, due = [c for c in changes if c.is_cut], [f for f in years.lives if years.is_due(f, 1)]
    assert {each.stage for each in changes} == set(Stage)
    assert 0.7 < len(due) / len(years.lives) < 0.9
    assert 0.05 < np.mean([each.burnt for each in cuts]) < 0.2
    assert 0.02 < np.mean([not 97 <= each.day % 365 <= 352 for each in cuts]) < 0.15
    assert 0.02 < np.mean([years.stands(field, 1, 365 + 400) for field in due]) < 0.2
