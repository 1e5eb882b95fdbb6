"""Three seasons over two zones, the newest of which is half over."""

import csv

from support.fields import write_features
from support.seasons import SOURCES, season

NORTH, SOUTH = "Água Boa", '=1+1"><script>document.title="taken"</script>'
ZONES = [({"id": "01", "name": NORTH}, (0, 0, 4, 8)), ({"id": "02", "name": SOUTH}, (4, 0, 8, 8))]
SETTINGS = f'{SOURCES}zones = "z.geojson"\n'
ZONE_HA = 32 * 5.3665


def with_seasons(station, top=""):
    """The north is cut on days 120, 200 and 150, and the south 40 days later."""
    write_features(station.folder / "z.geojson", ZONES)
    station.configure(SETTINGS + "export_composites = false", top=top)
    season(station, 2018, range(100, 270, 8), cut=120)
    season(station, 2019, range(100, 270, 8), cut=200)
    season(station, 2020, range(100, 181, 8), cut=150)
    station.run()
    return station


def rows(station, table):
    with (station.products / f"zones/{table}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))
