import ast
import os
import re
import sys
import time

import pytest

from canewatch.config.station import load_station
from canewatch.daemon.monitoring.notices import check_outages, summarise_if_due
from canewatch.daemon.process.log import configure_log, log
from canewatch.store.ledger import Ledger
from support.alerts import journal
from support.files import mod09gq, mod13q1, on
from support.project import ROOT, SOURCES

COMPLAINTS = {f"log.{level}" for level in ("warning", "error", "exception", "critical")}


def complaints():
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) in COMPLAINTS:
                yield node


def pattern_of(event):
    parts = event.values if isinstance(event, ast.JoinedStr) else [event]
    return "".join(re.escape(p.value) if isinstance(p, ast.Constant) else r"\w+" for p in parts)


def test_every_warning_says_what_to_do():
    calls = list(complaints())
    assert calls
    assert [ast.unparse(c) for c in calls if "action" not in {k.arg for k in c.keywords}] == []


def test_the_manual_lists_every_warning_and_no_other():
    table = (ROOT / "docs/service.md").read_text(encoding="utf-8").partition("## Warnings")[2]
    listed = re.findall(r"^\| `([^`]+)` \|", table, re.MULTILINE)
    patterns = [pattern_of(call.args[0]) for call in complaints()]
    assert [p for p in patterns if not any(re.fullmatch(p, event) for event in listed)] == []
    assert [e for e in listed if not any(re.fullmatch(p, e) for p in patterns)] == []


@pytest.mark.parametrize("ours", [True, False])
def test_priorities_are_for_the_journal_alone(capfd, monkeypatch, ours):
    status = os.fstat(sys.stderr.fileno())
    monkeypatch.setenv("JOURNAL_STREAM", f"{status.st_dev}:{status.st_ino + (not ours)}")
    configure_log()
    log.exception("failed", exc_info=ValueError("two\nlines"))
    lines = capfd.readouterr().err.splitlines()
    assert len(lines) == 3
    assert {line.startswith("<3>") for line in lines} == {ours}


def test_the_level_is_coloured_on_a_terminal(capsys, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    log.warning("careful")
    assert capsys.readouterr().err.endswith("\x1b[33mwarning\x1b[0m careful\n")


@pytest.mark.parametrize("options", [[], ["--verbose"], ["--log-format", "json"]])
def test_a_plain_log_has_a_line_for_each_file_and_for_each_round(station, options):
    for day in range(1, 200, 16):
        mod13q1(station.inbox, on(day), 0.8 if day < 150 else 0.2)
    lines = station.command("run", "--once", *options).err.splitlines()
    events = ("scene ingested", "round done", "up to date", "product updated")
    counts = [sum(event in line for line in lines) for event in events]
    assert counts[:3] == [13, 1, 1]
    assert counts[3] > 50 if options else len(lines) == 15
    assert not any("is_detail" in line for line in lines)


@pytest.fixture
def after(station, monkeypatch):
    """Runs a job some hours on, as a daemon that has just started would."""
    start = time.time()

    def do(hours, job):
        monkeypatch.setattr(time, "time", lambda: start + 3600 * hours)
        with Ledger(station.data) as ledger:
            job(ledger, load_station(station.file))

    return do


def test_a_summary_missed_while_down_comes_once(station, after, capsys):
    station.run()
    after(-1, summarise_if_due)
    after(0, lambda *_: None)
    mod09gq(station.inbox, on(100), 0.5)
    station.run()
    for _ in range(2):
        after(72, summarise_if_due)
    [line] = [line for line in capsys.readouterr().err.splitlines() if "daily summary" in line]
    assert "ingested=1" in line


@pytest.mark.parametrize(
    ("write", "setting", "hours"),
    [(mod09gq, "", 72), (mod13q1, "", 32 * 24), (mod13q1, "outage_hours = 5", 5)],
)
def test_an_outage_and_its_end_are_each_alerted_once(station, after, write, setting, hours):
    def notices(at):
        after(at, check_outages)
        return [line["kind"] for line in journal(station)]

    station.configure(setting)
    station.run()
    assert notices(10_000) == notices(0) == []  # it never had a scene
    write(station.inbox, on(97), 0.5)
    station.run()
    assert notices(hours - 1) == []
    assert notices(hours + 1) == notices(hours + 2) == ["outage"]
    write(station.inbox, on(113), 0.5)
    station.run()
    assert notices(hours + 3) == notices(hours + 4) == ["outage", "recovery"]
