"""Years of a station's life in a seeded order, held against what retention promises."""

import json
import random
import re
import shutil
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

from canewatch.config.station import load_station
from canewatch.daemon.alerts.dispatcher import Dispatcher
from canewatch.daemon.alerts.receivers import open_receivers
from canewatch.store.ledger import Ledger
from support.alerts import open_ids, told
from support.files import on
from support.seasons import SOURCES, empty_inbox, results, scene
from support.station import TrialStation

SEASONS = 2019, 2020
SETTINGS = (
    "harvest.threshold = 0.45",
    "harvest.harvested_ndvi = [0.1, 0.2]",
    "history.years = 1",
    "",
)


class Life:
    def __init__(self, station, webhook, clock, period, seed):
        self.station, self.webhook, self.clock = station, webhook, clock
        self.random, self.period, self.setting = random.Random(seed), period, ""
        self.scenes, self.met = {}, Counter()  # what was delivered last, by day
        self.configure(station, keep_days=30)

    def configure(self, station, keep_days):
        stream = f'period = "{self.period}"\nkeep_days = {keep_days}\nexport_composites = false'
        top = self.webhook.table + "backfill_days = 99999"
        station.configure(f"{SOURCES}{stream}\n{self.setting}", top=top)

    def deliver(self, day):
        cuts = np.array([120, 170, 230, 345]).repeat(2)[:, None]
        ndvi = np.where(day.timetuple().tm_yday < cuts, 0.8, 0.25)
        self.scenes[day] = ndvi + self.random.uniform(-0.05, 0.05)
        scene(self.station, day, self.scenes[day])

    def begin(self):
        for step in range(58):
            self.deliver(on(20, 2019) + timedelta(14 * step))

    def newer_scene(self):
        self.deliver(max(self.scenes) + timedelta(self.random.randint(1, 30)))

    def late_scene(self):
        self.deliver(on(self.random.randint(1, 365), self.random.choice(SEASONS)))

    def corrected_scene(self):
        self.deliver(self.random.choice(sorted(self.scenes)))

    def withdraw(self):
        day = self.random.choice(sorted(self.scenes)[1:-1])
        assert self.station.command("withdraw", f"{day:%Y%m%d}.tif").code == 0
        del self.scenes[day]

    def wait(self):
        self.clock.days += 8

    def step_the_clock(self):
        self.clock.wrong += self.random.choice((-300, -3, 3, 300))
        if self.random.random() < 0.5:
            self.clock.reboot()

    def change_a_setting(self):
        self.setting = self.random.choice([each for each in SETTINGS if each != self.setting])
        self.configure(self.station, keep_days=self.random.choice((30, 200)))

    def toggle_the_receiver(self):
        self.webhook.status = 503 if self.webhook.status == 200 else 200

    def rebuild(self):
        assert self.station.command("rebuild").code == 0

    def frozen_seasons(self):
        return self.station.status()["streams"]["cane"]["frozen_seasons"]

    def of_season(self, station, season):
        """Its maps and tables, and the composites of its periods."""
        maps = {
            path: each for path, each in results(station).items() if f"/harvest/{season}/" in path
        }
        composites = station.cube("composites").sel(
            time=slice(str(on(97, season)), str(on(352, season)))
        )
        return maps, composites.ndvi_harvest.to_numpy(), composites.ndvi_max.to_numpy()

    def work(self, *, prune):
        with self.station.pipeline() as pipeline:
            settings = load_station(self.station.file)
            dispatcher = Dispatcher(settings, pipeline.ledger, open_receivers(settings))
            pipeline.read_everything()
            pipeline.engine.update(scheduled=True)
            if prune:
                before, scenes = results(self.station), len(self.station.stored())
                late = pipeline.ledger.scenes.late("cane")
                pipeline.prune()
                pipeline.engine.update(scheduled=True)
                assert results(self.station) == before, "pruning changed a product"
                assert pipeline.ledger.scenes.late("cane") == late, "a late scene was pruned"
                self.met.update(pruned=len(self.station.stored()) < scenes, late=bool(late))
            dispatcher.deliver_once()
        empty_inbox(self.station)

    def live(self, event):
        frozen = {season: self.of_season(self.station, season) for season in self.frozen_seasons()}
        event()
        self.work(prune=True)
        for season, (maps, harvest, highest) in frozen.items():
            maps_now, harvest_now, highest_now = self.of_season(self.station, season)
            assert maps_now == maps, event.__name__
            pruned = ~self.has_days(season)
            np.testing.assert_array_equal(harvest_now[pruned], harvest[pruned])
            assert not (np.nan_to_num(highest_now, nan=-2) < highest)[pruned].any(), event.__name__
            self.met[event.__name__] += 1

    def has_days(self, season):
        """For each of a season's periods, whether its `ndvi_max` is still free."""
        calendar = load_station(self.station.file).streams["cane"].calendar
        days = range(on(97, season).toordinal(), on(352, season).toordinal() + 1)
        periods = [p for p in calendar.periods_over(days) if calendar.first_day(p) in days]
        with Ledger(self.station.data) as ledger:
            return np.array([not ledger.products.is_frozen("cane", "ndvi_max", p) for p in periods])

    def thaw(self, season):
        for name in re.findall(r"(\d+)\.tif", self.station.command("thaw", str(season)).out):
            day = date.fromisoformat(name)
            scene(self.station, day, self.scenes[day])
        self.work(prune=False)
        assert season not in self.frozen_seasons()

    def never_pruned(self):
        shutil.rmtree(self.station.folder / "twin", ignore_errors=True)
        twin = TrialStation(self.station.folder / "twin", self.station.readers)
        self.configure(twin, keep_days=99999)
        for day, ndvi in self.scenes.items():
            scene(twin, day, ndvi)
        twin.run()
        return twin


@pytest.mark.parametrize(
    ("period", "seed"), [("16day", 1), ("month", 2), ("week", 3), ("dekad", 4)]
)
def test_a_life(station, webhook, clock, period, seed):
    life = Life(station, webhook, clock, period, seed)
    events = [
        *(life.newer_scene, life.late_scene, life.late_scene, life.corrected_scene, life.withdraw),
        *(life.step_the_clock, life.step_the_clock, life.change_a_setting, life.rebuild),
        *(life.toggle_the_receiver, life.wait, life.wait),
    ]
    life.random.shuffle(events)
    for event in (life.begin, life.wait, *events[:8]):
        life.live(event)
    life.thaw(season := life.random.choice(life.frozen_seasons()))
    np.testing.assert_equal(
        life.of_season(station, season), life.of_season(life.never_pruned(), season)
    )
    for event in events[8:]:
        life.live(event)
    assert life.met["pruned"]
    assert life.met["late"]

    webhook.status = 200
    for season in (2018, *SEASONS, 2021):
        life.thaw(season)
    assert station.stored() == life.never_pruned().stored()
    assert station.status()["streams"]["cane"]["late_scenes"] == 0
    on_record = [json.loads(line) for line in station.command("alerts", "--json").out.splitlines()]
    assert told(webhook) == on_record
    assert open_ids(on_record)
