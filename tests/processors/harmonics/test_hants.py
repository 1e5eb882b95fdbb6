import colorsys
import csv

import numpy as np
import pytest

from canewatch.processors.harmonics import hls
from canewatch.processors.harmonics.hants import Hants, design, fit

BASIS = design(np.arange(23), 23, 3)
WAVE = 0.4 + 0.2 * np.cos(2 * np.pi * np.arange(23) / 23 - np.radians(100))


@pytest.mark.parametrize("case", ["sample23_Lo", "sample23_Hi", "phenex_mod09gq", "phenex_avhrr"])
def test_the_terms_match_r_geots(samples, case):
    series, terms = (
        [row for row in csv.DictReader(path.read_text().splitlines()) if row["case"] == case]
        for path in (samples / "hants/series.csv", samples / "hants/terms.csv")
    )
    r = {key: float(value) for key, value in terms[0].items() if key not in ("case", "HiLo")}
    times, values, fitted = (np.array([float(s[k]) for s in series]) for k in ("ts", "y", "fitted"))
    reject = {"Lo": "low", "Hi": "high"}[terms[0]["HiLo"]]
    settings = Hants(3, (r["low"], r["high"]), r["fet"], reject, int(r["dod"]), r["delta"])
    basis = design(times - 1, r["nb"], 3)
    found = fit(values[:, None], basis, settings)
    ours = [found.coefficients[0, 0], *found.amplitudes[:, 0], *found.phases[:, 0]]
    theirs = [r[f"amp{k}"] for k in range(4)] + [r[f"phase{k}"] for k in range(1, 4)]
    assert ours == pytest.approx(theirs, abs=1e-6, rel=0)
    assert basis @ found.coefficients[:, 0] == pytest.approx(fitted, abs=1e-6, rel=0)


def test_dips_are_rejected_and_the_wave_explains_everything():
    series = WAVE - 0.4 * np.isin(np.arange(23), (3, 9, 15))
    found = fit(series[:, None], BASIS, Hants(delta=0))
    assert (found.amplitudes[0, 0], found.phases[0, 0]) == pytest.approx((0.2, 100))
    assert found.variance_shares[:, 0] == pytest.approx([1, 0, 0])
    assert fit(series[:, None], BASIS, Hants(reject="none")).coefficients[0, 0] < 0.36


def test_eight_samples_give_a_fit_and_seven_do_not():
    series = np.where(np.arange(23)[:, None] % 3 == 0, WAVE[:, None], [np.nan, np.nan])
    series[0, 1] = 1.5  # out of range
    assert np.isnan(fit(series, BASIS, Hants()).coefficients[0]).tolist() == [False, True]


def plain_hants(y, budget=15):
    kept = (y >= -0.2) & (y <= 1)
    while (~kept).sum() <= budget:
        normal = BASIS[kept].T @ BASIS[kept] + np.diag([0] + [0.1] * 6)
        terms = np.linalg.solve(normal, BASIS[kept].T @ y[kept])
        error = np.where(kept, BASIS @ terms - y, 0)
        if error.max() <= 0.1 or (~kept).sum() == budget:
            return terms
        worst = np.argsort(-error)[: budget - (~kept).sum()]
        kept[worst[error[worst] > error.max() / 2]] = False
    return np.full(7, np.nan)


def test_many_pixels_at_once_equal_each_on_its_own():
    random = np.random.default_rng(0)
    series = WAVE[:, None] + random.normal(0, 0.2, (23, 500))
    series[random.random(series.shape) < random.random(500) * 0.8] = np.nan
    expected = np.array([plain_hants(y) for y in series.T]).T
    np.testing.assert_allclose(fit(series, BASIS, Hants()).coefficients, expected, atol=1e-9)


def test_colours_are_those_of_the_standard_library():
    for hue, light, saturation in np.random.default_rng(0).random((20, 3)):
        ours = hls.rgb(360 * hue, light, saturation)
        assert ours == pytest.approx(colorsys.hls_to_rgb(hue, light, saturation))


def test_a_phase_changes_the_short_way_round():
    assert hls.phase_change(np.array([10, 350.0]), np.array([350, 10.0])).tolist() == [20, -20]
