"""Small seasons of station rasters, and a clock that a test can set."""

import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

from canewatch.daemon.alerts.lines import day_at
from canewatch.store.ledger import clock as ledger_clock
from support.files import on, raster

SOURCES = 'sources = [{ pattern = "{time:%Y%m%d}.tif", bands = { ndvi = 1 } }]\n'
DAYS = range(100, 240, 7)


_MARKERS = np.arange(64.0).reshape(8, 8) + 0.5


@cache
def _geotiff():
    """GDAL takes 10 ms to write the CRS, so it does that once, and the pixels are then replaced."""
    with tempfile.TemporaryDirectory() as folder:
        whole = raster(Path(folder, "a.tif"), _MARKERS).read_bytes()
    before, after = whole.split(_MARKERS.tobytes())
    return before, after


def scene(station, day, ndvi, prefix=""):
    path, pixels = station.inbox / f"{prefix}{day:%Y%m%d}.tif", np.broadcast_to(ndvi, (8, 8))
    path.write_bytes(pixels.astype(np.float64).tobytes().join(_geotiff()))
    return path


def season(station, year=2020, days=DAYS, cut=150, prefix=""):
    """The northern half is cut on day `cut`, and the southern 40 days later."""
    cuts = np.where(np.arange(8) < 4, cut, cut + 40)[:, None]
    for day in days:
        scene(station, on(day, year), np.where(day < cuts, 0.8, 0.25), prefix)


def empty_inbox(station):
    for path in station.inbox.iterdir():
        path.unlink()


class Clock:
    """`days` really pass. The wall clock is `wrong` by so many more."""

    def __init__(self, monkeypatch):
        self.days = self.wrong = self._booted = 0
        wall, uptime = time.time, time.clock_gettime
        monkeypatch.setattr(time, "time", lambda: wall() + (self.days + self.wrong) * 86_400)
        monkeypatch.setattr(
            time, "clock_gettime", lambda id_: uptime(id_) + (self.days - self._booted) * 86_400
        )
        monkeypatch.setattr(ledger_clock, "_boot_id", lambda: str(self._booted))

    def set_date(self, day):
        """Steps the wall clock to that day."""
        self.wrong += day.toordinal() - day_at(time.time())

    def reboot(self, *, off_days=0.001):
        self._booted = self.days = self.days + off_days


def freeze_2020(station, clock):
    """A season that has been pruned, with its input files gone."""
    station.configure(SOURCES)
    season(station)
    scene(station, on(340, 2021), 0.8)
    station.run()
    empty_inbox(station)
    clock.days += 8
    station.run()
    assert not (station.data / "cane/scenes/2020").exists()
    return station


def results(station):
    """All that is stored for good."""
    passing = ("cane/scenes/", "cane/cube.zarr/daily/ndvi/c/")
    return {path: each for path, each in station.stored().items() if not path.startswith(passing)}
