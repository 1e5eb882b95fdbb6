from pathlib import Path
from xml.etree import ElementTree

import pystac
import rasterio
import shapely

from canewatch.config.template import toml_grid
from support.files import GRID, mod09gq, on


def items(station):
    root = pystac.Catalog.from_file(station.data / "catalog.json")
    return {item.id: item for item in root.get_items(recursive=True)}


def feed(station, *days, **options):
    paths = [mod09gq(station.inbox, day, 0.8, **options) for day in days]
    station.run()
    return paths


def test_every_product_is_listed_wherever_the_folder_is_moved(station):
    feed(station, on(100), on(120))
    station.data = station.data.rename(station.folder / "moved")
    found = items(station)
    assert {"cane-latest", "cane-harvest-2020", f"cane-composites-{on(97)}"} <= found.keys()
    listed = {Path(a.get_absolute_href()) for item in found.values() for a in item.assets.values()}
    made = (station.data / "cane/products").rglob("*.*")
    assert listed == {path for path in made if path.suffix != ".json"}

    item = found[f"cane-composites-{on(97)}"]
    assert item.get_collection().id == "cane"
    assert item.properties["end_datetime"] == f"{on(112)}T23:59:59Z"
    assert shapely.geometry.shape(item.geometry).contains(shapely.Point(GRID.lonlat(4, 4)))
    with rasterio.open(item.assets["ndvi_max"].get_absolute_href()) as dataset:
        assert item.properties["proj:transform"] == list(dataset.transform[:6])
    for path in (path for path in listed if path.suffix == ".tif"):
        with rasterio.open(path) as dataset:
            if dataset.colorinterp[0].name != "palette":
                assert ElementTree.parse(path.with_suffix(".qml")).findall(".//item")


def test_items_go_with_their_products_and_other_years_are_left_alone(station):
    [old] = feed(station, on(10, 2018))
    [new] = feed(station, on(10))
    year = station.products / "stac/2018/catalog.json"
    written = year.stat().st_mtime_ns
    [newer] = feed(station, on(11))
    assert year.stat().st_mtime_ns == written
    for path in (old, new, newer):
        assert "cane-latest" in items(station)
        station.command("withdraw", path.name)
        station.run()
        assert not year.exists()
    assert not (station.data / "catalog.json").exists()


def test_streams_share_a_root_that_verify_checks_and_rebuild_mends(station):
    second = f'[streams.aqua]\nsensor = "modis"\nplatforms = ["aqua"]\ngrid = {toml_grid(GRID)}'
    station.configure(f'platforms = ["terra"]\n{second}')
    feed(station, on(10))
    feed(station, on(10), prefix="MYD")
    assert {"cane-latest", "aqua-latest"} <= items(station).keys()
    assert station.command("verify").code == 0
    root = station.data / "catalog.json"
    whole = root.read_bytes()
    root.write_text("{}")
    outcome = station.command("verify")
    assert (outcome.code, "catalog.json" in outcome.out + outcome.err) == (1, True)
    assert station.command("rebuild").code == 0
    assert root.read_bytes() == whole
