"""The ledger's record of every file that was seen in the inbox, and what became of it."""

import json
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from .database import Database


class State(StrEnum):
    INGESTED = "ingested"
    WAITING = "waiting"
    SUPERSEDED = "superseded"
    IGNORED = "ignored"
    REJECTED = "rejected"


class Cause(StrEnum):
    """Why a file was not taken, as far as the daemon acts on that. A person reads the reason."""

    OTHER = ""
    DISK_FAULT = "disk fault"
    IN_THE_FUTURE = "in the future"
    NEEDS_SOURCE = "needs source"
    NEEDS_UNPACKING = "needs unpacking"
    OFF_THE_GRID = "off the grid"
    OVER_LIMIT = "over limit"
    READ_WITH_ANOTHER = "read with another"
    UNKNOWN_NAME = "unknown name"
    UNUSED_PART = "unused part"
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class FileRecord:
    name: str
    signature: str
    state: State
    reason: str = ""
    attempts: int = 0
    companions: dict[str, str] = field(default_factory=dict)
    cause: Cause = Cause.OTHER


class Files:
    def __init__(self, database: Database) -> None:
        self._db = database

    def _select(self, condition: str, *values: object) -> list[FileRecord]:
        rows = self._db.run(f"SELECT * FROM files WHERE {condition}", *values)
        return [
            FileRecord(
                name, signature, State(state), why, tries, json.loads(companions), Cause(cause)
            )
            for name, signature, state, why, tries, companions, _, cause in rows
        ]

    def get(self, name: str) -> FileRecord | None:
        return next(iter(self._select("name=?", name)), None)

    def named(self, given: str) -> list[str]:
        """Returns the file of this name, or else those whose name ends in it or that it ends in."""
        ends = "substr('/' || name, -length(?1) - 1) = '/' || ?1"
        within = "substr(?1, -length(name) - 1) = '/' || name"
        names = self._db.column(f"SELECT name FROM files WHERE {ends} OR {within}", given)
        inside = [name for name in names if len(name) <= len(given)]
        return [max(inside, key=len)] if inside else names

    def signature(self, name: str) -> str | None:
        return self._db.value("SELECT signature FROM files WHERE name=?", name)

    def in_state(self, state: State, limit: int = -1) -> list[FileRecord]:
        """Returns the files in a state, the newest first."""
        return self._select("state=? ORDER BY recorded DESC LIMIT ?", state, limit)

    def ignored_for_each_reason(self, limit: int) -> list[FileRecord]:
        """Returns the newest ignored file of each reason, then the next, and so on.

        Those with a cause lead, since a person may have to mend them.
        """
        turn = "row_number() OVER (PARTITION BY reason ORDER BY recorded DESC)"
        order = f"{turn}, cause IN ('', ?, ?), recorded DESC"
        harmless = Cause.READ_WITH_ANOTHER, Cause.UNUSED_PART
        return self._select(f"state=? ORDER BY {order} LIMIT ?", State.IGNORED, *harmless, limit)

    def ignored_counts(self, reasons: set[str]) -> dict[str, int]:
        sql = "SELECT reason, count(*) FROM files WHERE state=? GROUP BY reason"
        return {why: count for why, count in self._db.run(sql, State.IGNORED) if why in reasons}

    def with_cause(self, cause: Cause, limit: int = -1) -> list[FileRecord]:
        """Returns the files that were not taken for this cause, the newest first."""
        return self._select("cause=? ORDER BY recorded DESC LIMIT ?", cause, limit)

    def with_companions(self) -> list[FileRecord]:
        return self._select("companions != '{}'")

    def is_unchanged(self, name: str, signature: str) -> bool:
        return (self.signature(name) or "").lstrip("?") == signature

    def put(self, record: FileRecord) -> None:
        self._db.run(
            "REPLACE INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            *(record.name, record.signature, record.state, record.reason, record.attempts),
            json.dumps(record.companions),
            time.time(),
            record.cause,
        )

    def supersede(self, name: str, by: str) -> None:
        self._db.run(
            "UPDATE files SET state=?, reason=? WHERE name=? AND state=?",
            *(State.SUPERSEDED, f"{by} is used instead", name, State.INGESTED),
        )

    def read_again(self, names: Iterable[str]) -> None:
        sql = "UPDATE files SET signature='?' || ltrim(signature, '?') WHERE name=?"
        self._db.run_many(sql, ((name,) for name in names))

    def read_all_again(self) -> None:
        self._db.run("UPDATE files SET signature='?' || ltrim(signature, '?')")

    def forget_gone(self, is_gone: Callable[[str], bool]) -> None:
        """Forgets the files that gave no scene and have left the inbox."""
        states = State.IGNORED, State.REJECTED, State.WAITING
        names = self._db.column("SELECT name FROM files WHERE state IN (?, ?, ?)", *states)
        if gone := [(name,) for name in names if is_gone(name)]:
            with self._db.transaction():
                self._db.run_many("DELETE FROM files WHERE name=?", gone)

    def counts(self) -> dict[str, int]:
        found = dict(self._db.run("SELECT state, count(*) FROM files GROUP BY state").fetchall())
        return {state.value: found.get(state, 0) for state in State}
