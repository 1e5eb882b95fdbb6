"""The digest of a station with fields, and its set hour."""

import json
import time
from datetime import UTC, datetime

import pytest

from canewatch.config.alerts import Delivery
from canewatch.config.station import load_station
from canewatch.daemon.alerts.digest import digest
from canewatch.daemon.alerts.dispatcher import Dispatcher
from canewatch.daemon.alerts.lines import new_line, raise_notice
from canewatch.daemon.alerts.receivers import DigestTime, open_receivers
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.alerts import Alert
from support import lives
from support.fields import DAYS, JOAO_1, JOAO_2, LARGE, SMALL, deliver, table, with_fields

NOTIFY = '[alerts]\nnotify_urls = { env = "NOTIFY" }\nbackfill_days = 99999\n'
CUT = {"stream": "cane", "season": 2020, "confidence": 99}
CUT |= dict.fromkeys(("harvest_date", "earliest", "latest"), "2020-06-01")
# New York has no 02:30 on 8 March 2026, and has 01:30 twice on 1 November.
SKIPPED = {"digest_at": "02:30", "timezone": "America/New_York"}
REPEATED = SKIPPED | {"digest_at": "01:30"}


@pytest.fixture
def chat(webhook, monkeypatch):
    monkeypatch.setenv("NOTIFY", f"json://127.0.0.1:{webhook.server_port}/")
    return webhook


def messages(chat):
    return [json.loads(body) for body in chat.accepted]


@pytest.mark.parametrize(
    ("language", "title", "season", "standing"),
    [
        ("en", "310 ha cut in 2 fields", "Season 2020, to 2020-08-23: 310 of", "ha standing"),
        ("pt", "310 ha colhidos em 2 talhões", "Safra 2020, até 23/08/2020: 310 de", "ha em pé"),
    ],
)
def test_it_goes_by_farm_and_gives_the_standing_cane(
    station, chat, language, title, season, standing
):
    with_fields(station, top=f'language = "{language}"\n{NOTIFY}')
    deliver(station, {JOAO_1: 150, LARGE: 170})
    station.command("run", "--once")
    [message] = messages(chat)
    total, boa_vista, sao_joao = (part.splitlines() for part in message["message"].split("\n\n"))
    assert (message["title"], total[0].startswith(season)) == (f"canewatch: {title}", True)
    assert [line.split(":")[0] for line in boa_vista + sao_joao] == [
        "Boa Vista",
        "- 01",
        "São João",
        "- 01",
    ]
    assert (
        f"{sum(float(table(station)[key]['area_ha']) for key in (JOAO_2, SMALL)):.0f} {standing}"
        in sao_joao[0]
    )


@pytest.mark.parametrize("room", [300, 2000, 100_000])
def test_many_farms_fit_any_service(room):
    lines = [
        new_line(
            n,
            kind="harvest",
            **CUT,
            area_ha=n % 40,
            group=f"<{n % 40}>",
            field=str(n),
            field_name="",
        )
        for n in range(2000)
    ]
    title, body = digest(lines, room)
    assert len(title) + len(body) <= room
    assert body.startswith("\uff1c39\uff1e")
    assert "Farms not shown" in body


@pytest.mark.parametrize(
    ("settings", "after", "expected"),
    [
        ({}, "2026-03-04T09:29", "2026-03-04T09:30"),
        ({}, "2026-03-04T09:30", "2026-03-05T09:30"),
        ({"digest_day": "Monday"}, "2026-03-02T09:31", "2026-03-09T09:30"),
        ({"timezone": "America/New_York"}, "2026-03-07T12:00", "2026-03-08T10:30"),  # summer time
        (SKIPPED, "2026-03-08T07:10", "2026-03-08T07:30"),
        (REPEATED, "2026-11-01T05:00", "2026-11-01T05:30"),
        (REPEATED, "2026-11-01T05:31", "2026-11-02T06:30"),
        (REPEATED, "2026-11-01T06:10", "2026-11-02T06:30"),
        ({"digest_at": "00:00"}, "2018-11-03T12:00", "2018-11-04T03:00"),  # midnight was skipped
    ],
)
def test_the_next_hour_is_by_the_planners_clock(settings, after, expected):
    settings = {"digest_at": "06:30", "timezone": "America/Sao_Paulo"} | settings
    found = DigestTime(Delivery.model_validate(settings)).next_after(
        datetime.fromisoformat(f"{after}Z")
    )
    assert found == datetime.fromisoformat(f"{expected}Z")


@pytest.mark.parametrize("zone", ["America/Sao_Paulo", "<-03>3"])
def test_without_a_timezone_it_is_the_machines(monkeypatch, zone):
    try:
        with monkeypatch.context() as machine:
            machine.setenv("TZ", zone)
            time.tzset()
            at = DigestTime(Delivery.model_validate({"digest_at": "06:30"}))
            found = at.next_after(datetime(2026, 3, 4, tzinfo=UTC))
    finally:
        time.tzset()
    assert found == datetime(2026, 3, 4, 9, 30, tzinfo=UTC)


