"""Spectral signatures, and the minimum distance and Gaussian maximum likelihood classifiers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..grid import Floats
from ..kernel import kernel

Labels = NDArray[np.integer[Any]]

# This share of each band's overall variance is added to every covariance, so none is singular.
_VARIANCE_FLOOR = 1e-4


@dataclass(frozen=True, eq=False)
class Signatures:
    means: Floats  # (group, band)
    covariances: Floats  # (group, band, band)

    @classmethod
    def of(cls, points: Floats, labels: Labels) -> Self:
        """Returns a signature for each label, in ascending order. `points` is (sample, band)."""
        points = points.astype(np.float64)
        spread = points.var(axis=0)
        floor = np.diag(np.where(spread > 0, _VARIANCE_FLOOR * spread, 1))
        groups = [points[labels == label] for label in np.unique(labels)]
        return cls(
            np.array([group.mean(axis=0) for group in groups]),
            np.array([np.cov(group.T, ddof=int(len(group) > 1)) + floor for group in groups]),
        )

    def likeliest(self, points: Floats) -> Labels:
        """Returns each point's label by Gaussian maximum likelihood, with equal priors."""
        roots = np.linalg.cholesky(self.covariances)
        log_determinants = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
        whitening = np.linalg.inv(roots)
        return _nearest_whitened(_doubles(points), self.means, whitening, log_determinants)


def nearest(points: Floats, centres: Floats) -> Labels:
    """Returns each point's nearest centre by Euclidean distance, and the first of equals."""
    count, size = centres.shape
    plain = np.tile(np.eye(size), (count, 1, 1))
    return _nearest_whitened(_doubles(points), _doubles(centres), plain, np.zeros(count))


def group_means(points: Floats, labels: Labels) -> Floats:
    return np.array(
        [points[labels == each].mean(axis=0, dtype=float) for each in np.unique(labels)]
    )


def _doubles(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float64)


@kernel
def _nearest_whitened(
    points: Floats, means: Floats, whitening: Floats, penalties: Floats
) -> Labels:
    """Returns the labels. It loops, as a matrix product's rounding varies with the batch's size."""
    labels = np.zeros(len(points), np.int32)
    for i in range(len(points)):
        least = np.inf
        for group in range(len(means)):
            cost = penalties[group]
            for row in range(points.shape[1]):
                deviation = 0.0
                for col in range(row + 1):
                    deviation += whitening[group, row, col] * (points[i, col] - means[group, col])
                cost += deviation * deviation
            if cost < least:
                least, labels[i] = cost, group
    return labels
