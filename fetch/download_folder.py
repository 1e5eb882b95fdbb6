"""Manages the downloaded files in the inbox, and the disk space for more."""

import json
import os
from contextlib import suppress
from pathlib import Path

from ..config.station import Station
from ..daemon.intake.inbox import signature_of
from ..daemon.process.disk import free_megabytes
from ..store.files import move_into_place, replace_if_different
from ..store.ledger.files import State
from ..store.migrations import readable_ledger

FOLDER = "fetched"
_HIDDEN = ".work"  # the daemon looks into no hidden folder
_TAKEN, _REFUSED = (State.INGESTED, State.SUPERSEDED), (State.REJECTED, State.IGNORED)


class DownloadFolder:
    """Treats a file as its own only while its size and time are those of the download."""

    def __init__(self, station: Station) -> None:
        self._station, self._folder = station, station.inbox / FOLDER
        self._work = self._folder / _HIDDEN
        self._own: dict[str, str] = self._load("own")  # if that is lost, nothing is removed
        self._failed: dict[str, str] = self._load("failed")
        self._refused: set[str] = set()  # by the daemon, which will never take them

    def names_in_inbox(self) -> set[str]:
        """Returns the names of all files in the inbox, whoever put them there."""
        names, entered = set[str](), set[Path]()
        for folder, folders, files in os.walk(self._station.inbox, followlinks=True):
            is_new = (place := Path(folder).resolve()) not in entered  # links may form a loop
            folders[:] = [name for name in folders if is_new and not name.startswith(".")]
            entered.add(place)
            names.update(files)
        return names

    def has_failed(self, name: str) -> bool:
        """Returns whether the granule failed before. It is then tried last, to delay no other."""
        return name in self._failed

    def note_failed(self, names: set[str], among: set[str]) -> None:
        self._save("failed", dict.fromkeys(sorted(names | (self._failed.keys() & among)), ""))

    def partial(self, name: str) -> Path:
        self._work.mkdir(parents=True, exist_ok=True)
        return self._work / f"{name}.part"

    def drop_partials(self, but: set[str]) -> None:
        for path in self._work.glob("*.part"):
            if path.stem not in but:
                path.unlink()

    def deliver(self, name: str) -> None:
        if (self._folder / name).exists():  # somebody else was quicker
            self.partial(name).unlink()
            return
        self._own[name] = signature_of(self.partial(name))
        # The record comes first, so that a kill leaves no file that nobody would remove.
        self._save("own", self._own)
        move_into_place(self.partial(name), self._folder / name)

    def clear_ingested(self) -> int:
        """Removes its own files that the daemon has ingested, and returns their count."""
        removed, before = 0, len(self._own)
        with readable_ledger(self._station.data) as ledger:
            for name, signature in list(self._own.items()):
                record = ledger.files.get(f"{FOLDER}/{name}")
                if signature_of(self._folder / name) != signature:
                    del self._own[name]
                elif record and record.signature == signature and record.state in _TAKEN:
                    (self._folder / name).unlink()
                    del self._own[name]
                    removed += 1
                elif record and record.signature == signature and record.state in _REFUSED:
                    self._refused.add(name)
        if len(self._own) < before:
            self._save("own", self._own)
        return removed

    def has_room_for(self, size: int) -> bool:
        """Returns whether a file fits. Half of the free space is left for scenes and products."""
        station, waiting = self._station, self.waiting_bytes
        free = (free_megabytes(station.inbox) - station.min_free_megabytes) * 2**20
        most = station.fetch.max_gigabytes
        is_within_setting = not (most and waiting) or waiting + size <= most * 1e9
        return is_within_setting and waiting + size <= (free + waiting) / 2

    @property
    def waiting_bytes(self) -> int:
        waiting = self._own.keys() - self._refused
        return sum(int(self._own[name].partition(":")[0]) for name in waiting)

    def _load(self, what: str) -> dict[str, str]:
        with suppress(FileNotFoundError, ValueError, TypeError):
            return dict(json.loads((self._work / f"{what}.json").read_bytes()))
        return {}

    def _save(self, what: str, entries: dict[str, str]) -> None:
        replace_if_different(self._work / f"{what}.json", json.dumps(entries).encode(), self._work)
