"""Feeds simulated seasons day by day through the pipeline, and scores the alerts.

python benchmarks/alerts.py [SEED ...]
"""

import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from simulated import TERRA, Fleet

from canewatch.config.station import load_station
from canewatch.daemon.alerts.raising import ALERTS
from canewatch.daemon.pipeline import open_pipeline
from canewatch.daemon.process.log import configure_log
from canewatch.demo.season import DAYS, YEAR, deliver_day, season_grid, write_land
from canewatch.demo.simulation import Simulation
from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.ledger.alerts import Claims

SHAPE = (96, 96)
GRID = season_grid(SHAPE)
STREAM = 'sensor = "modis"\ngrid = "cane.tif"\nmask = "cane.tif"\n'
STREAMS = {"zone": STREAM + 'zones = { path = "fields.geojson", id = "number" }\n', "patch": STREAM}


class Score:
    """An alert is assigned to the field that holds most of its pixels."""

    def __init__(self) -> None:
        self.totals, self.delays, self.per_field = Counter(), [], Counter()
        self.first_delays, self.wrong_days = [], []

    def add_season(self, simulation: Simulation) -> None:
        self.totals["truth"] += (simulation.truth.cut_share * GRID.hectares())[
            simulation.mask
        ].sum()
        for number in np.unique(simulation.field_ids[simulation.mask]):
            self.totals["cut fields"] += simulation.fields[number - 1].first_cut_day is not None

    def add(self, simulation: Simulation, today: int, line: dict, pixels: np.ndarray) -> None:
        self.totals[line["kind"]] += line["area_ha"]
        if line["kind"] != "harvest":
            return
        field = simulation.fields[np.bincount(simulation.field_ids[pixels]).argmax() - 1]
        self.totals["alerts"] += 1
        self.wrong_days += [today] * (today < (field.first_cut_day or today + 1))
        if field.first_cut_day is None:
            self.totals["standing"] += 1
        elif today < field.first_cut_day:
            self.totals["early"] += 1
        else:
            self.per_field[simulation.seed, field.id] += 1
            if self.per_field[simulation.seed, field.id] == 1:
                self.first_delays.append(today - field.last_cut_day)
            self.delays.append(today - np.nanmedian(simulation.truth.cut_day[pixels]))

    @property
    def area(self) -> float:
        """Returns what is alerted and not retracted, as a share of what was cut."""
        return (self.totals["harvest"] - self.totals["retraction"]) / self.totals["truth"]

    def __str__(self) -> str:
        totals, counts = self.totals, np.array(list(self.per_field.values()))
        return (
            f"{totals['alerts']} alerts, area {self.area:.1%} of truth, "
            f"retracted {totals['retraction'] / totals['harvest']:.2%}, "
            f"median delay {np.nanmedian(self.delays):.0f} days, "
            f"first alert {np.median(self.first_delays):.0f} days after the field is finished, "
            f"{len(counts)} of {totals['cut fields']} cut fields, "
            f"{counts.mean():.2f} alerts a field ({np.mean(counts > 2):.1%} above two), "
            f"{totals['standing']} on standing fields, {totals['early']} before the field's cut"
        )


def feed(
    seed: int, folder: Path, readers: ReaderPool, scores: dict[str, Score], fleet: Fleet = TERRA
) -> None:
    simulation, inbox = Simulation(seed, SHAPE), folder / "inbox"
    inbox.mkdir()
    write_land(folder, simulation, GRID)
    tables = "".join(
        f"[streams.{name}]\nplatforms = {[*fleet]}\n{STREAMS[name]}" for name in scores
    )
    file = folder / "station.toml"
    file.write_text(f'inbox = "inbox"\ndata = "data"\nsettle_seconds = 0\n{tables}')
    for score in scores.values():
        score.add_season(simulation)
    with open_pipeline(load_station(file), readers, "benchmark") as pipeline:
        ledger, seen = pipeline.ledger, 0

        def has_alerted() -> bool:  # later products have no bearing on alerts
            names = ("detection", ALERTS.name)
            return not any(ledger.products.stale(s, name, 1) for s in scores for name in names)

        for today in DAYS:
            delivered = [
                path
                for platform, days in fleet.items()
                if today in days
                for path in deliver_day(inbox, simulation, GRID, today, platform)
            ]
            pipeline.read_everything()
            pipeline.engine.update(scheduled=False, interrupted=has_alerted)
            for alert in ledger.alerts.after(seen):
                seen, stream = alert.number, alert.line["stream"]
                claims = Claims(ledger.alerts.claims(stream, YEAR, 0), SHAPE)
                scores[stream].add(simulation, today, alert.line, claims.alert == seen)
            for path in delivered:
                path.unlink()


def main(seeds: list[int]) -> None:
    configure_log(level=logging.WARNING)
    scores = {name: Score() for name in STREAMS}
    with ReaderPool(2) as readers:
        for seed in seeds:
            with tempfile.TemporaryDirectory() as folder:
                feed(seed, Path(folder), readers, scores)
    for name, score in scores.items():
        print(f"Simulated, by {name}: {score}")


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [101, 102, 103])
