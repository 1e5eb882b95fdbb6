"""Sentinel-2 and Landsat are fetched by window from a STAC catalogue."""

import subprocess
import threading
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import rasterio
import shapely

from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import Grid
from support import fine
from support.files import mod09gq, on
from support.fine import CANE, STRAW, series
from support.nasa import PAGE, answering
from support.stac import cog
from support.station import COMMAND, canewatch, eventually

TILE = Grid("EPSG:32722", 760_020, 7_680_000, 10, -10, 1024, 1024)
# These lie in the blocks (0, 0), (0, 1) and (2, 2), of 16.
BOXES = {"1": (100, 100, 130, 130), "2": (100, 380, 130, 410), "3": (620, 620, 650, 650)}
ADDED = {"4": (900, 100, 930, 130)}
DAYS = "--since", "2020-04-01", "--until", "2020-12-31"
BARE = (0.14, 0.2, 0.06, 0.3, 0.25)


@cache
def files(spectrum=CANE, offset=1000, cloud=(0, 0, 0, 0), seen=(0, 1024), grid=TILE):
    """`seen` gives the rows that have values."""
    noise, classes = np.random.default_rng(0).integers(-60, 61, grid.shape), np.full(grid.shape, 4)
    classes[cloud[0] : cloud[2], cloud[1] : cloud[3]] = 9
    is_seen = np.isin(np.arange(grid.height), range(*seen))[:, None]
    bands = [(round(each * 10_000) + offset + noise).astype(np.uint16) for each in spectrum]
    return [
        cog((values * is_seen)[::step, ::step], grid.coarsened(step), 256 // step)
        for values, step in zip([*bands, classes.astype(np.uint8)], (1, 1, 1, 2, 2, 2), strict=True)
    ]


def configured(station, stac, boxes=BOXES, stream="", top="", *, planetary=False):
    fine.write_fields(station.folder / "fields.geojson", boxes, TILE)
    settings = f'fields = "fields.geojson"\n{stream}'
    options = {"grid": TILE.coarsened(32), "sensor": "modis" if "terra" in stream else "sentinel2"}
    station.configure(settings, top=stac.table(planetary) + top, **options)
    return station


@pytest.fixture
def mill(station, stac):
    return configured(station, stac)


def fetch(station, code=0):
    outcome = station.command("fetch", *DAYS)
    assert outcome.code == code, outcome
    assert "secret" not in outcome.out + outcome.err
    return outcome.out + outcome.err


def reds(station):
    """Runs the station, and returns each field's red numbers, or None under cloud."""
    station.run()
    assert station.status()["rejected"] == station.status()["waiting"] == []
    found = {}
    for row in series(station):
        found.setdefault(row["field"], []).append(row["red"] and round(row["red"], 2))
    return found


def every(red, boxes=BOXES):
    return {field: [red] for field in boxes}


def block_bytes(contents, blocks):
    total = 0
    for content in contents:
        with rasterio.MemoryFile(content) as memory, memory.open() as file:
            total += sum(file.block_size(1, *block) for block in blocks)
    return total


def test_from_fields_to_a_board_without_a_login(stac, nasa, tmp_path, monkeypatch):
    monkeypatch.delenv("EARTHDATA_USERNAME")
    fields, folder = fine.write_fields(tmp_path / "f.geojson", BOXES, TILE), tmp_path / "mill"
    assert "needs no login" in canewatch("init", folder, "--fields", fields).out
    file = folder / "station.toml"
    file.write_text(file.read_text().replace("[fetch]", f"{nasa.table}{stac.table()[8:]}#"))
    stac.page_size = 3
    for day in range(100, 170, 10):
        stac.publish("c1", on(day), files(STRAW if day > 145 else CANE), TILE)
    outcome = canewatch("fetch", *DAYS, "-c", file)
    assert (outcome.code, outcome.out.count("login"), nasa.requests) == (0, 1, [])
    assert canewatch("run", "--once", "-c", file).code == 0
    assert "3 fields: 27 of 27 ha cut" in canewatch("fields", "-c", file).out
    stac.served.clear()
    again = canewatch("fetch", *DAYS, "-c", file).out
    assert ("Removed 7 files" in again, "Brought 0 files" in again, stac.served) == (True, True, [])


def test_with_a_login_it_first_says_how_much_the_granules_are(station, stac, nasa, monkeypatch):
    configured(station, stac, stream='platforms = ["terra", "sentinel2"]', top=nasa.table[8:])
    stac.publish("c1", on(100), files(), TILE)
    name = nasa.publish(mod09gq(station.folder, on(100), 0.8))
    monkeypatch.setenv("EARTHDATA_USERNAME", "nobody")
    said = fetch(station, 1)
    assert said.index("lacks 1 of 1 granule, about ") < said.index("1/2 S2B_MSIL2A")
    assert ("refuses the user name" in said, name in said) == (True, False)
    assert reds(station) == every(0.04)


def test_a_dry_run_reads_no_pixel_and_writes_nothing(mill, stac):
    stac.publish("c1", on(100), files(), TILE)
    assert "It would bring 1 file" in mill.command("fetch", *DAYS, "--dry-run").out
    assert (stac.served, list(mill.inbox.iterdir()), mill.data.exists()) == ([], [], False)


def test_only_the_blocks_under_clear_fields_are_read(mill, stac):
    stac.publish("c1", on(100), contents := files(cloud=(512, 0, 1024, 1024)), TILE)
    fetch(mill)
    needed = block_bytes(contents, [(0, 0), (0, 1)])
    assert needed <= stac.bytes_of() <= needed + 6 * 2**14
    assert reds(mill) == {"1": [0.04], "2": [0.04], "3": [None]}


def test_a_pass_that_is_all_cloud_costs_only_its_flags_and_is_on_record(mill, stac):
    stac.publish("c1", on(100), files(cloud=(0, 0, 700, 700)), TILE)
    fetch(mill)
    assert stac.bytes_of() == stac.bytes_of("SCL.tif") < 2**15
    assert reds(mill) == every(None)
    assert "Brought 0 files" in fetch(mill)


@pytest.mark.parametrize(
    ("kind", "spectrum", "offset", "facts"),
    [
        ("c1", CANE, 1000, {}),
        ("c1", BARE, 1000, {}),
        ("older", STRAW, 0, {}),
        ("older", CANE, 0, {"earthsearch:boa_offset_applied": False}),
        ("older", BARE, 0, {"earthsearch:boa_offset_applied": False}),
        ("older", CANE, 1000, {"earthsearch:boa_offset_applied": False}),
        ("planetary", STRAW, 0, {}),
        ("planetary", STRAW, 1000, {"s2:processing_baseline": "05.10"}),
    ],
)
def test_each_collections_offset_comes_out_right(station, stac, kind, spectrum, offset, facts):
    stac.publish(kind, on(100), files(spectrum, offset), TILE, **facts)
    fetch(configured(station, stac, planetary=kind == "planetary"))
    assert reds(station) == every(spectrum[0])


def test_the_older_collection_only_fills_the_gaps_of_the_newer(mill, stac):
    stac.publish("c1", on(100), files(), TILE)
    for day in (100, 105):
        stac.publish("older", on(day), files(STRAW, 0), TILE)
    assert "Brought 2 files" in fetch(mill)
    assert reds(mill)["1"] == [0.04, 0.19]


def test_a_reprocessed_product_replaces_the_earlier_one(mill, stac):
    stac.publish("c1", on(100), files(), TILE)
    fetch(mill)
    mill.run()
    stac.publish("c1", on(100), files(STRAW), TILE, made=3)
    stac.publish("c1", on(100), files(BARE), TILE, made=2)
    assert "Brought 1 file," in fetch(mill)
    assert reds(mill) == every(0.19)


def test_the_halves_of_a_split_product_complete_one_another(mill, stac):
    west, _, east, north = TILE.bounds
    for made, (top, bottom) in enumerate([(0, 636), (636, 1024)], 1):
        half = shapely.box(west, north - 10 * bottom, east, north - 10 * top)
        stac.publish("c1", on(100), files(seen=(top, bottom)), TILE, made=made, footprint=half)
    fetch(mill)
    assert reds(mill) == every(0.04)
    assert [row["clear"] for row in series(mill)] == [1, 1, 1]


def test_fields_across_tiles_and_zones_are_each_read_once(mill, stac):
    # The first tile ends between the fields 2 and 3. The second begins between 1 and 2.
    stac.publish("c1", on(100), files(grid=(west := replace(TILE, width=512))), west)
    corner = reproject_shapes(shapely.Point(TILE.x0 + 2500, TILE.y0), TILE.crs, "EPSG:32723")
    east = Grid("EPSG:32723", round(corner.x, -2), round(corner.y, -2), 10, -10, 1024, 1024)
    stac.publish("c1", on(100), files(grid=east), east, "23KKS")
    stac.publish("c1", on(100), files(grid=(far := replace(TILE, x0=TILE.x0 + 9000))), far, "22KHB")
    assert "Brought 2 files" in fetch(mill)
    assert stac.bytes_of("B04.tif") < 3.9 * block_bytes(files()[:1], [(0, 0)])
    assert reds(mill) == every(0.04)


@pytest.mark.parametrize("is_read", [True, False])
def test_only_the_ground_under_a_new_field_is_brought_later(mill, stac, is_read):
    stac.publish("c1", on(100), files(), TILE)
    fetch(mill)
    if is_read:
        mill.run()
        fetch(mill)
    stac.served.clear()
    fetch(configured(mill, stac, BOXES | {"1": (98, 100, 130, 133)}))
    assert stac.served == []
    fetch(configured(mill, stac, BOXES | ADDED))
    assert stac.bytes_of("B04.tif") <= block_bytes(files()[:1], [(3, 0)]) + 2**14
    assert reds(mill) == every(0.04, BOXES | ADDED)
    assert "Brought 0 files" in fetch(mill)


def test_a_file_that_was_read_with_the_old_fields_comes_again(mill, stac):
    stac.publish("c1", on(100), files(), TILE)
    fetch(configured(mill, stac, BOXES | ADDED))
    configured(mill, stac).run()
    fetch(mill)
    fetch(configured(mill, stac, BOXES | ADDED))
    assert reds(mill) == every(0.04, BOXES | ADDED)


def test_a_withdrawn_product_stays_away_and_a_damaged_one_comes_again(mill, stac):
    for day in (100, 105):
        stac.publish("c1", on(day), files(), TILE)
    fetch(mill)
    first, second = sorted(path.name for path in mill.inbox.glob("fetched/*.zip"))
    mill.run()
    fetch(mill)
    assert mill.command("withdraw", first).code == 0
    for chunk in mill.data.glob("cane/scenes/2020/*/fine/red/c.*"):
        chunk.write_bytes(b"damaged")
    mill.command("rebuild")
    fetch(mill)
    assert [path.name for path in mill.inbox.glob("fetched/*.zip")] == [second]
    assert reds(mill) == every(0.04)


def test_planetary_computer_has_landsat_and_renews_its_signature(station, stac):
    grid = Grid(TILE.crs, TILE.x0 - 15, TILE.y0 + 15, 30, -30, 384, 384)
    numbers = [*(round((each + 0.2) / 0.0000275) for each in STRAW), 21824]
    contents = [cog(np.full(grid.shape, n, np.uint16), grid, 128, n == 21824) for n in numbers]
    stac.publish("landsat", on(102), contents, grid)
    stac.publish("planetary", on(100), files(CANE, 0), TILE)

    def expire(request):
        stac.signature += 1
        stac.as_usual(request)

    stac.faults["signed"] = [expire]
    fetch(configured(station, stac, stream='platforms = ["sentinel2", "landsat"]', planetary=True))
    assert reds(station) == {field: [0.04, 0.19] for field in BOXES}
    assert not any(b"secret" in path.read_bytes() for path in station.inbox.glob("fetched/*.zip"))


def test_a_busy_server_is_waited_for_and_a_read_cut_short_goes_on(mill, stac, waits):
    stac.publish("c1", on(100), contents := files(), TILE)
    stac.faults["v1"] = [answering(429, Retry_After=37)]
    stac.faults["open"] = [answering(429, Retry_After=11), *[stac.cut_short(20_000)] * 20]
    fetch(mill)
    assert waits == [37, 11]
    assert stac.bytes_of() < 1.5 * block_bytes(contents, [(0, 0), (0, 1), (2, 2)])
    assert reds(mill) == every(0.04)


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda content: None, "answers HTTP 404"),
        (lambda content: PAGE, "its B08 is damaged, or no GeoTIFF"),
        (lambda content: content[: len(content) // 2], "its B08 is damaged, or no GeoTIFF"),
    ],
)
def test_a_product_that_fails_holds_up_no_other_and_is_resumed(mill, stac, harm, words, capfd):
    name = f"{stac.publish('c1', on(100), files(), TILE)['id']}/B08.tif"
    stac.publish("c1", on(105), files(), TILE)
    stac.files[name] = harm(content := stac.files[name])
    assert words in fetch(mill, 1)
    assert (reds(mill), capfd.readouterr().err.count("Error")) == (every(0.04), 0)
    stac.files[name], stac.served = content, []
    fetch(mill)
    assert (stac.bytes_of("B04.tif"), reds(mill)["3"]) == (0, [0.04, 0.04])
    assert list(mill.inbox.glob("fetched/.work/*.part*")) == []


