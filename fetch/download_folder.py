"""Manages the downloaded files in the inbox, and the disk space for more."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..config.station import Station
from ..daemon.intake.inbox import signature_of
from ..daemon.process.disk import free_megabytes
from ..land.ground import Ground, digest_of
from ..store.files import move_into_place, read_if_present, replace_if_different
from ..store.ledger.files import State
from ..store.migrations import readable_ledger

FOLDER = "fetched"
_HIDDEN = ".work"  # the daemon looks into no hidden folder
_MOST_REPEATS = 3
_TAKEN, _REFUSED = (State.INGESTED, State.SUPERSEDED), (State.REJECTED, State.IGNORED)


class DownloadFolder:
    """Treats a file as its own only while its size and time are those of the download."""

    def __init__(self, station: Station) -> None:
        self._station, self._folder = station, station.inbox / FOLDER
        self._work = self._folder / _HIDDEN
        self._own: dict[str, str] = self._load("own")  # if that is lost, nothing is removed
        self._failed: dict[str, str] = self._load("failed")
        self._repeats: dict[str, int] = self._load("repeats")  # of those that the daemon rejected
        self._refused = {n: state for n, state in self._states().items() if state in _REFUSED}

    def names_in_inbox(self) -> set[str]:
        """Returns the names of all files in the inbox, whoever put them there."""
        names, entered = set[str](), set[Path]()
        for folder, folders, files in os.walk(self._station.inbox, followlinks=True):
            is_new = (place := Path(folder).resolve()) not in entered  # links may form a loop
            folders[:] = [name for name in folders if is_new and not name.startswith(".")]
            entered.add(place)
            names.update(files)
        return names

    def rejected(self, name: str) -> Path | None:
        """Returns its own file if the daemon rejected that, and another download may mend it."""
        is_worth_it = self._repeats.get(name, 0) < _MOST_REPEATS
        return (
            self._folder / name
            if self._refused.get(name) == State.REJECTED and is_worth_it
            else None
        )

    def has_failed(self, name: str) -> bool:
        """Returns whether the granule failed before. It is then tried last, to delay no other."""
        return name in self._failed

    def note_failed(self, names: set[str], among: set[str]) -> None:
        self._save("failed", dict.fromkeys(sorted(names | (self._failed.keys() & among)), ""))

    def partial(self, name: str) -> Path:
        self._work.mkdir(parents=True, exist_ok=True)
        return self._work / f"{name}.part"

    def drop_partials(self, but: set[str]) -> None:
        for path in self._work.glob("*.part*"):
            if path.name.rpartition(".part")[0] not in but:
                path.unlink()

    def deliver(self, name: str) -> None:
        if self._refused.pop(name, None):
            repeats = {each: count for each, count in self._repeats.items() if each in self._own}
            self._repeats = repeats | {name: repeats.get(name, 0) + 1}
            self._save("repeats", self._repeats)
            (self._folder / name).unlink(missing_ok=True)
        if not (self._folder / name).exists():  # Or else somebody was quicker.
            self._own[name] = signature_of(self.partial(name))
            # The record comes first, so that a kill leaves no file that nobody would remove.
            self._save("own", self._own)
            move_into_place(self.partial(name), self._folder / name)
        for path in self._work.glob(f"{name}.part*"):
            path.unlink()

    def keep_ground(self, ground: Ground) -> None:
        """Remembers which outlines a digest stands for, as later fields are held against them."""
        self._work.mkdir(parents=True, exist_ok=True)
        replace_if_different(self._work / f"{ground.digest}.wkb", ground.wkb, self._work)

    def ground(self, digest: str) -> Ground | None:
        wkb = read_if_present(self._work / f"{digest}.wkb")
        return Ground(digest, wkb) if wkb and digest_of(wkb) == digest else None

    def _states(self) -> dict[str, State | None]:
        """Returns what the daemon made of each file that is still its own, or None if unread."""
        own = {n: each for n, each in self._own.items() if signature_of(self._folder / n) == each}
        with readable_ledger(self._station.data) as ledger:
            records = {name: ledger.files.get(f"{FOLDER}/{name}") for name in own}
        return {n: r.state if r and r.signature == own[n] else None for n, r in records.items()}

    def clear_ingested(self) -> int:
        """Removes its own files that the daemon has ingested, and returns their count."""
        states = self._states()
        taken = {name for name, state in states.items() if state in _TAKEN}
        for name in taken:
            (self._folder / name).unlink()
        self._refused = {name: state for name, state in states.items() if state in _REFUSED}
        if (own := {name: self._own[name] for name in states if name not in taken}) != self._own:
            self._own = own
            self._save("own", own)
        return len(taken)

    def has_room_for(self, size: int) -> bool:
        """Returns whether a file fits. Half of the free space is left for scenes and products."""
        station, waiting = self._station, self.waiting_bytes
        free = (free_megabytes(station.inbox) - station.min_free_megabytes) * 2**20
        most = station.fetch.max_gigabytes
        is_within_setting = not (most and waiting) or waiting + size <= most * 1e9
        return is_within_setting and waiting + size <= (free + waiting) / 2

    @property
    def waiting_bytes(self) -> int:
        waiting = self._own.keys() - self._refused.keys()
        return sum(int(self._own[name].partition(":")[0]) for name in waiting)

    def _load(self, what: str) -> dict[str, Any]:
        with suppress(FileNotFoundError, ValueError, TypeError):
            return dict(json.loads((self._work / f"{what}.json").read_bytes()))
        return {}

    def _save(self, what: str, entries: dict[str, Any]) -> None:
        replace_if_different(self._work / f"{what}.json", json.dumps(entries).encode(), self._work)
