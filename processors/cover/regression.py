"""Regression of class shares: linear unmixing by ridge regression, refined by extra trees.

The input is the bands of each cell's 3 x 3 neighbourhood. The trees are kept as plain arrays and
evaluated here, so that a model file holds no pickle, and only training needs scikit-learn.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..grid import Floats
from ..kernel import kernel
from ..layers import Booleans, Pixels

Indices = NDArray[np.int32]

HALO = 1
NEIGHBOURHOOD = (2 * HALO + 1) ** 2
LEAF = -1
_TREES = 48
_MOST_LEAVES = 2048  # keeps a tree within the processor's cache
_RIDGE = 1.0
_BATCH = 2048


@dataclass(frozen=True, eq=False)
class Regressor:
    """The features are a neighbourhood's bands, followed by their linear unmixing."""

    unmixing: Floats  # (class, bands of a neighbourhood + 1); the last column is the intercept
    roots: Indices  # (tree)
    feature: Indices  # (node), or LEAF
    threshold: Floats  # (node)
    children: Indices  # (node, 2): up to the threshold, and above it; both follow their parent
    values: Floats  # (node, class)

    @classmethod
    def fit(cls, surroundings: Pixels, shares: Floats, seed: int) -> Self:
        from sklearn.ensemble import ExtraTreesRegressor

        unmixing = _ridge(surroundings.astype(np.float64), shares)
        forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=2, max_leaf_nodes=_MOST_LEAVES, random_state=seed
        ).fit(_features(surroundings, unmixing), shares)
        trees = [estimator.tree_ for estimator in forest.estimators_]
        sizes = [tree.node_count for tree in trees]
        roots = np.cumsum([0, *sizes[:-1]])

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(tree, name) for tree in trees])

        children = np.column_stack([joined("children_left"), joined("children_right")])
        is_leaf = children[:, 0] < 0
        return cls(
            unmixing,
            roots.astype(np.int32),
            np.where(is_leaf, LEAF, joined("feature")).astype(np.int32),
            joined("threshold"),
            (children + roots.repeat(sizes)[:, None]).astype(np.int32),
            (joined("value")[:, :, 0] * is_leaf[:, None]).astype(np.float32),
        )

    def predict(self, surroundings: Pixels) -> Floats:
        """Returns (cell, class) shares. Each leaf is a mean of real shares, so they sum to one."""
        totals = np.zeros((len(surroundings), len(self.unmixing)), np.float32)
        trees = self.roots, self.feature, self.threshold, self.children, self.values
        for start in range(0, len(totals), _BATCH):
            batch = slice(start, start + _BATCH)
            _add_leaves(_features(surroundings[batch], self.unmixing), *trees, totals[batch])
        return totals / totals.sum(axis=1, keepdims=True)


@kernel
def neighbourhoods(bands: Pixels, usable: Booleans, chosen: Booleans) -> Pixels:
    """Returns a row for each chosen cell. The cell's own bands replace a missing neighbour's."""
    count, height, width = bands.shape
    rows, cols = np.nonzero(chosen)
    out = np.empty((len(rows), NEIGHBOURHOOD * count), np.int16)
    for i in range(len(rows)):
        place = 0
        for y in range(rows[i] - HALO, rows[i] + HALO + 1):
            for x in range(cols[i] - HALO, cols[i] + HALO + 1):
                present = 0 <= y < height and 0 <= x < width and usable[y, x]
                for band in range(count):
                    out[i, place] = bands[band, y, x] if present else bands[band, rows[i], cols[i]]
                    place += 1
    return out


def _ridge(inputs: Floats, targets: Floats) -> Floats:
    mean, spread = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 1)
    standard = (inputs - mean) / spread
    normal = standard.T @ standard + _RIDGE * np.eye(len(mean))
    weights = np.linalg.solve(normal, standard.T @ targets).T / spread
    return np.ascontiguousarray(np.column_stack([weights, targets.mean(axis=0) - weights @ mean]))


@kernel
def _features(surroundings: Pixels, unmixing: Floats) -> Floats:
    cells, size = surroundings.shape
    out = np.empty((cells, size + len(unmixing)), np.float32)
    for i in range(cells):
        for j in range(size):
            out[i, j] = surroundings[i, j]
        for k in range(len(unmixing)):
            share = unmixing[k, size]
            for j in range(size):
                share += unmixing[k, j] * surroundings[i, j]
            out[i, size + k] = share
    return out


@kernel
def _add_leaves(
    features: Floats,
    roots: Indices,
    feature: Indices,
    threshold: Floats,
    children: Indices,
    values: Floats,
    totals: Floats,
) -> None:
    """Adds each cell's leaves to `totals`. Cells descend a level at a time, to hide latency."""
    nodes, descending = np.empty(len(features), np.uint32), np.empty(len(features), np.uint32)
    for root in roots:
        for i in range(len(features)):
            nodes[i], descending[i] = root, i
        remaining = len(features) if feature[root] != LEAF else 0
        while remaining:
            kept = 0
            for place in range(remaining):
                i = descending[place]
                node = nodes[i]
                above = features[i, np.uint32(feature[node])] > threshold[node]
                nodes[i] = child = np.uint32(children[node, np.uint32(above)])
                descending[kept] = i
                kept += feature[child] != LEAF
            remaining = kept
        for i in range(len(features)):
            for k in range(values.shape[1]):
                totals[i, k] += values[nodes[i], k]
