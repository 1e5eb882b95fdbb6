"""HANTS, the harmonic analysis of time series: a fit that is repeated without its worst outliers.

It follows Verhoef's routine, as Antunes, Esquerdo, Lamparelli and Rodrigues applied it to cane; see
docs/harmonics.md. The inputs are a (time, pixel) series, its `design` matrix and the `Hants`
settings. Each round solves the damped normal equations, and then excludes the samples whose error
is over half the largest. It ends when the largest is within the tolerance, or too few remain.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel import inlined, kernel

Doubles = NDArray[np.float64]

# Pixels are fitted side by side, in the innermost loops, so that those compile to vector code.
_LANES = 64
_SIGNS = {"low": 1.0, "high": -1.0, "none": 0.0}


@dataclass(frozen=True)
class Hants:
    frequencies: int = 3
    valid_range: tuple[float, float] = (-0.2, 1.0)
    tolerance: float = 0.1
    reject: Literal["low", "high", "none"] = "low"
    dod: int = 1  # samples that must remain beyond the number of coefficients
    delta: float = 0.1  # damps the amplitudes


class Fit(NamedTuple):
    """The fitted terms. They are NaN for a pixel with too few samples."""

    coefficients: Doubles  # (mean, cos 1, sin 1, cos 2, ...; pixel)
    residual_variance: Doubles  # of the samples that were kept

    @property
    def amplitudes(self) -> Doubles:
        return np.hypot(self.coefficients[1::2], self.coefficients[2::2])

    @property
    def phases(self) -> Doubles:
        """Returns degrees: harmonic k is its amplitude times cos(360 k t / period - phase)."""
        return np.degrees(np.arctan2(self.coefficients[2::2], self.coefficients[1::2])) % 360

    @property
    def variance_shares(self) -> Doubles:
        power = self.amplitudes**2 / 2
        return power / np.maximum(power.sum(axis=0) + self.residual_variance, 1e-12)


def design(times: NDArray[Any], base_period: float, frequencies: int) -> Doubles:
    """Returns a (time, coefficient) matrix, which times the coefficients is the fitted series."""
    angles = 2 * np.pi * np.outer(times, np.arange(1, frequencies + 1)) / base_period
    waves = np.stack((np.cos(angles), np.sin(angles)), axis=2).reshape(len(times), -1)
    return np.column_stack((np.ones(len(times)), waves))


def fit(series: Doubles, basis: Doubles, settings: Hants) -> Fit:
    """Fits each pixel of a (time, pixel) series, in which NaN is a gap."""
    samples, terms = basis.shape
    found = Fit(np.full((terms, series.shape[1]), np.nan), np.full(series.shape[1], np.nan))
    low, high = map(float, settings.valid_range)
    limits = low, high, float(settings.tolerance), _SIGNS[settings.reject], float(settings.delta)
    products = np.einsum("ti,tj->ijt", basis, basis).reshape(-1, samples).copy()
    budget = samples - terms - settings.dod
    _fit(np.ascontiguousarray(series), basis, products, budget, *limits, *found)
    return found


@kernel
def _fit(
    series: Doubles, basis: Doubles, products: Doubles, budget: int,
    low: float, high: float, tolerance: float, sign: float, delta: float,
    coefficients: Doubles, variance: Doubles,
) -> None:  # fmt: skip
    samples, terms = basis.shape
    values, kept = np.zeros((samples, _LANES)), np.ones((samples, _LANES))
    errors, worst = np.zeros((samples, _LANES)), np.zeros(_LANES)
    normal, solution = np.zeros((terms, terms, _LANES)), np.zeros((terms, _LANES))
    pixels, excluded = np.full(_LANES, -1), np.zeros(_LANES, np.int64)
    following = busy = 0
    while following < series.shape[1] or busy:
        for lane in range(_LANES):  # a lane whose pixel is done takes the next
            while pixels[lane] < 0 and following < series.shape[1]:
                excluded[lane] = _load(series, following, low, high, values, kept, lane)
                if excluded[lane] <= budget:
                    pixels[lane], busy = following, busy + 1
                following += 1
        values *= kept
        np.dot(products, kept, normal.reshape(-1, _LANES))
        np.dot(basis.T, values, solution)
        for term in range(1, terms):
            for lane in range(_LANES):
                normal[term, term, lane] += delta
        _solve(normal, solution)
        np.dot(basis, solution, errors)
        _subtract_values(errors, values, kept, sign, worst)
        for lane in range(_LANES):
            pixel = pixels[lane]
            if pixel < 0:
                continue
            if worst[lane] > tolerance and excluded[lane] < budget:
                room = budget - excluded[lane]
                dropped = _exclude(errors, sign, worst[lane] / 2, room, kept, lane)
                excluded[lane] += dropped
                continue
            squares = 0.0
            for t in range(samples):
                squares += errors[t, lane] ** 2
            variance[pixel] = squares / (samples - excluded[lane])
            for term in range(terms):
                coefficients[term, pixel] = solution[term, lane]
            pixels[lane], busy = -1, busy - 1


@inlined
def _load(
    series: Doubles, pixel: int, low: float, high: float, values: Doubles, kept: Doubles, lane: int
) -> int:
    invalid = 0
    for t in range(len(series)):
        valid = (series[t, pixel] >= low) & (series[t, pixel] <= high)
        values[t, lane], kept[t, lane] = series[t, pixel] if valid else 0.0, valid
        invalid += 1 - valid
    return invalid


@kernel
def _solve(normal: Doubles, x: Doubles) -> None:
    """Solves in place by Gaussian elimination, on a positive definite matrix's lower triangle."""
    terms, factor = len(x), np.empty(_LANES)
    for k in range(terms):
        for lane in range(_LANES):
            normal[k, k, lane] = 1 / normal[k, k, lane]
        for i in range(k + 1, terms):
            for lane in range(_LANES):
                factor[lane] = normal[i, k, lane] * normal[k, k, lane]
            _subtract_product(x[i], factor, x[k])
            for j in range(k + 1, i + 1):
                _subtract_product(normal[i, j], factor, normal[j, k])
    for k in range(terms - 1, -1, -1):
        for i in range(k + 1, terms):
            _subtract_product(x[k], normal[i, k], x[i])
        for lane in range(_LANES):
            x[k, lane] *= normal[k, k, lane]


@inlined
def _subtract_product(target: Doubles, one: Doubles, other: Doubles) -> None:
    for lane in range(_LANES):
        target[lane] -= one[lane] * other[lane]


@kernel
def _subtract_values(
    fitted: Doubles, values: Doubles, kept: Doubles, sign: float, worst: Doubles
) -> None:
    worst[:] = 0.0
    for t in range(len(fitted)):
        for lane in range(_LANES):
            fitted[t, lane] = (fitted[t, lane] - values[t, lane]) * kept[t, lane]
            worst[lane] = max(worst[lane], sign * fitted[t, lane])


@inlined
def _exclude(
    errors: Doubles, sign: float, above: float, room: int, kept: Doubles, lane: int
) -> int:
    """Excludes the samples whose error is above a limit, the worst first, and returns how many."""
    count = 0
    for t in range(len(errors)):
        count += sign * errors[t, lane] > above
    if count <= room:
        for t in range(len(errors)):
            kept[t, lane] *= sign * errors[t, lane] <= above
        return count
    for _ in range(room):
        worst = np.argmax(sign * errors[:, lane] * kept[:, lane])
        kept[worst, lane] = 0.0
    return room
