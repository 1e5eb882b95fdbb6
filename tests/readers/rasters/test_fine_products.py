"""Sentinel-2, HLS and Landsat go into the inbox as they were downloaded."""

import json
import shutil
import tarfile

import numpy as np
import pytest
import rasterio
import xarray

from canewatch.config.grids import grid_of_raster
from canewatch.config.station import Limits
from canewatch.daemon.intake import decoding
from canewatch.processors.grid import Grid, Window
from canewatch.readers.scene import Layer
from support import fine
from support.files import on, raster
from support.fine import CANE, STRAW, TEN, ground, series, spectra, with_small_fields
from support.reading import entry
from support.station import canewatch

BOTH = 'platforms = ["sentinel2", "landsat"]\n'
OLD_SAFE = "S2B_MSIL2A_20191228T210519_N0212_R071_T01CCV_20201003T104658.SAFE"
ITEM = "S2A_33TWL_20230815_0_L2A"
CUT = ground({"1": STRAW})


@pytest.fixture
def mill(station):
    return with_small_fields(station, BOTH)


def refusals(station):
    status = station.status()
    return " ".join(each["reason"] for each in status["rejected"] + status["waiting"])


def begun_by_init(station, boxes, grid):
    station.file.unlink()
    fields = fine.write_fields(station.folder / "talhoes.geojson", boxes, grid)
    assert canewatch("init", station.folder, "--fields", fields).code == 0


@pytest.mark.parametrize(("name", "offset"), [(fine.SAFE, 1000), (OLD_SAFE, 0)])
@pytest.mark.parametrize("is_zipped", [True, False])
def test_a_safe_gives_the_right_series_with_nothing_edited(
    station, samples, name, offset, is_zipped
):
    begun_by_init(station, fine.BOXES, TEN)
    folder = station.folder if is_zipped else station.inbox
    fine.safe(folder, samples, CUT, name, offset=offset, cloud=(60, 30, 90, 60))
    if is_zipped:
        shutil.make_archive(str(station.inbox / name), "zip", folder, name)
    station.run()
    assert (spectra(station, "1"), spectra(station, "3")) == ([STRAW], [CANE])
    assert [row["clear"] for row in series(station)] == pytest.approx([1, 1, 0.5], abs=0.001)
    assert {row["date"].replace("-", "") for row in series(station)} == {name[11:19]}
    assert (refusals(station), station.status()["scenes"]["ingested"]) == ("", 1)
    assert station.command("verify").code == 0


def test_the_real_hls_sample_gives_its_pixels_means(station, samples):
    reds = sorted((samples / "hls").glob("*.B04.tif"))
    begun_by_init(station, {"1": (100, 100, 112, 112)}, grid_of_raster(reds[0]))
    shutil.copytree(
        samples / "hls", station.inbox, dirs_exist_ok=True, copy_function=shutil.copyfile
    )
    station.inbox.chmod(0o755)
    station.run()
    rows = series(station)
    assert [row["date"] for row in rows] == ["2024-06-07", "2024-07-22", "2024-08-16", "2024-09-05"]
    for row, path in zip(rows, reds, strict=True):
        for layer, band in {"red": "B04", "nir": "B8A", "mir": "B12"}.items():
            with rasterio.open(path.with_name(path.name.replace("B04", band))) as file:
                mean = file.read(1)[101:111, 101:111].mean() / 10_000
            assert row[layer] == pytest.approx(mean, abs=0.0002)
        assert (row["platform"], row["clear"], row["swir"]) == ("sentinel2", 1, None)


def test_the_real_fire_is_called_burnt(station, samples):
    corners = [(top, left) for top in range(4, 250, 42) for left in range(4, 250, 42)]
    boxes = {str(n): (top, left, top + 10, left + 10) for n, (top, left) in enumerate(corners)}
    begun_by_init(station, boxes, grid_of_raster(next(samples.glob("hls/*.B04.tif"))))
    for path in (samples / "hls").iterdir():
        shutil.copyfile(path, station.inbox / path.name)
    station.run()
    burnt = [row["burnt"] for row in fine.board(station, 2024).values() if row["state"] == "cut"]
    assert len(burnt) > 20
    assert burnt.count("true") >= 0.9 * len(burnt)


def test_a_large_layer_that_is_decoded_in_strips_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "_MOST_HELD_PIXELS", 100)
    monkeypatch.setattr(decoding, "_ROWS_IN_A_PART", 16)
    pixels, asked = np.arange(120 * 120, dtype=np.int16).reshape(TEN.shape), []

    def read(window):
        asked.append(window.height)
        return pixels[window.slices]

    decode = decoding.decoder(TEN.crop(part := Window(21, 30, 60, 50)), Limits(), tmp_path)
    assert (decode(Layer(TEN, read, by_parts=True)).read(part) == pixels[part.slices]).all()
    assert max(asked) == 16