@pytest.mark.parametrize(
    ("route", "answer", "words"),
    [
        ("v1", answering(200, PAGE), "does not answer as a STAC catalogue does"),
        ("v1", answering(503), "is busy or down"),
        ("open", answering(200, b"II*\0"), "does not serve parts of files"),
    ],
)
def test_a_server_that_makes_no_sense_is_named(mill, stac, waits, route, answer, words):
    stac.publish("c1", on(100), files(), TILE)
    stac.faults[route] = [answer] * 9
    assert words in fetch(mill, 1)
    assert words in mill.status()["fetch"]["error"]


def test_an_item_that_names_a_local_file_is_not_used(mill, stac):
    stac.publish("c1", on(100), files(), TILE)["assets"]["red"]["href"] = str(mill.file)
    stac.publish("c1", on(105), files(), TILE)
    assert "1 could not be used" in fetch(mill)


def test_a_stop_does_not_wait_for_a_server_and_shows_no_part_of_a_file(mill, stac):
    stac.publish("c1", on(100), files(), TILE)
    released = threading.Event()
    stac.faults["open"] = [stac.as_usual, lambda _: released.wait(90)]
    with subprocess.Popen([*COMMAND, "fetch", *DAYS, "-c", mill.file]) as process:
        try:
            eventually(lambda: not stac.faults["open"])
            process.terminate()
            assert process.wait(60) == 1
        finally:
            released.set()
    assert list(mill.inbox.glob("fetched/[!.]*")) == []
    fetch(mill)
    assert reds(mill) == every(0.04)
