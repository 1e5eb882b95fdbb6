import json
from dataclasses import replace

import numpy as np
import pytest
import rasterio

from canewatch.analysis.subpixel import mapping
from canewatch.processors.cover import METHODS, shares
from canewatch.store.cover_model import load_model
from support.cover import BANDS, COARSE, COVER, FINE, SHARES
from support.files import CLEAR, CLOUDY, granule, on, raster
from support.station import canewatch


def train(folder, *scene, cover=COVER * 10, grid=FINE):
    classes = raster(folder / "classes.tif", cover, grid)
    return canewatch("subpixel", "train", "--classes", classes, "--out", folder / "model", *scene)


def apply(model, folder, *scene, method="regression"):
    return canewatch("subpixel", "apply", "--method", method, "--out", folder, model, *scene)


def read(path):
    with rasterio.open(path) as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        return dataset.read()


def refused(outcome, cause):
    return outcome.code == 2 and cause in outcome.err


def pair(folder, day=200):
    state = np.full((8, 8), CLEAR, np.uint16)
    state[0, 0] = CLOUDY
    half = BANDS.reshape(4, 16, 2, 16, 2).mean(axis=(2, 4)).astype(np.int16)
    fine = {"sur_refl_b01_1": BANDS[0], "sur_refl_b02_1": BANDS[1]}
    coarse = {f"sur_refl_b0{n}_1": band for n, band in zip((1, 2, 3, 7), half, strict=True)}
    return (
        granule(folder, "MOD09GQ", on(day), fine, COARSE),
        granule(folder, "MOD09GA", on(day), coarse | {"state_1km_1": state}, COARSE),
    )


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    outcome = train(folder, raster(folder / "scene.tif", BANDS, COARSE))
    assert outcome.code == 0, outcome.err
    return folder / "model"


def test_training_reports_beside_the_model(model):
    report = json.loads(model.with_name("model.report.json").read_text())
    assert (report["classes"], report["cells"]) == ([0, 10, 20], 32 * 32)
    errors = {method: report["methods"][method]["held_out_rmse"] for method in METHODS}
    assert errors["regression"] < errors["likelihood"] / 2
    assert model.with_name("model.disagreement.png").is_file()
    assert load_model(model).is_reflectance


def test_blocks_and_the_form_of_reflectance_change_nothing(model, tmp_path, monkeypatch):
    monkeypatch.setattr(mapping, "BLOCK", 13)
    names = ("MIR", "blue", "NIR", "red")
    scene = raster(tmp_path / "scene.tif", BANDS[::-1] / 10_000, COARSE, names=names)
    assert apply(model, tmp_path, scene).code == 0
    expected = shares(load_model(model), "regression", BANDS)
    np.testing.assert_allclose(read(tmp_path / "proportions.tif"), expected, atol=1e-3)


def test_granules_come_in_either_order_and_lose_their_clouds(model, tmp_path):
    assert apply(model, tmp_path, *reversed(pair(tmp_path)), method="distance").code == 0
    clusters, found = read(tmp_path / "clusters.tif"), read(tmp_path / "proportions.tif")
    assert (clusters == 0).sum() == (clusters[0, :4, :4] == 0).sum() == 16
    assert np.isnan(found[:, :4, :4]).all()
    assert np.nanmean(np.abs(found - SHARES)) < 0.1


def test_granules_of_two_days_are_refused(model, tmp_path):
    assert refused(apply(model, tmp_path, pair(tmp_path)[0], pair(tmp_path, 201)[1]), "one date")


@pytest.mark.parametrize(
    ("bands", "grid", "cause"),
    [
        (BANDS // 30, COARSE, "units"),
        (BANDS * 100.0, COARSE, "units"),
        (BANDS[[1, 0, 2, 3]], COARSE, "another order"),
        (BANDS[:3], COARSE, "four bands"),
        (BANDS, replace(COARSE, dx=1000, dy=-1000), "1000 m"),
    ],
)
def test_a_scene_unlike_the_model_is_refused(model, tmp_path, bands, grid, cause):
    assert refused(apply(model, tmp_path, raster(tmp_path / "scene.tif", bands, grid)), cause)


@pytest.mark.parametrize(
    ("cover", "grid", "cause"),
    [
        (COVER, replace(FINE, x0=0), "does not overlap"),
        (COVER[:48, :48], replace(FINE, height=48, width=48), "covers only 36"),
        (COVER / 2, FINE, "not a class raster"),
        (COVER * 0, FINE, "fewer than two"),
    ],
)
def test_a_useless_class_raster_is_refused(tmp_path, cover, grid, cause):
    scene = raster(tmp_path / "scene.tif", BANDS, COARSE)
    assert refused(train(tmp_path, scene, cover=cover, grid=grid), cause)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("children", lambda old: old * 0, "children"),
        ("feature", lambda old: old + 100, "feature"),
        ("roots", lambda old: old - 1, "roots"),
        ("covariances", lambda old: -old, "damaged"),
        ("means", lambda old: old.astype(object), "damaged"),
        ("header", lambda _: np.array('{"format": 99}'), "newer release"),
    ],
)
def test_a_bad_model_is_refused(model, tmp_path, name, change, cause):
    arrays = dict(np.load(model))
    np.savez(tmp_path / "bad.npz", **arrays | {name: change(arrays[name])})
    assert refused(apply(tmp_path / "bad.npz", tmp_path, model.with_name("scene.tif")), cause)


def label(samples, out, training=None):
    folder = samples / "para-landsat"
    options = "--training", training or folder / "training.geojson", "--out", out
    return canewatch("subpixel", "label", *options, *sorted(folder.glob("*.TIF")))


def test_the_real_image_is_labelled_and_learnt_in_counts(samples, tmp_path):
    classes, model = tmp_path / "classes.tif", tmp_path / "model"
    assert label(samples, classes).code == 0
    bands = []
    for number in (3, 4, 1, 7):
        with rasterio.open(next(samples.glob(f"para-landsat/*_B{number}.TIF"))) as band:
            bands.append(band.read(1)[:304, :280].reshape(38, 8, 35, 8).mean(axis=(1, 3)))
    grid = replace(COARSE, crs="EPSG:32622", x0=619395, y0=-410205, dx=240, dy=-240)
    grid = replace(grid, height=38, width=35)
    scene = raster(tmp_path / "scene.tif", np.array(bands), grid)
    outcome = canewatch("subpixel", "train", "--classes", classes, "--out", model, scene)
    assert "Shift: none found" in outcome.out
    assert load_model(model).names == ("cleared", "fallen_dry", "forest", "water")
    assert not load_model(model).is_reflectance
    methods = json.loads(model.with_name("model.report.json").read_text())["methods"]
    assert methods["regression"]["held_out_rmse"] < methods["likelihood"]["held_out_rmse"]
    scaled = raster(tmp_path / "scaled.tif", np.array(bands) / 255, grid)
    assert refused(apply(model, tmp_path, scaled), "units")


def test_a_class_without_pixels_is_refused_by_name(samples, tmp_path):
    polygons = json.loads((samples / "para-landsat/training.geojson").read_text())
    elsewhere = {"type": "Polygon", "coordinates": [[[-50, -5], [-50, -6], [-51, -5], [-50, -5]]]}
    polygons["features"][0] |= {"geometry": elsewhere, "properties": {"class": "urban"}}
    (tmp_path / "few.geojson").write_text(json.dumps(polygons))
    assert refused(
        label(samples, tmp_path / "out.tif", tmp_path / "few.geojson"), '"urban" has too'
    )