def test_the_real_landsat_sample_gives_its_pixels_value(station, samples):
    begun_by_init(
        station, {"1": (200, 200, 201, 201)}, grid_of_raster(next(samples.glob("landsat/*B4.TIF")))
    )
    with tarfile.open(station.inbox / "order.tar", "w") as order:
        order.add(samples / "landsat", ".")
    station.run()
    [row] = series(station)
    assert (row["date"], row["platform"]) == ("2019-12-01", "landsat")
    expected = [number * 0.0000275 - 0.2 for number in (9278, 23144)]
    assert [row["red"], row["nir"]] == pytest.approx(expected, abs=0.0001)


@pytest.mark.parametrize("says_applied", [True, False, None])
def test_real_pixels_that_lack_the_offset_do_not_lose_it_twice(station, samples, says_applied):
    folder = station.inbox / "any name"
    folder.mkdir()
    for path in (samples / "sentinel2" / ITEM).iterdir():
        shutil.copyfile(path, folder / path.name)
    item = json.loads((folder / f"{ITEM}.json").read_text())
    item["properties"]["earthsearch:boa_offset_applied"] = says_applied
    (folder / f"{ITEM}.json").write_text(json.dumps(item))
    grid = Grid("EPSG:32633", 499_980, 5_100_000, 120, -120, 915, 915)
    station.configure(grid=grid, sensor="sentinel2")
    station.run()
    [scene] = station.data.glob("cane/scenes/2023/2023-08-15.sentinel2.*")
    red = xarray.open_zarr(scene, chunks=None)["red"].to_numpy()
    assert np.median(red) == 322


@pytest.mark.parametrize(
    "name",
    [
        f"{ITEM}/{{band}}.tif",
        f"{ITEM}/{{key}}.tif",
        "S2A_T22KGB_20230815T132239_L2A_{band}.tif",
        "T22KGB_20230815T132239_{band}_{metres}m.tif",
    ],
)
@pytest.mark.parametrize("offset", [0, 1000])
def test_without_metadata_dark_pixels_show_the_offset(mill, name, offset):
    keys = {
        "B04": "red",
        "B08": "nir",
        "B02": "blue",
        "B11": "swir16",
        "B12": "swir22",
        "SCL": "scl",
    }
    fine.sentinel2(
        lambda band, m: mill.inbox / name.format(band=band, key=keys[band], metres=m),
        CUT,
        offset=offset,
    )
    mill.run()
    assert (spectra(mill, "1"), spectra(mill, "3")) == ([STRAW], [CANE])


def test_an_offset_that_nothing_shows_is_asked_for(mill):
    fine.sentinel2(lambda band, _: mill.inbox / ITEM / f"{band}.tif", ground(rest=STRAW))
    fine.export(mill.inbox, on(100), ground(rest=STRAW), offset=1000)
    fine.export(mill.inbox, on(105), ground(rest=STRAW), offset=1000, cloud=(0, 0, 120, 120))
    mill.run()
    assert mill.status()["scenes"]["rejected"] == 2
    assert "write `offset = -0.1`" in refusals(mill)
    assert "put its STAC item" in refusals(mill)


@pytest.mark.parametrize("offset", [0, 1000])
@pytest.mark.parametrize("by_entry", [True, False])
def test_an_export_with_sentinel2s_band_names_is_read(station, offset, by_entry):
    sources = entry("cane_{time:%Y%m%d}.tif") * by_entry
    with_small_fields(station, f'platforms = ["terra", "sentinel2"]\n{sources}', "modis")
    fine.export(station.inbox, on(100), CUT, offset=offset, name="cane_{:%Y%m%d}.tif")
    station.run()
    assert (spectra(station, "1"), series(station)[0]["platform"]) == ([STRAW], "sentinel2")


def test_each_date_of_a_stack_has_its_own_offset(mill):
    dates = {"20200410": (CUT, 0), "20200415": (CUT, 1000), "20200420": (ground(rest=STRAW), 1000)}
    names = [f"{day}_{band}" for day in dates for band in fine.EXPORTED]
    values = [band for each in dates.values() for band in (*fine.numbers(*each), fine.classes())]
    raster(mill.inbox / "stack.tif", values, TEN, names=names)
    mill.run()
    assert spectra(mill, "1") == [STRAW] * 3


