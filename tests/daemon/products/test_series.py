"""Each field's series, and the fine pixels that it is made of."""

import numpy as np
import pytest
import xarray

from canewatch.processors.grid import Window
from support import fields, fine
from support.files import on, raster
from support.fine import CANE, PASTURE, STRAW, TEN, ground, series, spectra, with_small_fields
from support.reading import entry
from support.seasons import empty_inbox
from support.station import TrialStation

WEST = np.arange(120) < 60
DAYS = range(100, 180, 10)


def test_a_field_is_measured_without_its_edge_whatever_the_grid(station):
    fine.write_fields(station.folder / "fields.geojson")
    station.configure('fields = "fields.geojson"', grid=TEN, sensor="sentinel2")
    fine.export(station.inbox, on(100), ground({(13, 13, 23, 29): STRAW}))
    station.run()
    assert spectra(station, "1") == [STRAW]


def test_fine_pixels_that_come_by_sources_are_kept_too(station):
    with_small_fields(station, entry("{time:%Y%m%d}.tif", "bands = { red = 1, nir = 2 }"), "modis")
    raster(station.inbox / "20200409.tif", ground({"2": STRAW})[:2].astype(np.float32), TEN)
    station.run()
    assert [row["ndvi"] for row in series(station)] == [0.8, 0.2692, 0.8]


def test_only_clear_pixels_near_the_fields_are_kept_and_xarray_opens_them(station):
    fine.export(with_small_fields(station).inbox, on(100), ground(), cloud="1")
    station.run()
    [scene] = station.data.glob("cane/scenes/*/*.zarr")
    red = xarray.open_zarr(scene, group="fine", chunks=None)["red"]
    _, _, x0, _, _, y0 = red.attrs["transform"]
    top, left = round((y0 - TEN.y0) / 10), round((TEN.x0 - x0) / 10)
    kept = red.to_numpy()[top : top + 120, left : left + 120] == 400
    assert kept[51:99, 30:90].all()  # 90 m around the third field
    assert not kept[36:48].any()
    assert not kept[12:24, 12:30].any()


def test_a_redrawn_field_needs_no_new_download(station):
    fine.export(with_small_fields(station).inbox, on(100), ground({(90, 30, 98, 90): STRAW}))
    station.run()
    empty_inbox(station)
    with_small_fields(station, boxes={"new": (90, 30, 98, 90)}).run()
    assert [(row["field"], row["red"], row["clear"]) for row in series(station)] == [
        ("new", 0.19, 1)
    ]


@pytest.mark.parametrize("comes_again", [True, False])
def test_a_field_on_new_ground_gets_it_from_the_inbox(station, tmp_path, readers, comes_again):
    boxes = {"far": (40, 100, 48, 118)}
    scene = fine.export(with_small_fields(station).inbox, on(100), ground())
    station.run()
    if comes_again:
        (station.inbox / "again").mkdir()
        scene.rename(station.inbox / "again" / scene.name)
    with_small_fields(station, boxes=boxes).run()
    fresh = with_small_fields(TrialStation(tmp_path / "fresh", readers), boxes=boxes)
    fine.export(fresh.inbox, on(100), ground())
    fresh.run()
    assert spectra(station, "far") == [CANE]
    assert station.stored() == fresh.stored()


def test_a_pass_counts_once_and_its_finest_product_is_used(station):
    with_small_fields(station)
    fine.hls(station.inbox, on(100), ground(rest=PASTURE))
    for tile in ("22KGB", "22KHB"):
        name = f"S2A_{tile}_20200409_0_L2A"
        fine.sentinel2(lambda band, _, name=name: station.inbox / name / f"{band}.tif", ground())
    station.run()
    assert spectra(station) == [CANE]
    assert series(station)[0]["clear"] == 1
    assert station.cube("daily")["ndvi"].sel(time="2020-04-09").to_numpy() == pytest.approx(0.8)