@pytest.mark.parametrize(
    ("settings", "events"),
    [
        pytest.param(SKIPPED, "03-07T12:00 cut, 03-08T07:29 none, 03-11T12:00 one", id="down"),
        pytest.param(SKIPPED, "03-07T12:00 cut, 03-08T07:30 fails, 03-08T09:00 one", id="failed"),
        pytest.param(
            REPEATED,
            "10-31T12:00 cut, 11-01T05:30 one, 11-01T05:40 cut, 11-01T06:31 none, 11-02T06:30 one",
            id="repeated hour",
        ),
        pytest.param(
            REPEATED,
            "06-01T12:00 cut, 06-02T05:30 one, 06-02T05:00 none, 06-02T05:30 none",
            id="step back",
        ),
        pytest.param(REPEATED, "12-01T12:00 cut, 06-01T12:00 one", id="raised under a fast clock"),
    ],
)
def test_a_digest_goes_out_once(station, chat, monkeypatch, settings, events):
    """At each UTC time a cut is alerted, or a newly started dispatcher sends none or one."""
    station.configure(top=NOTIFY + "".join(f'{key} = "{text}"\n' for key, text in settings.items()))
    loaded = load_station(station.file)
    station.data.mkdir()
    with Ledger(station.data, create=True) as ledger:
        for when, event in map(str.split, events.split(", ")):
            monkeypatch.setattr(time, "time", datetime.fromisoformat(f"2026-{when}Z").timestamp)
            chat.status, chat.requests[:] = 500 if event == "fails" else 200, []
            for _ in range(1 if event == "fails" else 2):
                Dispatcher(loaded, ledger, open_receivers(loaded)).deliver_once()
            assert len(chat.requests) == (event in ("one", "fails")), when
            if event == "cut":
                line = new_line(when, kind="harvest", **CUT, area_ha=10, lon=-48, lat=-21)
                ledger.alerts.add([Alert(ledger.alerts.last_number() + 1, line, [])])
        assert ledger.alerts.undelivered() == {"notify-1": 0}


def test_cuts_wait_for_the_hour_and_word_of_the_station_does_not(station, chat, clock):
    hour = datetime.fromtimestamp(time.time() + 6 * 3600, UTC)
    with_fields(station, top=f'{NOTIFY}digest_at = "{hour:%H:%M}"\ntimezone = "UTC"')
    for days in (DAYS[:16], DAYS[16:24]):
        deliver(station, cuts := {JOAO_1: 150, LARGE: 170, JOAO_2: 210}, days)
        station.command("run", "--once")
    assert messages(chat) == []
    assert station.status()["receivers"]["notify-1"]["error"] is None
    clock.days += 0.3
    deliver(station, cuts, DAYS[24:25])
    station.command("run", "--once")
    deliver(station, cuts, DAYS[25:])
    station.command("run", "--once")
    assert [each["title"] for each in messages(chat)] == ["canewatch: 310 ha cut in 2 fields"]
    with Ledger(station.data) as ledger:
        raise_notice(ledger, station.data, "outage", "cane", "no scene has come")
    station.command("run", "--once")
    assert messages(chat)[-1]["title"].startswith("canewatch: outage, ")


def test_a_burnt_field_goes_at_once_with_its_tonnes(station, chat):
    hour = datetime.fromtimestamp(time.time() + 6 * 3600, UTC)
    boxes = {str(number): lives.plot(number) for number in (1, 2, 3)}
    lives.write_fields(station.folder / "f.geojson", boxes, variety=["RB86", "CTC4", "CTC9"])
    fields = '{ path = "f.geojson", tonnes_per_ha = 100, columns = ["variety"] }'
    lives.with_fields(station, fields, top=f'{NOTIFY}digest_at = "{hour:%H:%M}"\ntimezone = "UTC"')
    fates = {boxes["1"]: {133: "cut"}, boxes["2"]: {143: "burnt"}}
    for days, sent in ((range(110, 141, 10), 0), ([145], 1)):
        lives.deliver(station, fates, days)
        station.command("run", "--once")
        assert len(messages(chat)) == sent
    [message] = messages(chat)
    burnt, season, _ = message["message"].split("\n\n")
    assert message["title"].startswith("canewatch: 1 burnt, ")
    assert ("3 ha standing (256 t)" in season, "ha a day" in season) == (True, True)
    assert burnt.startswith("Burnt")
    assert burnt.endswith(", burnt; 256 t; variety CTC4")


@pytest.mark.parametrize(
    "setting",
    ['digest_at = "25:00"', 'digest_day = "monday"', 'digest_day = "mnday"', 'timezone = "Brasil"'],
)
def test_a_wrong_time_is_named(station, setting):
    station.configure(top=f"[alerts]\n{setting}")
    outcome = station.command("status")
    assert (outcome.code, "alerts.digest_" in outcome.err or "alerts.timezone" in outcome.err) == (
        2,
        True,
    )


def test_a_farm_that_must_be_shortened_keeps_its_largest_cuts_in_the_order_of_their_ids():
    lines = [
        new_line(n, kind="harvest", **CUT, area_ha=n, group="A", field=str(n), field_name=str(n))
        for n in range(1, 12)
    ]
    rows = digest(lines, 400)[1].splitlines()[1:-1]
    assert 2 < len(rows) < len(lines)
    assert [int(row[2:].split(":")[0]) for row in rows] == [*range(12 - len(rows), 12)]