def test_the_entry_that_init_writes_needs_no_offset(station):
    station.file.unlink()
    names = "red", "nir", "blue", "swir", "mir"
    scene = raster(station.inbox / "mill_20200410.tif", fine.numbers(CUT), TEN, names=names)
    fields = fine.write_fields(station.folder / "talhoes.geojson")
    assert canewatch("init", station.folder, "--fields", fields, "--scene", scene).code == 0
    station.run()
    assert spectra(station, "1") == [STRAW]


@pytest.mark.parametrize("craft", ["LT05", "LE07", "LC08", "LC09"])
def test_each_landsat_has_its_own_numbers_for_its_bands(mill, craft):
    fine.landsat(mill.inbox, on(100), CUT, craft)
    stored = np.rint((CUT[:2] + 0.2) / 0.0000275).astype(np.uint16)
    names = ("SR_B4", "SR_B5") if craft.startswith("LC") else ("SR_B3", "SR_B4")
    raster(mill.inbox / f"{craft}_221074_20200501.tif", stored, TEN, names=names)
    mill.run()
    assert spectra(mill) == [CANE, (*CANE[:2], None, None, None)]


@pytest.mark.parametrize("kind", ["S30", "L30"])
def test_fmask_screens_hls(mill, kind):
    fine.hls(mill.inbox, on(100), CUT, kind, flags=np.where(np.arange(120) < 60, 64, 66))
    mill.run()
    assert spectra(mill) == [CANE]
    assert series(mill, "--field", "3")[0]["clear"] == pytest.approx(0.5, abs=0.001)
    assert series(mill)[0]["platform"] == {"S30": "sentinel2", "L30": "landsat"}[kind]


@pytest.mark.parametrize(
    ("band", "keys", "cause"),
    [
        ("SR_B4", "bands = { red = 1 }", "in Landsat 4-7 L2 it is not"),
        (
            "QA_PIXEL",
            'bands = { cloud = 1 }\ncloud_flags = "SCL"',
            'write `cloud_flags = "QA_PIXEL"`',
        ),
    ],
)
def test_an_entry_that_contradicts_a_standard_name_is_refused(station, band, keys, cause):
    with_small_fields(
        station, BOTH + entry(f"{{a}}_221074_{{time:%Y%m%d}}_{{b}}_T1_{band}.TIF", keys)
    )
    fine.landsat(station.inbox, on(100), CUT, "LE07")
    station.run()
    assert cause in refusals(station)


def test_a_product_waits_for_its_flags_and_takes_later_bands(mill):
    red, nir, *others, flags = fine.hls(mill.folder, on(100), CUT)
    for paths, waits, found in (
        ([nir, red], "Fmask.tif has not come", None),
        ([flags], "", (*CANE[:2], None, None, None)),
        (others, "", CANE),
    ):
        for path in paths:
            path.rename(mill.inbox / path.name)
        mill.run()
        assert refusals(mill).endswith(waits)
        assert found is None or spectra(mill) == [found]
    (mill.inbox / nir.name).unlink()
    mill.run()
    assert (refusals(mill), spectra(mill)) == ("", [CANE])


def test_a_truncated_band_is_named_and_read_again_when_it_is_whole(mill):
    _, nir, *_ = fine.hls(mill.inbox, on(100), CUT)
    whole = nir.read_bytes()
    nir.write_bytes(whole[: len(whole) // 2])
    mill.run()
    assert nir.name in refusals(mill)
    nir.write_bytes(whole)
    mill.run()
    assert (refusals(mill), spectra(mill)) == ("", [CANE])


@pytest.mark.parametrize(
    "name",
    [
        "S2B_MSIL1C_20220413T150759_N0400_R025_T33XWJ_20220413T171234.SAFE/GRANULE/L1C_T33XWJ"
        "/IMG_DATA/T33XWJ_20220413T150759_B04.jp2",
        "S2A_33TWL_20230815_0_L1C/B04.tif",
        "LC08_L1TP_221074_20200410_20201001_02_T1_B4.TIF",
    ],
)
def test_level_1_is_refused_with_the_reason(mill, name):
    (path := mill.inbox / name).parent.mkdir(parents=True, exist_ok=True)
    raster(path, fine.numbers(CUT[0]), TEN)
    mill.run()
    assert "top-of-atmosphere" in refusals(mill)


def test_inspect_takes_a_products_folder_or_any_of_its_bands(mill, samples):
    for path in (fine.safe(mill.folder, samples, CUT), fine.hls(mill.folder, on(100), CUT)[1]):
        outcome = mill.command("inspect", path)
        assert outcome.code == 0
        assert "red, nir, blue, swir, mir, sky" in outcome.out
        assert "kept under and around" in outcome.out
