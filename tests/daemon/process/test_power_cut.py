"""A power cut empties the files that were not synced, and undoes the removals that were not."""

import os
import shutil
from pathlib import Path

import pytest

from support.files import CLOUDY, mod09ga, mod09gq, on
from support.seasons import SOURCES, scene, season


class Disk:
    """Notes what is removed from a folder, until that folder is synced."""

    def __init__(self, monkeypatch, data):
        self.data, self.unsynced, sync = data, {}, os.fsync
        self._seen = self._listing()

        def syncing(descriptor):
            folder, now = Path(f"/proc/self/fd/{descriptor}").resolve(), self._listing()
            self.unsynced |= dict.fromkeys(self._seen - now)
            self.unsynced = {
                p: None for p in self.unsynced if not self._is_gone_for_good(p, folder)
            }
            self._seen = now
            sync(descriptor)

        monkeypatch.setattr(os, "fsync", syncing)

    def _listing(self):
        kept = ("cube.zarr/*/*/c/*/*/*", "products/**/*.*", "scenes/*/*")
        return {path for pattern in kept for path in (self.data / "cane").glob(pattern)}

    @staticmethod
    def _is_gone_for_good(path, synced):
        return synced in path.parents and not (synced / path.relative_to(synced).parts[0]).exists()

    def would_come_back(self):
        return (self.unsynced.keys() | self._seen) - self._listing()


CHANGES = {
    "a better version": lambda s: mod09gq(s.inbox, on(100), 0.7, version="061.2021001000000"),
    "flags that blank a day": lambda s: mod09ga(s.inbox, on(100), 0.8, state=CLOUDY),
    "a withdrawal": lambda s: s.command("withdraw", min(s.inbox.iterdir()).name),
    "another period": lambda s: s.configure('period = "month"'),
}


@pytest.mark.parametrize("change", CHANGES)
def test_no_removal_can_be_undone(station, monkeypatch, change):
    for day in (100, 130):
        mod09gq(station.inbox, on(day), 0.8)
    station.run()
    before, disk = set(station.stored()), Disk(monkeypatch, station.data)
    CHANGES[change](station)
    station.run()
    assert before - set(station.stored())
    assert disk.would_come_back() == set()


def test_the_daemon_starts_with_every_unsynced_file_empty(station):
    station.configure(SOURCES)
    season(station, days=range(100, 170, 7))
    station.run()
    clean = shutil.copytree(station.data, station.folder / "clean")
    caches = [path for path in station.data.glob("cane/cache/**/*") if path.is_file()]
    assert caches
    for path in [*caches, *station.data.glob("*.lock"), station.data / "heartbeat.json"]:
        path.write_bytes(b"")
    scene(station, on(171), 0.25)
    assert station.command("run", "--once").code == 0
    found = station.stored()
    shutil.rmtree(station.data)
    clean.rename(station.data)
    station.run()
    assert found == station.stored()
