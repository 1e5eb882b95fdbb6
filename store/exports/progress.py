"""How far a season's harvest has come, read back from its table of totals."""

import csv
from dataclasses import dataclass
from pathlib import Path

from .area_table import COLUMNS

_ZONE = COLUMNS.index("zone")


@dataclass(frozen=True)
class Progress:
    season: int
    folder: Path
    first_day: str
    crop_ha: float
    curves: dict[str, dict[str, float]]  # by method, the hectares cut up to each period's last day


def newest_progress(stream_folder: Path) -> Progress | None:
    """None also if the table is damaged, which is for `verify` to report."""
    try:
        table = max(stream_folder.glob("products/harvest/[0-9]*/area.csv"))
        # A season that an earlier release froze has only the table with every zone in it.
        if (totals := table.with_name("totals.csv")).exists():
            table = totals
        with table.open(encoding="utf-8", newline="") as file:
            rows = [
                dict(zip(COLUMNS, row, strict=True))
                for row in csv.reader(file)
                if row[_ZONE] == "all"
            ]
        curves: dict[str, dict[str, float]] = {}
        for row in rows:
            curves.setdefault(row["method"], {})[row["end"]] = float(row["cumulative_ha"])
        crop = float(rows[0]["cumulative_ha"]) + float(rows[0]["standing_ha"])
        return Progress(int(table.parent.name), table.parent, rows[0]["start"], crop, curves)
    except (OSError, ValueError, IndexError, csv.Error):
        return None
