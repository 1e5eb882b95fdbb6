"""The ledger's record of a stream as a whole."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

from .database import Database

_TABLES = (
    *("streams", "claims", "scenes", "withdrawn", "orphans", "stale", "outputs", "frozen"),
    *("failures", "lost", "alerted_pixels"),
)


@dataclass(frozen=True)
class StreamRecord:
    layout: dict[str, Any] | None = None  # the grid, sensor, blocks and period of what is stored
    settings: dict[str, str] = field(default_factory=dict)  # a hash of each product's
    ground: str = ""  # a hash of the fields' outlines, near which fine pixels are kept
    is_dropped: bool = False  # from the station file
    is_retired: bool = False
    former_names: list[str] = field(default_factory=list)
    added: dict[str, Any] | None = None  # the time, and the number of the last alert then
    silences: list[list[Any]] = field(default_factory=list)  # after which its scenes resumed
    outage: dict[str, Any] | None = None  # the one that was alerted, while it lasts
    overlap: dict[str, Any] = field(default_factory=dict)  # estimates between two sensors
    thawing: list[int] = field(default_factory=list)  # seasons
    late_scenes: int = 0
    late_seasons: list[int] = field(default_factory=list)


class Streams:
    def __init__(self, database: Database) -> None:
        self._db = database

    def get(self, stream: str) -> StreamRecord:
        record = self._db.value("SELECT record FROM streams WHERE stream=?", stream)
        return StreamRecord(**json.loads(record or "{}"))

    def update(self, stream: str, **changes: Any) -> None:
        """Changes fields of a stream's record, and writes nothing if they are so already."""
        if (new := replace(old := self.get(stream), **changes)) != old:
            self._db.run("REPLACE INTO streams VALUES (?, ?)", stream, json.dumps(vars(new)))

    def names(self) -> list[str]:
        """Returns every stream that was ever run, whether or not the station file still has it."""
        names = self._db.column("SELECT stream FROM streams ORDER BY stream")
        return [name for name in names if self.get(name).layout]

    def names_of(self, stream: str) -> list[str]:
        """Returns a stream's name and its former ones, under which older alerts are found."""
        return [stream, *self.get(stream).former_names]

    def forget(self, stream: str) -> None:
        """Forgets all of a stream but its alerts, which are history."""
        with self._db.transaction():
            for table in _TABLES:
                self._db.run(f"DELETE FROM {table} WHERE stream=?", stream)

    def rename(self, old: str, new: str) -> None:
        with self._db.transaction():
            self.forget(new)
            for table in _TABLES:
                self._db.run(f"UPDATE {table} SET stream=?2 WHERE stream=?1", old, new)
