"""What is brought, and what becomes of it."""

import csv
import json
import os
import time
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import shapely

from canewatch.config.station import load_station
from canewatch.config.template import toml_grid
from canewatch.demo.granules import granule_name
from canewatch.processors.grid import Grid, Window
from support.files import GRID, mod09ga, mod09gq, mod13q1, on, raster, vj109ga
from support.seasons import freeze_2020
from support.station import canewatch, eventually

ALL = 'platforms = ["terra", "aqua", "noaa20", "noaa21"]'
DAYS = "--since", "2020-04-01", "--until", "2020-12-31"


def fetched(station):
    return sorted(path.name for path in station.inbox.glob("fetched/[!.]*"))


def dry_run(station, *options):
    outcome = station.command("fetch", "--dry-run", *(options or DAYS))
    assert outcome.code == 0, outcome
    return [line.split()[0] for line in outcome.out.splitlines() if line[:1] in "MV"]


def test_from_a_mills_fields_to_its_board_in_three_commands(nasa, stac, samples, tmp_path):
    kml, folder = samples.parent / "cases/mill/talhoes.kml", tmp_path / "mill"
    said = canewatch("init", folder, "--fields", kml).out
    for fact in ("143 fields on 4 farms", "2,196 ha", "tile h13v11", " GB", "fetch --since 20"):
        assert fact in said
    file = folder / "station.toml"
    file.write_text(file.read_text().replace("[fetch]", f"{nasa.table}{stac.table()[8:]}#"))
    grid = load_station(file).streams["cane"].grid
    for day in range(100, 190, 5):
        is_cut = (np.arange(grid.width) < grid.width / 2) & (day >= 150)
        ndvi = np.where(is_cut, 0.25, 0.8)
        if day < 140:
            nasa.publish(mod09gq(tmp_path, on(day), ndvi, grid=grid))
            nasa.publish(mod09ga(tmp_path, on(day), ndvi[::2], grid=grid))
        nasa.publish(vj109ga(tmp_path, on(day), ndvi[::2], grid=grid))

    assert canewatch("fetch", "--since", "2020-04-01", "-c", file).code == 0
    assert canewatch("run", "--once", "-c", file).code == 0
    with (folder / "data/cane/products/harvest/2020/fields.csv").open(
        encoding="utf-8-sig"
    ) as table:
        rows = list(csv.DictReader(table))
    cut = [row for row in rows if row["state"] == "cut"]
    assert len(rows) == 143
    assert 50 < len(cut) < 90
    assert all(str(on(146)) <= row["harvest_date"] <= str(on(150)) for row in cut)
    # Terra has ended, and few of the others are wide enough for VIIRS to say that they stand.
    others = Counter((row["state"], row["note"]) for row in rows)
    assert others["standing", ""] > 5
    assert others["unknown", "too small to judge"] > 45

    again = canewatch("fetch", "--since", "2020-04-01", "-c", file).out
    assert "Removed 34 files" in again
    assert "Brought 0 files" in again


