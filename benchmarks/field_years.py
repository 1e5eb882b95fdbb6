"""Feeds two simulated years through the pipeline, pass by pass, and scores the second season.

python benchmarks/field_years.py [--with terra] [--side 32] [SEED ...]
"""

import argparse
import logging
import tempfile
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
from fields import run_to_alerts
from trial_station import YEAR

from canewatch.config.station import load_station
from canewatch.config.template import toml_grid
from canewatch.daemon.pipeline import open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.demo.granules import deliver_overpass, deliver_pass
from canewatch.demo.season import season_grid, write_fields
from canewatch.demo.simulation.canopy import YEAR_DAYS
from canewatch.demo.simulation.landscape import FIRST_CUT_DAY, LAST_CUT_DAY
from canewatch.demo.simulation.years import Stage, Years
from canewatch.processors.harvest.fields.tables import Kind, Residue, State
from canewatch.processors.periods import day_of
from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.board import Board

EVE = day_of(YEAR, 0)
SECOND_SEASON = range(YEAR_DAYS + FIRST_CUT_DAY, YEAR_DAYS + LAST_CUT_DAY + 1)
_SAME_CUT_DAYS = 30
_STATION = """inbox = "inbox"
data = "data"
settle_seconds = 0
workers = 1

[streams.cane]
sensor = "modis"
platforms = {platforms}
grid = {grid}
fields = "fields.geojson"
"""


def feed(
    years: Years, platforms: list[str], folder: Path, readers: ReaderPool
) -> tuple[dict[int, Board], list[dict]]:
    """Returns the second season's board on each day with a pass, and all the alerts."""
    field_id, inbox, boards = years.landscape.field_id, folder / "inbox", {}
    grid = season_grid(tuple(size // years.landscape.cells_per_pixel for size in field_id.shape))
    inbox.mkdir()
    write_fields(folder / "fields.geojson", field_id, grid, {n: {"id": n} for n in years.lives})
    (station := folder / "station.toml").write_text(
        _STATION.format(platforms=platforms, grid=toml_grid(grid))
    )
    with open_pipeline(load_station(station), readers, "benchmark") as pipeline:
        for number in years.days:
            day = date.fromordinal(EVE + number)
            for platform in (each for each in platforms if each != "sentinel2"):
                if seen := years.observe(number, platform):
                    list(deliver_overpass(inbox, seen, platform, day, grid))
            if numbers := years.sentinel2(number):
                if "sentinel2" in platforms:
                    deliver_pass(inbox, numbers, day, grid)
                run_to_alerts(pipeline)
                for path in inbox.iterdir():
                    path.unlink()
                if number > SECOND_SEASON.start - 5:
                    boards[number] = Board.load(folder / "data" / "cane", YEAR + 1)
        return boards, list(pipeline.ledger.alerts.lines())


def day_scores(years: Years, board: Board, day: int) -> tuple[float, float, float]:
    """Returns the error of what stands and the unknown, as shares of the millable area, and the
    share of the fields that are not due which are shown so."""
    ids = list(map(int, board.ids))
    is_due = np.array([years.is_due(field, 1) for field in ids])
    standing = board.hectares[[years.stands(field, 1, day) for field in ids]].sum()
    totals, millable = board.totals(), board.hectares[is_due].sum()
    shown = np.mean(board.states.state[~is_due] == State.NOT_DUE)
    return (totals.standing - standing) / millable, totals.unknown / millable, shown


def is_of_cane(years: Years, line: dict) -> bool:
    first, last = (
        date.fromisoformat(line[key]).toordinal() - EVE for key in ("earliest", "latest")
    )
    cuts = (each.day for each in years.lives[int(line["field"])] if each.is_cut)
    return any(first - _SAME_CUT_DAYS <= day <= last + _SAME_CUT_DAYS for day in cuts)


def event_counts(years: Years, board: Board) -> Counter[str]:
    counts = Counter[str]()
    for number, id_ in enumerate(board.ids):
        events = board.events[board.events["field"] == number]
        for change in (
            each for each in years.lives[int(id_)] if 0 < each.day - YEAR_DAYS - 42 < 300
        ):
            kind = (
                Kind.CUT if change.is_cut else Kind.PLANTED if change.stage == Stage.PLANT else None
            )
            near = events[
                (events["kind"] == kind)
                & (events["earliest"] - _SAME_CUT_DAYS <= EVE + change.day)
                & (EVE + change.day <= events["latest"] + _SAME_CUT_DAYS)
            ]
            if kind:
                label = "burnt" if change.burnt else kind.name.lower()
                counts.update([label, *[f"{label}, told"] * bool(len(near))])
                counts[f"{label}, called burnt"] += int((near["residue"] == Residue.ASH).any())
    return +counts


def report(years: Years, boards: dict[int, Board], lines: list[dict]) -> None:
    days = [day for day in boards if day in SECOND_SEASON]
    error, unknown, shown = np.transpose([day_scores(years, boards[day], day) for day in days])
    worst, last = int(np.abs(error).argmax()), boards[max(boards)]
    not_due, day = sum(not years.is_due(field, 1) for field in years.lives), days[worst] - YEAR_DAYS
    print(f"{len(last):,} fields, of which {not_due} are not due")
    print(f"  standing: off by {np.abs(error).mean():.1%}, and by {error[worst]:+.1%} on day {day}")
    print(f"  unknown: {unknown.mean():.1%}, and {unknown.max():.1%} at most")
    print(f"  not due: {shown.mean():.1%} shown so, and {shown.min():.1%} at least")
    for season in (YEAR, YEAR + 1):
        raised = [line for line in lines if (line["kind"], line["season"]) == ("harvest", season)]
        others = sum(not is_of_cane(years, line) for line in raised)
        print(f"  {season}: {len(raised)} alerts, {others / len(raised):.1%} not of a cut of cane")
    print(f"  events: {dict(sorted(event_counts(years, last).items()))}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[101, 102, 103])
    parser.add_argument("--with", dest="daily", action="append", default=[], metavar="PLATFORM")
    parser.add_argument("--side", type=int, default=48, help="in pixels of 250 m")
    options = parser.parse_args()
    configure_log(level=logging.WARNING)
    with ReaderPool(1) as readers:
        for seed in options.seeds:
            years = Years(seed, (options.side,) * 2)
            with tempfile.TemporaryDirectory() as folder:
                report(years, *feed(years, [*options.daily, "sentinel2"], Path(folder), readers))


if __name__ == "__main__":
    main()
