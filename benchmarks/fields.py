"""Feeds seasons with fields through the pipeline, day by day, and scores each field's alerts.

python benchmarks/fields.py [SEED ...]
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
from field_trials import FieldTrial, Truth, replayed_fields, simulated_fields
from trial_station import YEAR, deliver

from canewatch.config.station import load_station
from canewatch.daemon.alerts.raising import ALERTS
from canewatch.daemon.pipeline import open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.demo.simulation.landscape import NEVER
from canewatch.processors.periods import day_of
from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.board import Board

_SIZES = (0, 5, 10, 25, 50, 100, np.inf)
_HEADINGS = (
    *("Cut fields", "Told", "Alerts wrong", "Retracted", "Alerts a field", "Date error"),
    *("Days after the end", "Hectares within 10%", "Shown in two goes"),
)


@dataclass
class Outcome:
    """An alert is wrong if it was raised while the whole field still stood."""

    truth: Truth
    alerts: dict[str, tuple[int, int]] = field(default_factory=dict)  # raised and dated, by id
    retracted: set[str] = field(default_factory=set)
    hectares: float = 0  # alerted, and not retracted
    shown_in_two_goes: bool = False

    @property
    def right(self) -> dict[str, tuple[int, int]]:
        return {id_: days for id_, days in self.alerts.items() if days[0] >= self.truth.first}

    @property
    def is_alerted(self) -> bool:
        return bool(self.right.keys() - self.retracted)


def feed(trial: FieldTrial, folder: Path, readers: ReaderPool) -> list[Outcome]:
    outcomes = {str(number): Outcome(truth) for number, truth in trial.truths.items()}
    with open_pipeline(load_station(trial.write_station(folder)), readers, "benchmark") as pipeline:
        ledger, seen = pipeline.ledger, 0

        def has_alerted() -> bool:  # later products have no bearing on alerts
            names = ("detection", "field_evidence", "field_states", ALERTS.name)
            return not any(ledger.products.stale("cane", name, 1) for name in names)

        for today in trial.trial.days:
            deliver(folder / "inbox", trial.trial, today)
            pipeline.read_everything()
            pipeline.engine.update(scheduled=False, interrupted=has_alerted)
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
        outcome.shown_in_two_goes = board.verdicts.first_cut[board.numbers["", id_]] > 0
    return list(outcomes.values())


def row(label: str, outcomes: Iterable[Outcome]) -> str:
    """Returns a row of the table. Dates and delays are those of a field's first right alert."""
    outcomes = list(outcomes)
    cut = [o for o in outcomes if o.truth.first < NEVER]
    alerted = [o for o in outcomes if o.is_alerted]
    alerts = sum(len(o.alerts) for o in outcomes)
    if not alerted:
        return f"| {label} | {len(cut):,} | 0% |" + " |" * (len(_HEADINGS) - 2)
    firsts = [(*min(o.right.values()), o.truth) for o in alerted]
    columns = (
        *(f"{len(cut):,}", f"{len(alerted) / len(cut):.1%}"),
        f"{1 - sum(len(o.right) for o in outcomes) / alerts:.1%}",
        f"{sum(len(o.retracted) for o in outcomes) / alerts:.1%}",
        f"{np.mean([len(o.alerts) for o in alerted]):.2f}",
        f"{np.mean([abs(dated - truth.middle) for _, dated, truth in firsts]):.1f}",
        f"{np.median([raised - truth.last for raised, _, truth in firsts]):.0f}",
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


def main(seeds: list[int]) -> None:
    configure_log(level=logging.WARNING)
    print(head(""))
    with ReaderPool(1) as readers:
        both = []
        for hectares, side in ((90, 96), (25, 64)):
            outcomes = fed((simulated_fields(seed, side, hectares) for seed in seeds), readers)
            both += outcomes
            print(row(f"Simulated, about {hectares} ha", outcomes), flush=True)
        for least, most in pairwise(_SIZES):
            sized = (each for each in both if least <= each.truth.hectares < most)
            print(row(f"Of both, {least} to {most} ha", sized), flush=True)
        paused = fed((simulated_fields(n, 96, 90, in_two_goes=0.3) for n in seeds[:2]), readers)
        print(row("Simulated, cut in two goes", (o for o in paused if o.truth.in_two_goes)))
        real = fed(map(replayed_fields, seeds), readers)
        print(row("Real cane replayed, held out", (o for o in real if not o.truth.for_tuning)))
        print(row("Real cane replayed, all", real))


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or list(range(101, 107)))
