"""A mill of small fields in UTM, and its ground as Sentinel-2, HLS and Landsat deliver it."""

import csv
import json
import shutil

import numpy as np
import shapely

from canewatch.land.polygons import reproject_shapes
from canewatch.processors.grid import LONLAT, Grid
from support.files import on, raster

TEN = Grid("EPSG:32722", 760_020, 7_680_000, 10, -10, 120, 120)
# Spectra are red, NIR, blue, 1.6 µm and 2.1 µm.
CANE = (0.04, 0.36, 0.03, 0.18, 0.08)
STRAW = (0.19, 0.33, 0.09, 0.47, 0.32)
HAZY = (0.20, 0.42, 0.22, 0.24, 0.13)
PASTURE = (0.07, 0.28, 0.04, 0.25, 0.13)
# By id: top, left, bottom and right, in pixels of 10 m. They have 2, 1 and 18 ha.
BOXES = {"1": (12, 12, 24, 30), "2": (12, 30, 24, 39), "3": (60, 30, 90, 90)}
SAFE = "S2B_MSIL2A_20220413T150759_N0400_R025_T33XWJ_20220414T082126.SAFE"
EXPORTED = ("B4", "B8", "B2", "B11", "B12", "SCL")


def outline(box, grid=TEN):
    top, left, bottom, right = box
    x, y = grid.x0 + np.array([left, right]) * grid.dx, grid.y0 + np.array([bottom, top]) * grid.dy
    return reproject_shapes(shapely.box(x[0], y[0], x[1], y[1]), grid.crs, LONLAT)


def write_fields(path, boxes=BOXES, grid=TEN):
    features = [
        {
            "type": "Feature",
            "properties": {"id": id_},
            "geometry": outline(box, grid).__geo_interface__,
        }
        for id_, box in boxes.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def with_small_fields(station, stream="", sensor="sentinel2", boxes=BOXES):
    write_fields(station.folder / "fields.geojson", boxes)
    station.configure(f'fields = "fields.geojson"\n{stream}', grid=TEN.coarsened(20), sensor=sensor)
    return station


def ground(covers=(), rest=CANE):
    """Returns (band, y, x). `covers` gives the spectrum of a field, or of a box."""
    bands = np.tile(np.array(rest)[:, None, None], (1, *TEN.shape))
    for place, spectrum in dict(covers).items():
        top, left, bottom, right = BOXES.get(place, place)
        bands[:, top:bottom, left:right] = np.array(spectrum)[:, None, None]
    return bands


def classes(cloud=None):
    found = np.full(TEN.shape, 4, np.uint16)
    if cloud:
        top, left, bottom, right = BOXES.get(cloud, cloud)
        found[top:bottom, left:right] = 9
    return found


def numbers(bands, offset=1000):
    return np.rint(bands * 10_000 + offset).astype(np.uint16)


def export(folder, day, bands, *, cloud=None, offset=0, name="S2_{:%Y%m%d}.tif", seen=1):
    values = np.array([*numbers(bands, offset), classes(cloud)]) * np.uint16(seen)
    return raster(folder / name.format(day), values, TEN, names=EXPORTED)


def season(station, cuts, days):
    """Delivers a pass on each day. `cuts` gives the day for a field, or for a box."""
    for day in days:
        export(station.inbox, on(day), ground({p: STRAW for p, cut in cuts.items() if cut <= day}))


def _band(path, values, step):
    driver = {"driver": "JP2OpenJPEG", "reversible": "YES", "quality": 100}
    path.parent.mkdir(parents=True, exist_ok=True)
    profile = driver if path.suffix == ".jp2" else {}
    return raster(path, values[::step, ::step], TEN.coarsened(step), **profile)


def sentinel2(name_of, bands, *, cloud=None, offset=1000):
    """Writes a file for each band. `name_of` takes a band and its metres, and gives its path."""
    values = [*numbers(bands, offset), classes(cloud).astype(np.uint8)]
    steps = {"B04": 1, "B08": 1, "B02": 1, "B11": 2, "B12": 2, "SCL": 2}
    return [
        _band(name_of(band, 10 * step), own, step)
        for (band, step), own in zip(steps.items(), values, strict=True)
    ]


def safe(folder, samples, bands, name=SAFE, **options):
    """Copies a real product's metadata, and gives it made pixels."""
    root = shutil.copytree(
        samples / "sentinel2" / name, folder / name, copy_function=shutil.copyfile
    )
    for each in (root, *root.rglob("*")):
        each.chmod(0o755)
    images, (_, _, sensed, _, _, tile, _) = (
        next(root.glob("GRANULE/*")) / "IMG_DATA",
        name.split("_"),
    )
    sentinel2(lambda band, m: images / f"R{m}m/{tile}_{sensed}_{band}_{m}m.jp2", bands, **options)
    (root / "manifest.safe").write_text("<XFDU/>")
    (images / f"R20m/{tile}_{sensed}_B04_20m.jp2").write_text("never opened")
    return root


def hls(folder, day, bands, kind="S30", flags=64):
    names = {"S30": "B04 B8A B02 B11 B12", "L30": "B04 B05 B02 B06 B07"}[kind].split()
    layers = dict(zip(names, np.rint(bands * 10_000).astype(np.int16), strict=True))
    layers["Fmask"] = np.broadcast_to(flags, TEN.shape).astype(np.uint8)
    name = f"HLS.{kind}.T22KGB.{day:%Y%j}T132239.v2.0"
    return [_band(folder / f"{name}.{band}.tif", values, 3) for band, values in layers.items()]


def landsat(folder, day, bands, craft="LC08"):
    names = "4 5 2 6 7" if craft.startswith("LC") else "3 4 1 5 7"
    stored = np.rint((bands + 0.2) / 0.0000275).astype(np.uint16)
    layers = {f"SR_B{n}": values for n, values in zip(names.split(), stored, strict=True)}
    layers["QA_PIXEL"] = np.full(TEN.shape, 21824, np.uint16)
    name = f"{craft}_L2SP_221074_{day:%Y%m%d}_20201001_02_T1"
    return [_band(folder / f"{name}_{band}.TIF", values, 3) for band, values in layers.items()]


def series(station, *options):
    outcome = station.command("fields", "--series", "--json", *options)
    assert outcome.code == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def spectra(station, field="3"):
    """Returns each observation's bands, in the order of a spectrum."""
    bands = "red", "nir", "blue", "swir", "mir"
    rows = series(station, "--field", field)
    return [tuple(row[band] and round(row[band], 3) for band in bands) for row in rows]


def board(station, year=2020):
    with (station.products / f"harvest/{year}/fields.csv").open(encoding="utf-8") as file:
        return {row["field"]: row for row in csv.DictReader(file)}


def states(station):
    return {id_: row["state"] for id_, row in board(station).items()}