@pytest.mark.parametrize("sources", ["", entry("S2_{time:%Y%m%d}.tif")])
def test_the_halves_of_a_split_datastrip_complete_one_another(station, sources):
    with_small_fields(station, sources)
    for number, seen in enumerate((WEST, ~WEST)):
        (folder := station.inbox / str(number)).mkdir()
        fine.export(folder, on(100), ground(), seen=seen, cloud=(0, 60, 60, 120))
    station.run()
    assert [row["clear"] for row in series(station)] == [1, 1, 1]
    ndvi = station.cube("daily")["ndvi"].sel(time="2020-04-09").to_numpy()
    assert np.isnan(ndvi).tolist() == [[False] * 3 + [row < 3] * 3 for row in range(6)]


def test_the_newest_reprocessing_stands_in_any_order(station):
    with_small_fields(station)
    for baseline, spectrum in (("N0509", CANE), ("N0400", PASTURE)):
        name = f"S2A_MSIL2A_20200409T132239_{baseline}_R038_T22KGB_20230101T000000"
        fine.sentinel2(
            lambda band, _, name=name: station.inbox / name / f"{band}.tif", ground(rest=spectrum)
        )
        station.run()
    assert spectra(station) == [CANE]
    assert len(list(station.data.glob("cane/scenes/*/*.zarr"))) == 1


def test_an_export_of_one_small_field_is_taken(station):
    values = np.array([*fine.numbers(ground(), 0), fine.classes()])[:, 12:24, 31:39]
    raster(
        station.inbox / "S2_20200409.tif",
        values,
        TEN.crop(Window(12, 31, 12, 8)),
        names=fine.EXPORTED,
    )
    with_small_fields(station).run()
    assert spectra(station, "2") == [CANE]


def test_the_order_of_arrival_leaves_no_trace(station, tmp_path, readers):
    cuts, other = {"1": 135, (60, 30, 90, 60): 150}, TrialStation(tmp_path / "other", readers)
    fine.season(with_small_fields(station), cuts, DAYS)
    station.run()
    fine.season(with_small_fields(other), {"2": 110}, DAYS[2:5])  # wrong, and replaced below
    for days in ((), DAYS[5:], DAYS[:5:2], DAYS[1:5:2]):
        fine.season(other, cuts, days)
        other.run()
    assert other.stored() == station.stored()
    assert other.command("verify").code == 0


def test_a_damaged_fine_chunk_is_found_and_read_again(station):
    fine.season(with_small_fields(station), {}, DAYS[:2])
    station.run()
    before, chunk = station.stored(), next(station.data.glob("cane/scenes/*/*/fine/nir/c.*"))
    chunk.write_bytes(chunk.read_bytes()[:-9])
    assert "is damaged" in station.command("verify").out
    assert station.command("rebuild").code == 0
    assert station.stored() == before


def test_the_series_outlasts_its_scenes_and_the_ledger(station, clock):
    fine.season(with_small_fields(station), {"1": 135}, range(100, 240, 10))
    fine.export(station.inbox, on(340, 2021), ground())
    station.run()
    before = series(station)
    empty_inbox(station)
    clock.days += 8
    station.run()
    assert not (station.data / "cane/scenes/2020").exists()
    assert series(station) == before
    for path in station.data.glob("ledger*"):
        path.unlink()
    assert station.command("recover").code == station.command("rebuild").code == 0
    assert series(station) == before
    assert fine.states(station)["1"] == "cut"


def test_daily_scenes_are_in_the_series_and_the_options_narrow_it(station):
    fields.deliver(fields.with_fields(station, "block_size = 8"), fields.CUTS)
    station.run()
    rows = series(station, "--farm", "boa vista", "--field", "1")
    assert [row["date"] for row in rows] == [str(on(day)) for day in fields.DAYS]
    assert [row["ndvi"] for row in rows] == [0.8 if day < 170 else 0.25 for day in fields.DAYS]
    assert {(row["platform"], row["clear"], row["red"]) for row in rows} == {("terra", 1, None)}
    standing = series(
        station, "--state", "standing", "--since", str(on(100)), "--until", str(on(104))
    )
    assert [(row["group"], row["field"]) for row in standing] == [fields.JOAO_2] * 2
    header, first, *_ = station.command("fields", "--series").out.splitlines()
    assert header.split() == ["Farm", "Field", "Date", "Platform", "NDVI", "Clear", "%"]
    assert first.split() == ["Boa", "Vista", "01", "2020-04-09", "terra", "0.800", "100"]
    assert "did you mean" in station.command("fields", "--series", "--farm", "Boa Vist").err
