from dataclasses import replace

import numpy as np
import pytest

from canewatch.processors.cover import HALO, METHODS, shares
from canewatch.processors.cover.clustering import Clustering, cluster
from canewatch.processors.cover.model import Units
from canewatch.processors.cover.overlay import ClassMap, Overlay
from canewatch.processors.cover.signatures import Signatures
from canewatch.processors.cover.training import gather, train
from canewatch.processors.grid import Grid
from canewatch.processors.layers import NODATA
from support.cover import BANDS, CLASS_MAP, COARSE, SHARES


@pytest.fixture(scope="module")
def model():
    cells = gather(CLASS_MAP, COARSE, BANDS, reach=0)
    return train(CLASS_MAP, cells, cluster(cells.shares, Clustering(), 0), Units(1, True), 0).model


@pytest.mark.parametrize("method", METHODS)
def test_shares_sum_to_one_and_do_not_depend_on_the_blocks(model, method):
    bands = BANDS.copy()
    bands[2, 10, 10] = NODATA
    whole = shares(model, method, bands)
    part = shares(model, method, bands[:, 9 - HALO : 20 + HALO, 9 - HALO : 14 + HALO])
    np.testing.assert_array_equal(part[:, HALO:-HALO, HALO:-HALO], whole[:, 9:20, 9:14])
    assert np.isnan(whole).sum() == np.isnan(whole[:, 10, 10]).sum() == 3
    assert np.nanmax(np.abs(whole.sum(axis=0) - 1)) < 1e-5
    assert np.nanmean(np.abs(whole - SHARES)) < 0.05


@pytest.mark.parametrize(("rows", "cols"), [(0, 0), (-0.4, 1.7)])
def test_a_shift_is_measured_and_none_is_invented(rows, cols):
    moved = replace(COARSE, x0=COARSE.x0 + cols * COARSE.dx, y0=COARSE.y0 + rows * COARSE.dy)
    found = gather(CLASS_MAP, moved, BANDS, reach=3).registration
    assert (found.rows, found.cols) == pytest.approx((rows, cols), abs=0.07 if rows else 0)


def test_an_unrelated_scene_gives_no_shift():
    noise = np.random.default_rng(0).integers(100, 3000, BANDS.shape, np.int16)
    found = gather(CLASS_MAP, COARSE, noise, reach=1).registration
    assert (found.rows, found.cols) == (0, 0)


def test_shares_are_weighted_by_area_across_projections():
    """A meridian through a cell's centre halves it, however sheared the cell is."""
    rows, cols = np.array([10, 10]), np.array([10, 300])
    lon, lat = COARSE.lonlat(rows[0], cols[0])
    grid = Grid("EPSG:4326", lon - 0.01, lat + 0.01, 1e-4, -1e-4, 200, 200)
    halves = np.repeat([[0] * 100 + [1] * 100], 200, axis=0).astype(np.uint8)
    inside, outside = Overlay(
        ClassMap(grid, halves, (1, 2), ("w", "e")), COARSE, rows, cols
    ).shares()
    assert inside == pytest.approx([0.5, 0.5], abs=0.01)
    assert np.isnan(outside).all()


@pytest.mark.parametrize("start", [2, 12])
def test_isodata_splits_merges_and_discards_its_way_to_the_true_groups(start):
    groups = np.repeat(np.arange(4), 100)
    points = np.eye(4)[groups] + np.random.default_rng(1).normal(0, 0.02, (400, 4))
    labels = cluster(np.vstack([points, [0.5, 0.5, 0, 0]]), Clustering(clusters=start), seed=0)
    np.testing.assert_array_equal(labels[:-1], groups)


def test_kmeans_keeps_its_number_of_clusters():
    points = SHARES.reshape(3, -1).T
    assert cluster(points, Clustering("kmeans", clusters=2), seed=0).max() == 1


def test_likelihood_weighs_spread_and_survives_a_singular_covariance():
    points = np.array([[0, 5], [0, 5], [0, 5], [4, 5], [10, 5], [16, 5]], float)
    signatures = Signatures.of(points, np.repeat([0, 1], 3))
    assert signatures.likeliest(np.array([[0, 5], [2, 5]], float)).tolist() == [0, 1]
