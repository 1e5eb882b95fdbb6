"""A short soak, and proof that its checks notice what they are there for."""

import importlib
import shutil
from collections import Counter

import pytest

from canewatch.store.ledger import Ledger
from support.project import ROOT

SCENES, KILLS = 150, 8
UNDRAWN = "export_map = false\n"


@pytest.fixture(scope="module")
def soak():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        return importlib.import_module("soak")


@pytest.fixture
def growth(soak):
    return importlib.import_module("soak_growth")


def test_kills_change_no_result_and_no_alert(soak, tmp_path):
    assert soak.soak(tmp_path, SCENES, KILLS, seed=1, runs=("killed",), settings=UNDRAWN) == []

    clean, spoilt = tmp_path / "clean", shutil.copytree(tmp_path / "killed", tmp_path / "spoilt")
    journal = spoilt / "data" / "alerts.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    journal.write_bytes(b"".join([*lines, lines[0]]))
    assert "an id is doubled" in soak.check_journal(spoilt)
    journal.write_bytes(b"".join(lines[:-1]))
    assert "alerts.jsonl differs from the ledger" in soak.check_journal(spoilt)
    journal.write_bytes(b"".join(lines)[:-9])
    assert "torn" in " ".join(soak.check_journal(spoilt))

    with soak.receiving() as deaf:
        assert list(soak.check_receiver(spoilt, deaf))
    assert list(soak.check_pruning({"products/map.png": b""}, {}, is_due=False))

    with Ledger(spoilt / "data") as ledger:
        cuts = {a.line["stream"]: a for a in ledger.alerts.after(0) if a.line["kind"] == "harvest"}
        for number, (stream, name) in enumerate({"cane": "again", "mill": "twice"}.items(), 1):
            line = cuts[stream].line | {"id": name}
            ledger.alerts.add([cuts[stream]._replace(number=len(lines) + number, line=line)])
        assert "have too many" in " ".join(soak.check_fields(spoilt, clean))
        assert "alert again says" in " ".join(soak.check_claims(spoilt, clean))
        ledger.database.run("DELETE FROM alerted_pixels")
        assert "in no alert" in " ".join(soak.check_claims(spoilt, clean))


def test_a_twin_takes_the_first_tenth_in_turn_with_the_last(soak, growth, tmp_path):
    batches, delivered = soak.deliveries(30, 30, seed=1).batches, []

    class Noted(soak.Daemon):
        def deliver(self, batch):
            delivered.append((self.folder.name, batches.index(batch)))
            super().deliver(batch)

    with soak.receiving() as receiver:
        old, new = (
            Noted(soak.lay_out(tmp_path / name, UNDRAWN), receiver) for name in ("old", "new")
        )
        samples, again = growth.measured_run(old, new, batches)
    in_turn = [("new", 0), ("old", 27), ("new", 1), ("old", 28), ("new", 2), ("old", 29)]
    assert delivered == [*(("old", number) for number in range(27)), *in_turn]
    assert [each.files for each in (*samples, *again)] == [*map(len, batches + batches[1:3])]


def test_growth_is_noticed(growth):
    first = growth.Tenth(cpu_milliseconds=40, megabytes=300, open_files=20)
    assert not list(growth.check_level(first, growth.Tenth(49, 329, 22)))
    assert len(list(growth.check_level(first, growth.Tenth(51, 331, 23)))) == 3


def test_open_files_are_judged_by_their_highest_and_passing_ones_are_named(growth):
    samples = [growth.Sample(1, 1, 1, Counter(ledger=3)) for _ in range(100)]
    samples[95].open_files.update(chunk=3)
    first, *_, last = growth.tenths(samples)
    assert list(growth.check_level(first, last)) == ["open files grew from 3 to 6"]
    assert growth.passing_files(samples) == {"chunk": 3}
