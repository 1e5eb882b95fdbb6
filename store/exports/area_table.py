"""A season's tables of harvested hectares, by method and period.

`area.csv` has rows for every zone. `totals.csv` has only those of the whole grid, so that the
season's progress is quick to read back.
"""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...processors.grid import Floats
from ...processors.periods import iso
from .spreadsheet import as_text, to_csv

COLUMNS = (
    *("method", "zone", "zone_name", "period", "start", "end"),
    *("harvested_ha", "cumulative_ha", "standing_ha", "provisional"),
)


@dataclass(frozen=True)
class MethodAreas:
    harvested: Floats  # hectares by (zone, period)
    first_provisional: int  # an index into the periods


@dataclass(frozen=True)
class SeasonAreas:
    """The hectares harvested in one season. Zone 0 is the whole grid."""

    zones: Sequence[Sequence[str]]  # id and name
    periods: Sequence[range]
    crop: Floats  # hectares by zone
    methods: Mapping[str, MethodAreas]

    def csv(self) -> bytes:
        return to_csv(COLUMNS, self._rows(self.zones)).encode()

    def totals_csv(self) -> bytes:
        return to_csv(COLUMNS, self._rows(self.zones[:1])).encode()

    def _rows(self, zones: Sequence[Sequence[str]]) -> Iterator[tuple[object, ...]]:
        dates = [(iso(days[0]), iso(days[-1])) for days in self.periods]
        for method, areas in self.methods.items():
            for (zone, name), crop, harvested in zip(
                zones, self.crop, areas.harvested, strict=False
            ):
                for index, total in enumerate(np.cumsum(harvested)):
                    hectares = (harvested[index], total, max(crop - total, 0.0))
                    yield (
                        *(method, as_text(zone), as_text(name), index + 1, *dates[index]),
                        *(f"{area:.3f}" for area in hectares),
                        str(index >= areas.first_provisional).lower(),
                    )


@dataclass(frozen=True)
class Progress:
    season: int
    folder: Path
    first_day: str
    crop_ha: float
    curves: dict[str, dict[str, float]]  # by method, the hectares cut up to each period's last day


def newest_progress(stream_folder: Path) -> Progress | None:
    """Returns the newest season's totals, or None. A damaged table is for `verify` to report."""
    try:
        table = max(stream_folder.glob("products/harvest/[0-9]*/totals.csv"))
        with table.open(encoding="utf-8", newline="") as file:
            rows = [dict(zip(COLUMNS, row, strict=True)) for row in csv.reader(file)][1:]
        curves: dict[str, dict[str, float]] = {}
        for row in rows:
            curves.setdefault(row["method"], {})[row["end"]] = float(row["cumulative_ha"])
        crop = float(rows[0]["cumulative_ha"]) + float(rows[0]["standing_ha"])
        return Progress(int(table.parent.name), table.parent, rows[0]["start"], crop, curves)
    except (OSError, ValueError, IndexError, csv.Error):
        return None
