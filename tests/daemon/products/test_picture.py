"""Tests `map.png`, and the caution that it and the status give for a season without cloud flags."""

import numpy as np
import pytest
from matplotlib.image import imread

from canewatch.config.language import ENGLISH
from canewatch.config.station import load_station
from canewatch.daemon.products.harvest.figure import SeasonMaps, harvest_figure
from canewatch.processors.grid import Grid, Window
from canewatch.store.exports.area_table import MethodAreas, SeasonAreas
from canewatch.store.exports.styles import DAY_NODATA, STANDING, harvest_colours
from canewatch.web.station_page import page
from support.files import granule, mod09ga, mod09gq, mod13q1, on, spread

pytestmark = pytest.mark.draws
PICTURE = "harvest/2020/map.png"
CAUTION_RED = (178, 24, 43, 255)


def where(path, colour):
    return (np.rint(imread(path) * 255) == colour).all(axis=2)


def cautions(station):
    """Returns the status's counts, and checks that the picture, terminal and page agree."""
    found = station.status()["streams"]["cane"]["unflagged_season"]
    texts = station.command("status").out, page(load_station(station.file), ENGLISH).body.decode()
    shown = [where(station.products / PICTURE, CAUTION_RED).any()]
    assert shown + ["no cloud flags in" in text for text in texts] == [bool(found)] * 3
    return found and (found["without_cloud_flags"], found["scenes"])


def test_both_maps_share_the_colours_of_day_tif(tmp_path):
    """The detector cuts a quarter on day 153, the middle of period 4, which has three quarters."""
    cut = np.arange(16).reshape(4, 4)
    days, periods = np.uint16(cut < 4) * 153, np.uint16(cut < 12) * 4
    first, grid = on(97).toordinal(), Grid.modis_tile(13, 11).crop(Window(0, 0, 4, 4))
    spans = [range(start, start + 16) for start in range(first, first + 256, 16)]
    methods = {"daily": MethodAreas(np.zeros((1, 16)), 0)}
    areas = SeasonAreas([("all", "all")], spans, np.array([86.0]), methods)
    maps = SeasonMaps(days, periods, grid, range(first, first + 256))
    (path := tmp_path / "map.png").write_bytes(harvest_figure("", maps, areas, first + 99, None))
    shares = []
    for third in range(2):
        cut, standing = (
            np.array_split(where(path, colour), 3, axis=1)[third].sum()
            for colour in (harvest_colours(97, 352, DAY_NODATA)[153], STANDING)
        )
        shares.append(cut / (cut + standing))
    assert shares == pytest.approx([0.25, 0.75], abs=0.03)


def test_the_caution_goes_once_half_the_scenes_have_flags(station):
    for day in range(100, 104):
        mod09gq(station.inbox, on(day), 0.8)
    for day, expected in ((90, (4, 4)), (100, (3, 4)), (101, None)):  # these change no NDVI
        mod09ga(station.inbox, on(day), 0.8)
        station.run()
        assert cautions(station) == expected


def test_composites_count_and_their_quality_word_is_a_cloud_flag(station):
    ndvi = {"250m 16 days NDVI": spread(8000, (8, 8))}
    granule(station.inbox, "MOD13Q1", on(97), ndvi)
    station.run()
    assert cautions(station) == (1, 1)
    quality = {"250m 16 days VI Quality": spread(0, (8, 8), np.uint16)}
    granule(station.inbox, "MOD13Q1", on(113), ndvi | quality)
    station.run()
    assert cautions(station) is None


def test_pruned_scenes_still_count_even_when_the_picture_is_mended(station, clock):
    for day in range(100, 200, 16):
        mod09gq(station.inbox, on(day), 0.8)
    mod13q1(station.inbox, on(113), 0.8)
    mod09gq(station.inbox, on(20, 2022), 0.8)  # in no season
    station.run()
    before, clock.days = (station.products / PICTURE).read_bytes(), 8
    station.run()
    assert station.status()["streams"]["cane"]["frozen_seasons"] == [2020]
    (station.products / PICTURE).unlink()
    station.command("rebuild")
    assert (station.products / PICTURE).read_bytes() == before
    assert cautions(station) == (7, 8)
