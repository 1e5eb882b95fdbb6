"""The status and the operator's page say what is so."""

import html
import json
import re
import time

import numpy as np
import pytest

from canewatch.config.language import ENGLISH
from canewatch.daemon.monitoring.notices import check_outages
from canewatch.daemon.monitoring.status.text import per_cent
from support.alerts import deliver_cut
from support.files import mod09ga, mod09gq, on
from support.station import eventually
from support.web import ask, browser, served

HTTP = "http = { port = 0 }\n"


def page(station):
    with served(station) as url:
        return html.unescape(ask(url, "/")[1].decode())


def said(station):
    """Returns the terminal's text and the page's."""
    return station.command("status").out, page(station)


@pytest.fixture
def station(station):
    station.configure(top=HTTP)
    return station


def test_a_new_station_gives_its_inbox_the_next_step_and_the_seasons_start(station, clock):
    clock.set_date(on(20, 2027))
    for text in said(station):
        for fact in (str(station.inbox), "put scenes in the inbox", "it does on 2027-04-07"):
            assert fact in text


def test_backfill_is_not_called_delivered_and_a_patch_has_its_place(station, webhook):
    station.configure(top=HTTP + webhook.table)
    deliver_cut(station)
    station.command("run", "--once")
    for text in said(station):
        assert ("all delivered" in text, "1 of a backfill not sent" in text) == (False, True)
    assert re.search(r"backfill, not sent.*?At -2\d\.\d{4}, -\d\d\.\d{4}: ", page(station), re.S)


def test_a_failing_receiver_has_the_time_of_its_next_attempt(station, webhook):
    station.configure(top=f"{HTTP}{webhook.table}backfill_days = 99999\nretry_seconds = 600")
    webhook.status = 503
    deliver_cut(station)
    station.command("run", "--once")
    moment = station.status()["receivers"]["webhook"]["next_attempt"]
    assert moment > time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 400))
    assert all(f"next attempt at {moment}" in text for text in said(station))


def test_missing_days_run_to_yesterday_and_each_satellite_has_its_own(station, clock):
    clock.set_date(on(109))
    for day in range(100, 110):
        for write in (mod09gq, mod09ga) * (day != 103):
            write(station.inbox, on(day), 0.8)
        if day not in (103, 105, 106):
            path = mod09gq(station.folder, on(day), 0.8)
            path.rename(station.inbox / path.name.replace("MOD", "MYD"))
    station.run()
    clock.days += 10
    with station.pipeline() as pipeline:
        check_outages(pipeline.ledger, pipeline.station)
    stream, shown = station.status()["streams"]["cane"], page(station)
    assert stream["missing_days"] == [str(on(day)) for day in (103, *range(110, 119))]
    assert (stream["satellites"], stream["fallen_silent"]) == (
        dict.fromkeys(("terra", "aqua"), "silent"),
        [],
    )
    assert shown.count('<rect class="missing"') == 10 + 12
    assert f"aqua lacks 12 days: {on(110)} to {on(118)}, {on(105)} to {on(106)}, {on(103)}" in shown
    assert set(re.findall(r": (\d) observation", shown)) == {"0", "1"}


def test_the_backlog_has_the_files_that_are_being_read(station):
    for day in range(100, 104):
        mod09gq(station.inbox, on(day), 0.8)
    with station.pipeline() as pipeline:
        counts = []
        pipeline.advanced = lambda _: counts.append(pipeline.backlog)
        pipeline.read_everything()
    assert counts == [3, 2, 1, 0]


def test_sidecars_hide_no_misnamed_scene_and_a_cut_list_says_so(station):
    (station.inbox / "scene.data").write_text("pixels")
    station.run()
    for day in range(100, 220):
        (station.inbox / f"{day}.xml").write_text("<a/>")
        if day < 113:
            mod09gq(station.inbox, on(day), 0.8).write_text("rubbish" * 99)
    station.run()
    for text in said(station):
        for fact in ("scene.data", ".xml and 117 more", "and 3 more; see"):
            assert fact in text
    assert {'href="#rejected"', 'id="rejected"'} <= {
        *re.findall(r'\w+="#?rejected"', page(station))
    }


def test_a_broken_station_file_is_a_warning_while_the_daemon_runs_on(station):
    station.file.write_text(station.file.read_text().replace('"data"', '"kept" # here'))
    with station.daemon():
        eventually(lambda: station.command("status", "--check").code == 0)
        eventually((station.folder / "kept/station.running").exists)
        station.file.write_text(station.file.read_text() + "[oops")
        outcome = station.command("status", "--check")
        assert (outcome.code, "is not valid TOML" in outcome.out) == (1, True)
        assert (station.status()["health"], station.status()["daemon"]["state"]) == (
            "warning",
            "alive",
        )
    outcome = station.command("status", "--json")
    assert (outcome.code, json.loads(outcome.out)["health"]) == (2, "critical")


def test_stored_scenes_that_are_left_out_are_a_warning(station):
    deliver_cut(station, range(140, 143))
    station.run()
    assert station.status()["streams"]["cane"]["left_out"] == {}
    station.configure('platforms = ["aqua"]', top=HTTP)
    assert all("cane leaves out 6 scenes of terra" in text for text in said(station))


def test_a_share_of_all_land_says_so_and_is_rounded_once(station):
    deliver_cut(station)
    station.run()
    assert all("of all land" in text for text in said(station))
    assert per_cent({"crop_ha": 10_000, "harvested_ha": {"daily": 9053}}, ENGLISH) == "91%"


def test_on_a_phone_nothing_lies_off_the_screen_and_no_word_is_jargon(station, chromium, tmp_path):
    deliver_cut(station)
    mod09gq(station.inbox, on(100), np.nan).write_text("rubbish" * 99)
    station.run()
    with served(station) as url, browser(chromium, tmp_path / "browser") as tab:
        tab.resize(360)
        tab.open(url)
        edges = "[...document.querySelectorAll('li, dd')].map(e => e.getBoundingClientRect().right)"
        assert max(tab.value(edges)) <= 360
        [text] = tab.texts("main")
    assert not re.search(r"observed|overlap|stale|[{}]", text, re.I)
    assert "fetch it again" in text
