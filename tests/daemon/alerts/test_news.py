"""The receivers end up with the same open alerts as the station."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from canewatch.daemon.alerts.digest import digest
from canewatch.daemon.alerts.lines import new_line, raise_notice
from canewatch.store.ledger import Ledger
from support.alerts import DATED, journal, told
from support.seasons import SOURCES, scene

TODAY = date.today()
ALL_YEAR = "harvest = { first_day = 1, last_day = 366 }\nalerts.min_area_ha = 1\n"


@pytest.mark.parametrize(("was_live", "in_pieces"), [(True, False), (True, True), (False, False)])
def test_cuts_made_during_an_outage_are_news(station, clock, was_live, in_pieces):
    def deliver(days_ago):
        for ago in days_ago:
            scene(station, TODAY - timedelta(ago), 0.8 if ago > 80 else 0.25)
        station.run()

    station.configure(SOURCES + ALL_YEAR)
    clock.days = -90 if was_live else 0
    deliver(range(170, 90, -4))
    clock.days = 0
    if in_pieces:
        deliver([1])
    deliver(range(90, 0, -4))
    assert {line["backfill"] for line in journal(station)} == {not was_live}


def test_a_clock_far_ahead_does_not_make_backfill_of_fresh_cuts(station, clock):
    station.configure(SOURCES + ALL_YEAR)
    for clock.days, days_ago in ((0, range(100, 20, -4)), (700, range(20, 0, -2))):
        for ago in days_ago:
            scene(station, TODAY - timedelta(ago), 0.8 if ago > 20 else 0.25)
        station.run()
    assert {line["backfill"] for line in journal(station)} == {False}


@pytest.mark.parametrize(("first", "last"), [(1, 366), (5, 366), (1, 360), (3, 2)])
def test_a_cut_at_the_turn_of_the_season_counts_once(station, first, last):
    station.configure(f"{SOURCES}harvest = {{ first_day = {first}, last_day = {last} }}")
    cuts = date(2020, 12, 20).toordinal() + np.arange(64).reshape(8, 8) // 3
    noise = np.random.default_rng(first)
    for day in (date(2020, 9, 1) + timedelta(3 * step) for step in range(70)):
        scene(
            station,
            day,
            np.where(day.toordinal() < cuts, 0.8, 0.25) + noise.normal(0, 0.01, (8, 8)),
        )
    station.run()
    called = sum(
        (station.map(f"harvest/{season}/day.tif") > 0).astype(int) for season in (2020, 2021)
    )
    assert called.max() == 1
    assert called.all() or (first, last) not in ((1, 366), (3, 2))
    crop = station.status()["streams"]["cane"]["harvest"]["crop_ha"]
    assert 0.7 * crop < sum(line["area_ha"] for line in journal(station)) < crop + 0.1


def notices(station, *messages):
    with Ledger(station.data) as ledger:
        for message in messages:
            raise_notice(ledger, station.data, "outage", message, message)


def run(station, times=1):
    return [station.command("run", "--once") for _ in range(times)][-1]


@pytest.mark.parametrize("status", [400, 422, 500])
def test_nothing_queues_behind_an_alert_that_is_refused_for_good(station, webhook, status):
    station.configure(top=webhook.table)
    run(station)
    notices(station, "one", "poison", "two", "three")
    webhook.status = lambda body: status if b"poison" in body else 200
    assert "alert refused and set aside" in run(station, 3).err
    assert [line["message"] for line in told(webhook)] == ["one", "two", "three"]
    assert station.status()["receivers"] == {
        "webhook": {"undelivered": 0, "error": None, "next_attempt": None, "refused": 1}
    }
    assert "webhook refuses 1 alert" in station.command("status").out
    webhook.status = 200
    run(station, 2)
    assert [line["message"] for line in told(webhook)][3:] == ["poison"]
    assert station.status()["receivers"]["webhook"]["refused"] == 0


def test_a_refused_alert_that_was_overtaken_is_dropped(station, webhook):
    station.configure(top=webhook.table)
    run(station)
    notices(station, "cane")
    with Ledger(station.data) as ledger:
        raise_notice(ledger, station.data, "recovery", "cane", "back")
    webhook.status = lambda body: 400 if b"outage" in body else 200
    run(station, 3)
    webhook.status = 200
    run(station)
    assert [line["kind"] for line in told(webhook)] == ["recovery"]


@pytest.mark.parametrize("rule", [lambda body: 413 if len(body) > 1500 else 200, 400])
def test_a_receiver_that_wants_less_or_is_broken_loses_nothing(station, webhook, rule):
    station.configure(top=webhook.table)
    run(station)
    notices(station, *"abcdefghij")
    webhook.status = rule
    run(station, 4)
    assert station.status()["receivers"]["webhook"]["undelivered"] == (10 if rule == 400 else 0)
    webhook.status = 200
    run(station)
    assert told(webhook) == journal(station)


def test_a_digest_that_keeps_failing_goes_as_one_line(station, webhook, monkeypatch):
    monkeypatch.setenv("NOTIFY", f"json://127.0.0.1:{webhook.server_port}/")
    station.configure(top='[alerts]\nnotify_urls = { env = "NOTIFY" }')
    run(station)
    notices(station, "poison")
    webhook.status = lambda body: 400 if b"poison" in body else 200
    run(station, 3)
    assert [json.loads(body)["title"] for body in webhook.accepted] == ["canewatch: outage"]


def test_a_retraction_is_told_if_its_alert_may_have_been():
    facts = {"stream": "cane", "area_ha": 10, "lon": -48, "lat": -21, **DATED}
    cut = new_line(1, kind="harvest", **facts)
    pair = [cut, new_line(2, kind="retraction", retracts=cut["id"], **facts)]
    assert digest(pair)[1] == ""
    assert digest(pair, is_repeat=True)[0] == "canewatch: 1 withdrawn"
