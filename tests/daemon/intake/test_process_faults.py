import threading

import numpy as np
import psutil
import pytest

from canewatch.daemon.intake import intake
from canewatch.readers.processes.pool import ReaderPool
from canewatch.store.ledger import Ledger
from support import faulty_reader
from support.files import mod09gq, on
from support.project import ROOT


def record(station, path):
    with Ledger(station.data) as ledger:
        return ledger.files.get(path.name)


@pytest.mark.parametrize(
    ("fault", "limit", "cause"),
    [
        ("hang", "reader_seconds = 0.3", "limits.reader_seconds"),
        ("crash", "", "crashed"),
        ("swell", "reader_megabytes = 300", "limits.reader_megabytes"),
    ],
)
def test_a_faulty_reader_is_ended_and_the_next_scene_goes_on(
    station, monkeypatch, fault, limit, cause
):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "tests"))
    monkeypatch.setattr(intake, "stage", faulty_reader.stage)
    station.configure(top=f"[limits]\n{limit}")
    bad, others = station.inbox / f"{fault}.hdf", set(psutil.Process().children())
    bad.write_text("x")
    with ReaderPool(1) as station.readers:
        station.run()
        refused = record(station, bad)
        assert (refused.state, refused.attempts) == ("rejected", intake.MAX_ATTEMPTS)
        assert cause in refused.reason
        assert set(psutil.Process().children()) <= others
        bad.unlink()
        station.configure()  # a slow machine must not fail the good file
        mod09gq(station.inbox, on(100), 0.5)
        station.run()
    assert station.composite("ndvi_max", on(97)) == pytest.approx(0.5)


@pytest.mark.parametrize("limit", ["file_megabytes", "raster_megapixels"])
def test_a_file_above_a_limit_is_refused_without_a_retry(station, limit):
    station.configure(top=f"[limits]\n{limit} = 0.00001")
    path = mod09gq(station.inbox, on(100), 0.5)
    station.run()
    refused = record(station, path)
    assert (refused.state, refused.attempts) == ("rejected", 0)
    assert f"limits.{limit}" in refused.reason


def test_the_cube_and_a_map_are_whole_while_they_are_rewritten(station):
    mod09gq(station.inbox, on(100), 0.8)
    mod09gq(station.inbox, on(114), 0.2)
    station.run()
    done, seen = threading.Event(), []

    def look():
        while not (done.is_set() and seen):
            try:
                layers = (
                    station.composite("ndvi_max", on(113)),
                    station.map("harvest/2020/period_mvc.tif").filled(0),
                )
                seen.append([len(np.unique(each)) for each in layers] + [np.isnan(layers[0]).any()])
            except Exception as error:
                seen.append(error)

    reader = threading.Thread(target=look)
    reader.start()
    try:
        for turn in range(4):
            version = f"061.202020{turn}000000"
            mod09gq(station.inbox, on(114), 0.2 if turn % 2 else 0.8, version=version)
            station.run()
    finally:
        done.set()
        reader.join()
    assert [each for each in seen if each != [1, 1, False]] == []