def test_init_names_a_stray_field_and_the_coming_season(tmp_path, monkeypatch):
    def field(name, lon):
        outline = shapely.box(lon, -21, lon + 0.01, -20.99).__geo_interface__
        return {"type": "Feature", "properties": {"id": name}, "geometry": outline}

    features = [field("a", -48.5), field("b", -48.4), field("lost", -42)]
    (file := tmp_path / "f.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    monkeypatch.setattr(time, "time", datetime(2027, 3, 25, tzinfo=UTC).timestamp)
    said = canewatch("init", tmp_path, "--fields", file, "--sensor", "viirs").out
    assert "warning: lost: over 500 km from the others" in said
    assert "fetch --since 2026-02-02" in said
    stream = load_station(tmp_path / "station.toml").streams["cane"]
    assert (round(stream.grid.dx), "snpp" in stream.platforms) == (463, False)


def test_suomi_npp_is_asked_for_only_up_to_its_end(station, nasa):
    station.configure('platforms = ["noaa20", "snpp"]', top=nasa.table, sensor="viirs")
    nasa.list(name := granule_name("VNP09GA", on(300, 2026), GRID))
    assert dry_run(station, "--since", "2026-10-01") == [name]
    nasa.requests.clear()
    assert dry_run(station, "--since", "2026-11-03", "--until", "2026-11-20") == []
    assert len(nasa.seen("search")) == 1


def test_only_the_streams_own_products_tiles_and_days_are_brought(station, nasa):
    wanted = [
        nasa.publish(write(station.folder, on(100), 0.8)) for write in (mod09ga, mod09gq, vj109ga)
    ]
    nasa.publish(mod09gq(station.folder, on(80), 0.8))
    nasa.publish(
        mod09gq(station.folder, on(100), 0.8, grid=Grid.modis_tile(12, 11).crop(GRID.whole))
    )
    nasa.publish(mod13q1(station.folder, on(97), 0.8))
    assert dry_run(station) == wanted[:2]
    assert not station.data.exists()
    assert not nasa.seen("api")

    station.configure(ALL, top=nasa.table, grid=GRID.coarsened(2))
    assert station.command("fetch", *DAYS).code == 0
    assert fetched(station) == [wanted[0], wanted[2]]


def test_a_grid_on_the_corner_of_four_tiles_asks_for_all_of_them(station, nasa):
    station.configure(top=nasa.table, grid=Grid.modis_tile(13, 11).crop(Window(-99, -99, 100, 100)))
    assert "for h12v10, h12v11, h13v10, h13v11 from" in station.command("fetch", *DAYS).out


def test_near_real_time_comes_first_and_the_standard_granule_replaces_it(station, nasa):
    day, folder = datetime.now(UTC).date() - timedelta(2), station.folder
    station.configure(ALL, top=nasa.table)
    near_real_time = [nasa.publish(mod09gq(folder, day, 0.7, version="061.NRT"))]
    viirs = vj109ga(folder, day, 0.7)
    near_real_time += [nasa.publish(viirs.rename(folder / viirs.name.replace("09GA", "09GA_NRT")))]
    assert station.command("fetch", "--since", "5d").code == 0
    assert fetched(station) == near_real_time
    station.run()
    assert dry_run(station, "--since", "5d") == []

    standard = [nasa.publish(write(folder, day, 0.6)) for write in (mod09gq, vj109ga)]
    assert station.command("fetch", "--since", "5d").code == 0
    assert fetched(station) == standard
    station.run()
    daily = station.cube("daily").ndvi.sel(time=str(day))
    assert float(daily.max()) == pytest.approx(0.6)
    assert dry_run(station, "--since", "5d") == []


def test_near_real_time_can_be_declined(station, nasa):
    station.configure(top=nasa.table + "near_real_time = false")
    nasa.publish(mod09gq(station.folder, on(100), 0.7, version="061.NRT"))
    assert dry_run(station) == []


def test_what_others_brought_is_not_fetched_and_never_removed(station, nasa):
    (own := station.inbox / "fetched").mkdir()
    names = [nasa.publish(mod09gq(station.folder, on(day), 0.8)) for day in range(100, 105)]
    mod09gq(station.inbox, on(100), 0.8)
    station.run()
    (station.inbox / names[0]).unlink()
    mod09gq(own, on(101), 0.8)
    assert station.command("fetch", *DAYS).code == 0
    assert [name for name, _ in nasa.seen("store")] == names[2:]

    mod09gq(own, on(102), 0.5)  # somebody's correction, over the fetched file
    station.run()
    assert station.command("fetch", *DAYS).code == 0
    assert fetched(station) == names[1:3]


def test_a_rejected_file_that_has_the_catalogues_checksum_is_not_fetched_again(station, nasa):
    path = mod09gq(station.folder, on(100), 0.8)
    path.write_bytes(path.read_bytes()[:500])
    name = nasa.publish(path)
    station.command("fetch", *DAYS)
    station.run()
    assert station.command("fetch", *DAYS).code == 0
    assert (fetched(station), len(nasa.seen("store"))) == ([name], 1)
    assert station.status()["rejected"][0]["file"] == f"fetched/{name}"

    station.configure(top=nasa.table + "max_gigabytes = 1e-9")
    later = nasa.publish(mod09gq(station.folder, on(101), 0.8))
    assert (station.command("fetch", *DAYS).code, fetched(station)) == (0, [name, later])


def test_a_withdrawn_granule_does_not_come_back(station, nasa):
    name = nasa.publish(mod09gq(station.folder, on(100), 0.8))
    station.command("fetch", *DAYS)
    station.run()
    station.command("fetch", *DAYS)
    assert station.command("withdraw", name).code == 0
    assert dry_run(station) == []


def test_a_frozen_season_is_left_until_it_is_thawed(station, nasa, clock):
    freeze_2020(station, clock)
    station.file.write_text(station.file.read_text() + nasa.table)
    name = nasa.publish(mod09gq(station.folder, on(107), 0.8))
    assert "1 of those are of a frozen season" in station.command("fetch", *DAYS).out
    assert fetched(station) == []
    station.command("thaw", "2020")
    assert dry_run(station) == [name]


def test_composites_come_from_one_satellite_for_each_period(station, nasa):
    def listed(product, day):
        nasa.list(name := granule_name(product, on(day), GRID), SizeInBytes=100)
        return name

    station.configure(ALL, top=nasa.table)
    terra = [listed("MOD13Q1", day) for day in (97, 113)]
    for day in (105, 121):
        listed("MYD13Q1", day)
    viirs = [listed("VJ113A1", day) for day in range(97, 150, 8)]
    listed("MOD09GQ", 100)
    assert dry_run(station, "--composites", *DAYS) == [*terra, viirs[4], viirs[6]]
    days = "--since", str(on(113)), "--until", str(on(128))
    assert dry_run(station, "--composites", *days) == terra[1:]


def test_a_stream_of_raw_passes_is_not_given_surface_scenes(station, nasa):
    """They would put its own out of use."""
    source = '[{ pattern = "{time:%Y%m%d}.tif", bands = { ndvi = 1 }, level = "toa" }]'
    station.configure(f"sources = {source}", top=nasa.table)
    raster(station.inbox / "20200501.tif", np.full((8, 8), 0.6))
    station.run()
    outcome = station.command("fetch", *DAYS)
    assert (outcome.code, nasa.requests) == (2, [])
    assert "it is of raw passes" in outcome.out

    archive = f'[streams.nasa]\nsensor = "modis"\ngrid = {toml_grid(GRID)}'
    station.configure(f"sources = {source}\n{archive}", top=nasa.table)
    assert 'give it `level = "toa"`' in station.command("fetch", "--stream", "nasa", *DAYS).err
    station.configure(f'level = "toa"\nsources = {source}\n{archive}', top=nasa.table)
    assert station.command("fetch", *DAYS).code == 0


def test_a_long_answer_is_read_page_by_page(station, nasa):
    days = [on(1, 2012) + timedelta(number) for number in range(2100)]
    for day in days:
        nasa.list(granule_name("MOD09GQ", day, GRID), Size=50, SizeUnit="MB")
    outcome = station.command("fetch", "--dry-run", "--since", "2012-01-01")
    assert "It would bring 2,100 files, 110.1 GB." in outcome.out
    assert sum("cmr-search-after" in map(str.lower, seen) for _, seen in nasa.seen("search")) == 1


def test_without_a_daemon_it_stops_at_its_limit_and_goes_on_after_a_run(station, nasa):
    station.configure(top=nasa.table + "max_gigabytes = 1e-9")
    names = [nasa.publish(mod09gq(station.folder, on(day), 0.8)) for day in (100, 101)]
    outcome = station.command("fetch", *DAYS)
    assert (outcome.code, fetched(station)) == (1, names[:1])
    assert "no room for 1 more file" in outcome.err
    station.run()
    assert (station.command("fetch", *DAYS).code, fetched(station)) == (0, names[1:])


def test_the_disks_reserve_is_left_alone(station, nasa):
    station.configure(top="min_free_megabytes = 1e12\n" + nasa.table)
    nasa.publish(mod09gq(station.folder, on(100), 0.8))
    assert "free some space in" in station.command("fetch", *DAYS).err
    assert not nasa.seen("data")


def test_beside_a_daemon_it_waits_for_room_and_shows_it_no_part_of_a_file(station, nasa):
    station.configure(top=nasa.table + "max_gigabytes = 1e-9")
    for day in (100, 101, 102):
        nasa.publish(mod09gq(station.folder, on(day), 0.8))
    with station.daemon():
        eventually(lambda: station.status()["daemon"]["state"] == "alive")
        assert station.command("fetch", *DAYS).code == 0
        eventually(lambda: station.caught_up(3))
        assert len(fetched(station)) <= 1
    assert {state: n for state, n in station.status()["scenes"].items() if n} == {"ingested": 3}
    assert ".work" not in station.log.read_text()


def test_a_lost_list_of_its_own_files_removes_nothing(station, nasa):
    name = nasa.publish(mod09gq(station.folder, on(100), 0.8))
    station.command("fetch", *DAYS)
    station.run()
    own = station.inbox / "fetched/.work/own.json"
    assert list(json.loads(own.read_text())) == [name]
    os.truncate(own, 9)
    assert (station.command("fetch", *DAYS).code, fetched(station)) == (0, [name])


@pytest.mark.parametrize(
    ("days", "words"),
    [
        (["--since", "01/04/2020"], "is no date"),
        (["--since", "2020-05-01", "--until", "2020-04-01"], "must not be after"),
    ],
)
def test_bad_days_are_refused(station, nasa, days, words):
    outcome = station.command("fetch", *days)
    assert (outcome.code, nasa.requests) == (2, [])
    assert words in outcome.err
