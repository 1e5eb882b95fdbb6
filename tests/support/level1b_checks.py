"""A station over the ground of a made pass, and what it made of the pass."""

import re

import numpy as np

from canewatch.config.platforms import PLATFORMS
from canewatch.config.station import load_station
from canewatch.processors.layers import physical
from canewatch.processors.screening import Screen, usable_ndvi
from canewatch.readers.opening import open_scenes
from canewatch.store.ledger import Ledger


def configure(station, ground, platform, swath="", reference=True):
    if reference:
        ground.write_reference(station.folder / "reference.tif")
        swath += '\nreference = "reference.tif"'
    sensor = next(sensor for sensor, platforms in PLATFORMS.items() if platform in platforms)
    stream = f'platforms = ["{platform}"]\n[streams.cane.swath]\n{swath}'
    station.configure(stream, grid=ground.grid, sensor=sensor)
    return load_station(station.file).streams["cane"]


def record(station, path):
    with Ledger(station.data) as ledger:
        return ledger.files.get(path.relative_to(station.inbox).as_posix())


def read(path, stream):
    with open_scenes(path, stream) as (scene,):
        layers = {name: layer.on(stream.grid) for name, layer in scene.layers.items()}
    return physical(usable_ndvi(layers, Screen(42, 70))), scene.note


def composite(station, year=2020):
    return station.composite("ndvi_max", f"{year}-03-21")


def assert_true_to(ground, ndvi, missing=0.0):
    """More than a pixel from every edge, each cell has its own patch's NDVI or is cloud."""
    truth, cloudy, inner = ground.truth()
    assert np.isnan(ndvi[inner & cloudy]).all()
    errors = np.abs(ndvi - truth)[inner & ~cloudy]
    assert np.isnan(errors).mean() <= missing
    assert np.nanmax(errors) < 0.01


def logged_shift(log):
    east, north = re.search(r"\((\S+) east, (\S+) north.*corrected", log).groups()
    return float(east), float(north)
