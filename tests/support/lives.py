"""Small fields whose crops grow, as Sentinel-2 sees them. Days count from 1 January 2020."""

import csv
import json
from datetime import date, timedelta

import numpy as np

from support import fine
from support.fine import CANE, STRAW

SOIL = (0.13, 0.20, 0.06, 0.27, 0.22)
ASH = (0.06, 0.09, 0.05, 0.15, 0.16)
SOY = (0.03, 0.50, 0.02, 0.20, 0.08)
NEXT = 366  # Add it for a day of 2021.
# What each change leaves on the ground, what then grows, and its cover after so many days.
_RATOON = CANE, (20, 170), (0, 1)
_STAGES = {
    "cut": (STRAW, *_RATOON),
    "burnt": (ASH, *_RATOON),
    "died": (STRAW, CANE, (0, 1), (0, 0)),
    "ploughed": (SOIL, CANE, (0, 1), (0, 0)),
    "sown": (SOIL, SOY, (20, 45, 105, 125), (0, 1, 1, 0)),
    "planted": (SOIL, CANE, (40, 260), (0, 1)),
}


def on(day):
    return date(2019, 12, 31) + timedelta(day)


def plot(number):
    """Returns one of 25 boxes of 2.6 ha."""
    top, left = (4 + 24 * place for place in divmod(number, 5))
    return top, left, top + 16, left + 16


def spectrum(life, day):
    """A life gives the change that comes on each of some days."""
    if not (began := max((each for each in life if each <= day), default=None)):
        return CANE
    soil, crop, days, cover = _STAGES[life[began]]
    return np.add(soil, np.subtract(crop, soil) * np.interp(day - began, days, cover))


def deliver(station, lives, days):
    """`lives` has a life for each box."""
    for day in days:
        bands = fine.ground({box: spectrum(life, day) for box, life in lives.items()})
        fine.export(station.inbox, on(day), bands)


def write_fields(path, boxes, **columns):
    """Each further column has a value for each field."""
    collection = json.loads(fine.write_fields(path, boxes).read_text())
    for name, values in columns.items():
        for feature, value in zip(collection["features"], values, strict=True):
            feature["properties"][name] = value
    path.write_text(json.dumps(collection))


def with_fields(station, fields='"fields.geojson"', stream="", top=""):
    settings = f"fields = {fields}\nexport_composites = false\nkeep_days = 2000\n{stream}"
    station.configure(settings, top=top, grid=fine.TEN.coarsened(20), sensor="sentinel2")
    return station


def states(station, season):
    return {id_: (row["state"], row["note"]) for id_, row in fine.board(station, season).items()}


def events(station, field=None):
    with (station.products / "fields/events.csv").open(encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if field in (None, row["field"])]
