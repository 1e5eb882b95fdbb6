"""Trains a model on cells whose shares are known, and scores it on held-out cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..grid import Floats, Grid, cell_metres
from ..layers import Booleans, Pixels
from .model import METHODS, Method, Model, Units, band_ranges, centres, estimate, usable_cells
from .overlay import ClassMap, Overlay, Registration, register
from .regression import Regressor, neighbourhoods
from .signatures import Labels, Signatures, group_means

FEWEST_CELLS = 50
STRIP_ROWS = 8
_MOST_REGRESSION_CELLS = 40_000


class Untrainable(Exception):
    """A class map and a scene give no model, and the message says why."""


@dataclass(frozen=True)
class Cells:
    """The usable cells that the class map covers whole, row by row."""

    grid: Grid
    where: Booleans
    surroundings: Pixels
    shares: Floats
    registration: Registration


@dataclass(frozen=True)
class Score:
    truth: Labels  # each cell's cluster in the class map
    clusters: Labels  # as estimated
    errors: Floats  # (cell, class), of the shares

    def among(self, cells: Booleans) -> "Score":
        return Score(self.truth[cells], self.clusters[cells], self.errors[cells])

    @property
    def agreement(self) -> float:
        return float(np.mean(self.clusters == self.truth))

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.square(self.errors).mean()))

    @property
    def class_rmse(self) -> Floats:
        return np.sqrt(np.square(self.errors).mean(axis=0))

    @cached_property
    def confusion(self) -> Labels:
        """Returns the counts as (true cluster, estimated cluster)."""
        counts = np.zeros((max(self.truth.max(), self.clusters.max()) + 1,) * 2, int)
        np.add.at(counts, (self.truth, self.clusters), 1)
        return counts


@dataclass(frozen=True)
class Training:
    model: Model
    cells: Cells
    labels: Labels  # each cell's true cluster
    odd: Booleans  # the half of the cells that is held out first
    fitted: dict[Method, Score]  # on the cells that the model learnt from, as published
    held_out: dict[Method, Score]


def gather(fine: ClassMap, grid: Grid, bands: Pixels, reach: int) -> Cells:
    """Returns the cells to train on. `reach` is the largest shift to look for, in cells."""
    usable = usable_cells(bands)
    rows, cols = np.nonzero(usable)
    overlay = Overlay(fine, grid, rows, cols)
    shares, registration = overlay.shares(), Registration(note="not measured")
    covered = np.isfinite(shares[:, 0])
    if reach and covered.sum() >= FEWEST_CELLS:
        red_and_nir = bands[:2, usable].T[covered].astype(float)  # the others are coarser on MODIS
        registration = register(fine, grid, rows[covered], cols[covered], red_and_nir, reach)
        shares = overlay.shares(registration.rows, registration.cols)
        covered = np.isfinite(shares[:, 0])
    if covered.sum() < FEWEST_CELLS:
        raise Untrainable(
            f"covers only {covered.sum()} clear cells of the scene whole, and {FEWEST_CELLS} are "
            "needed; use a larger class map, or a scene with less cloud over it"
        )
    where = np.zeros_like(usable)
    where[usable] = covered
    return Cells(grid, where, neighbourhoods(bands, usable, where), shares[covered], registration)


def train(fine: ClassMap, cells: Cells, labels: Labels, units: Units, seed: int) -> Training:
    if not labels.any():
        raise Untrainable("gives nearly every cell the same shares, so there is nothing to learn")

    def fit(chosen: Booleans) -> Model:
        surroundings, shares = cells.surroundings[chosen], cells.shares[chosen]
        bands = centres(surroundings)
        some = np.random.default_rng(seed).permutation(len(shares))[:_MOST_REGRESSION_CELLS]
        return Model(
            fine.classes,
            fine.names,
            cell_metres(cells.grid),
            units,
            band_ranges(bands),
            group_means(shares, labels[chosen]),
            Signatures.of(bands, labels[chosen]),
            Regressor.fit(surroundings[some], shares[some], seed),
        )

    model, odd = fit(np.ones(len(labels), bool)), _odd_strips(cells.where)
    halves = [(half, fit(~half)) for half in (odd, ~odd)]

    def held_out(method: Method) -> Score:
        clusters, shares = np.empty_like(labels), np.empty_like(cells.shares)
        for half, blind in halves:
            found, shares[half] = estimate(blind, method, cells.surroundings[half])
            clusters[half] = np.unique(labels[~half])[found]  # a half may lack some clusters
        return Score(labels, clusters, shares - cells.shares)

    def fitted(method: Method) -> Score:
        clusters, shares = estimate(model, method, cells.surroundings)
        return Score(labels, clusters, shares - cells.shares)

    on_all: dict[Method, Score] = {method: fitted(method) for method in METHODS}
    return Training(model, cells, labels, odd, on_all, {m: held_out(m) for m in METHODS})


def _odd_strips(where: Booleans) -> Booleans:
    """Returns half of the cells, in strips if it can, since neighbours resemble each other."""
    rows = np.nonzero(where)[0]
    odd = (rows - rows[0]) // STRIP_ROWS % 2 == 1
    return odd if 0.25 < odd.mean() < 0.75 else np.arange(len(rows)) >= len(rows) / 2
