"""K-means and ISODATA clustering. The input is each cell's class shares, as (cell, class)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..grid import Floats
from .signatures import Labels, group_means, nearest

Algorithm = Literal["isodata", "kmeans"]


@dataclass(frozen=True)
class Clustering:
    algorithm: Algorithm = "isodata"
    clusters: int = 10  # to start from
    most_clusters: int = 20
    iterations: int = 10
    fewest_members: int = 10  # twice what a covariance of four bands needs
    split_deviation: float = 0.15  # of one class's share within a cluster
    merge_distance: float = 0.2  # between two centres


def cluster(shares: Floats, settings: Clustering, seed: int) -> Labels:
    """Returns labels from 0, in the order of the clusters' main class, and the purest first."""
    centres = _kmeans_plus_plus(shares, settings.clusters, np.random.default_rng(seed))
    for remaining in reversed(range(settings.iterations)):
        labels = _assign(shares, centres, settings.fewest_members)
        centres = group_means(shares, labels)
        if settings.algorithm == "isodata" and remaining:
            reshape = _split if remaining % 2 else _merge
            centres = reshape(shares, labels, centres, settings)
    labels = _assign(shares, centres, settings.fewest_members)
    centres = group_means(shares, labels)
    return np.argsort(np.lexsort((-centres.max(axis=1), centres.argmax(axis=1))))[labels]


def _kmeans_plus_plus(shares: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Returns the first centres. There are fewer if there are fewer distinct cells."""
    centres = [shares[rng.integers(len(shares))]]
    gaps = np.full(len(shares), np.inf)
    while len(centres) < count:
        gaps = np.minimum(gaps, np.square(shares - centres[-1]).sum(axis=1))
        if not gaps.any():
            break
        centres.append(rng.choice(shares, p=gaps / gaps.sum()))
    return np.array(centres)


def _assign(shares: Floats, centres: Floats, fewest: int) -> Labels:
    """Returns the labels, after discarding each cluster that is too small for a signature."""
    while True:
        labels = nearest(shares, centres)
        sizes = np.bincount(labels, minlength=len(centres))
        if sizes.min() >= fewest or len(centres) == 1:
            return labels
        centres = np.delete(centres, sizes.argmin(), axis=0)


def _split(shares: Floats, labels: Labels, centres: Floats, settings: Clustering) -> Floats:
    """Splits the widest clusters along the class whose share varies most in them."""
    deviations = np.sqrt(group_means(np.square(shares - centres[labels]), labels))
    widths = deviations.max(axis=1) * (np.bincount(labels) >= 2 * settings.fewest_members)
    room = max(settings.most_clusters - len(centres), 0)
    wide = [i for i in np.argsort(-widths, kind="stable") if widths[i] > settings.split_deviation]
    parted = list(np.delete(centres, np.array(wide[:room], int), axis=0))
    for index in wide[:room]:
        members, axis = shares[labels == index], deviations[index].argmax()
        parted.extend(group_means(members, (members[:, axis] > centres[index, axis]).astype(int)))
    return np.array(parted)


def _merge(_: Floats, labels: Labels, centres: Floats, settings: Clustering) -> Floats:
    """Merges the closest pairs of clusters, each cluster at most once."""
    distances, sizes = squareform(pdist(centres)), np.bincount(labels)
    np.fill_diagonal(distances, np.inf)
    single, joined = np.ones(len(centres), bool), []
    while distances.min() < settings.merge_distance:
        pair = list(divmod(int(distances.argmin()), len(centres)))
        joined.append(np.average(centres[pair], axis=0, weights=sizes[pair]))
        single[pair] = False
        distances[pair] = distances[:, pair] = np.inf
    return np.array([*centres[single], *joined])
