"""Feeds seasons with fields through the pipeline, day by day, and scores each field's alerts.

python benchmarks/fields.py {real,simulated,large} [SEED ...]
"""

import logging
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
from field_trials import FieldTrial, Truth, real_fields, simulated_fields
from simulated import DAYS
from trial_station import YEAR

from canewatch.config.station import load_station
from canewatch.daemon.alerts.raising import ALERTS
from canewatch.daemon.pipeline import Pipeline, open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.demo.simulation.landscape import NEVER
from canewatch.processors.harvest.fields.tables import State
from canewatch.processors.periods import day_of
from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.board import Board

_SIZES = (0, 2, 5, 10, 25, np.inf)
_VIIRS, _FINE = ("noaa20", "noaa21"), "sentinel2"
_FLEETS = (_FINE,), (_FINE, "terra"), (_FINE, *_VIIRS), ("terra",), _VIIRS
_HEADINGS = (
    *("Cut fields", "Told", "Shown standing", "Alerts wrong", "Retracted", "Date error"),
    *("Days after the end", "By the first pass", "Hectares within 10%", "Shown in two goes"),
)


@dataclass
class Outcome:
    """An alert is wrong if it was raised while the whole field still stood."""

    truth: Truth
    alerts: dict[str, tuple[int, int]] = field(default_factory=dict)  # raised and dated, by id
    retracted: set[str] = field(default_factory=set)
    hectares: float = 0  # alerted, and not retracted
    shown_in_two_goes: bool = False
    shown_standing: bool = False

    @property
    def right(self) -> dict[str, tuple[int, int]]:
        return {id_: days for id_, days in self.alerts.items() if days[0] >= self.truth.first}

    @property
    def is_alerted(self) -> bool:
        return bool(self.right.keys() - self.retracted)


def run_to_alerts(pipeline: Pipeline) -> None:
    """Reads the inbox, and computes only the products that alerts wait for."""
    names = (
        "detection",
        "field_evidence",
        "fine_series",
        "fine_evidence",
        "field_falls",
        "field_map",
        "field_states",
    )

    def has_alerted() -> bool:
        return not any(pipeline.ledger.products.stale("cane", n, 1) for n in (*names, ALERTS.name))

    pipeline.read_everything()
    pipeline.engine.update(scheduled=False, interrupted=has_alerted)


def feed(trial: FieldTrial, folder: Path, readers: ReaderPool) -> list[Outcome]:
    outcomes = {str(number): Outcome(truth) for number, truth in trial.truths.items()}
    with open_pipeline(load_station(trial.write_station(folder)), readers, "benchmark") as pipeline:
        ledger, seen = pipeline.ledger, 0

        for today in trial.days:
            trial.deliver(folder / "inbox", today)
            run_to_alerts(pipeline)
            for alert in ledger.alerts.after(seen):
                seen, line = alert.number, alert.line
                if (outcome := outcomes.get(line["field"])) and line["retracts"]:
                    outcome.retracted.add(line["retracts"])
                    outcome.hectares -= line["area_ha"]
                elif outcome:
                    dated = date.fromisoformat(line["harvest_date"]).toordinal() - day_of(YEAR, 0)
                    outcome.alerts[line["id"]] = today, dated
                    outcome.hectares += line["area_ha"]
            for path in (folder / "inbox").iterdir():
                path.unlink()
    board = Board.load(folder / "data" / "cane", YEAR)
    for id_, outcome in outcomes.items():
        number = board.numbers["", id_]
        outcome.shown_in_two_goes = board.states.first_cut[number] > 0
        outcome.shown_standing = board.states.state[number] == State.STANDING
    return list(outcomes.values())


def row(label: str, outcomes: Iterable[Outcome]) -> str:
    """Returns a row of the table. Dates and delays are those of a field's first right alert."""
    outcomes = list(outcomes)
    cut = [o for o in outcomes if o.truth.first < NEVER]
    alerted = [o for o in outcomes if o.is_alerted]
    alerts = sum(len(o.alerts) for o in outcomes)
    standing = f"{sum(o.shown_standing for o in cut) / max(len(cut), 1):.1%}"
    if not alerted:
        return f"| {label} | {len(cut):,} | 0% | {standing} |" + " |" * (len(_HEADINGS) - 3)
    firsts = [(*min(o.right.values()), o.truth) for o in alerted]
    columns = (
        *(f"{len(cut):,}", f"{len(alerted) / len(cut):.1%}", standing),
        f"{1 - sum(len(o.right) for o in outcomes) / alerts:.1%}",
        f"{sum(len(o.retracted) for o in outcomes) / alerts:.1%}",
        f"{np.mean([abs(dated - truth.middle) for _, dated, truth in firsts]):.1f}",
        f"{np.median([raised - truth.last for raised, _, truth in firsts]):.0f}",
        f"{sum(raised <= truth.first_pass for raised, _, truth in firsts) / len(cut):.1%}",
        f"{np.mean([abs(o.hectares / o.truth.hectares - 1) <= 0.1 for o in alerted]):.1%}",
        f"{np.mean([o.shown_in_two_goes for o in cut]):.1%}",
    )
    return f"| {' | '.join((label, *columns))} |"


def head(title: str, *more: str) -> str:
    columns = title, *_HEADINGS, *more
    return f"| {' | '.join(columns)} |\n" + "|---" * len(columns) + "|"


def fed(trials: Iterable[FieldTrial], readers: ReaderPool) -> list[Outcome]:
    outcomes = []
    for trial in trials:
        with tempfile.TemporaryDirectory() as folder:
            outcomes += feed(trial, Path(folder), readers)
    return outcomes


def by_fleet(trials: list[FieldTrial], readers: ReaderPool) -> None:
    for fleet in _FLEETS:
        outcomes = fed((trial.seen_by(*fleet) for trial in trials), readers)
        print(row(" + ".join(fleet), outcomes))
        if held_out := [each for each in outcomes if not each.truth.for_tuning]:
            print(row("  held out", held_out))
        for least, most in pairwise(_SIZES):
            sized = (each for each in outcomes if least <= each.truth.hectares < most)
            print(row(f"  {least} to {most} ha", sized), flush=True)


def main(part: str, seeds: list[int]) -> None:
    configure_log(level=logging.WARNING)
    print(head(""))
    daily = dict.fromkeys(("terra", *_VIIRS), DAYS)
    with ReaderPool(1) as readers:
        if part == "real":
            by_fleet([real_fields(seed, daily) for seed in seeds], readers)
        elif part == "simulated":
            by_fleet([simulated_fields(seed, 48, None, fleet=daily) for seed in seeds], readers)
            paused = (simulated_fields(n, 48, None, 0.5).seen_by(_FINE) for n in seeds)
            print(row("In two goes", (o for o in fed(paused, readers) if o.truth.in_two_goes)))
        else:
            large = (simulated_fields(seed, 96, 90) for seed in seeds)
            print(row("About 90 ha, from Terra", fed(large, readers)), flush=True)
            paused = fed((simulated_fields(n, 96, 90, in_two_goes=0.3) for n in seeds[:2]), readers)
            print(row("In two goes", (o for o in paused if o.truth.in_two_goes)))


if __name__ == "__main__":
    main(sys.argv[1], [int(seed) for seed in sys.argv[2:]] or list(range(101, 104)))
