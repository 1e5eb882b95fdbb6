"""The ledger's SQLite file: its tables, its format version and its transactions."""

import json
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Any

from ...config.errors import UserError

LEDGER_FORMAT = 2

SCHEMA = """
CREATE TABLE files (
    name TEXT PRIMARY KEY,      -- from the inbox
    signature TEXT NOT NULL,    -- size and mtime; after a ? if it is to be read again
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    attempts INTEGER NOT NULL,  -- readings in a row that crashed or hung
    companions TEXT NOT NULL,   -- JSON: other paths that it needs, with their signatures
    recorded REAL NOT NULL,
    cause TEXT NOT NULL         -- a Cause
) WITHOUT ROWID;
CREATE INDEX files_by_state ON files (state, recorded);
CREATE INDEX files_by_cause ON files (cause, recorded);
CREATE INDEX files_with_companions ON files (name) WHERE companions != '{}';

CREATE TABLE claims (           -- every scene that a file offered, whether or not it is current
    stream TEXT, key TEXT, file TEXT, PRIMARY KEY (stream, key, file)
) WITHOUT ROWID;

CREATE TABLE scenes (
    stream TEXT, key TEXT,
    day INTEGER NOT NULL, last_day INTEGER NOT NULL, platform TEXT NOT NULL,
    level TEXT NOT NULL,
    file TEXT NOT NULL,
    path TEXT NOT NULL,
    record TEXT NOT NULL,       -- JSON of a StoredScene
    received REAL NOT NULL,
    condition TEXT NOT NULL,    -- a Condition
    composite_days INTEGER NOT NULL,
    arrival REAL NOT NULL,      -- by the ledger's own clock
    is_late INTEGER NOT NULL,
    PRIMARY KEY (stream, key)
);
CREATE INDEX scenes_by_day ON scenes (stream, day);
CREATE INDEX scenes_by_last_day ON scenes (stream, last_day);
CREATE INDEX scenes_by_level ON scenes (stream, level);
CREATE INDEX scenes_by_platform ON scenes (stream, platform, day);
CREATE INDEX scenes_by_file ON scenes (file, stream);
CREATE INDEX scenes_by_condition ON scenes (stream, condition, day);

CREATE TABLE stale (
    stream TEXT, product TEXT, period INTEGER, block INTEGER,
    PRIMARY KEY (stream, product, period, block)
) WITHOUT ROWID;

CREATE TABLE outputs (
    stream TEXT, product TEXT, period INTEGER, block INTEGER, path TEXT, checksum INTEGER NOT NULL,
    valid_cells INTEGER NOT NULL,
    PRIMARY KEY (stream, product, period, block, path)
) WITHOUT ROWID;

CREATE TABLE frozen (           -- made from days that have since been pruned
    stream TEXT, product TEXT, period INTEGER, PRIMARY KEY (stream, product, period)
) WITHOUT ROWID;

CREATE TABLE failures (         -- tasks that failed, and wait for another attempt
    stream TEXT, product TEXT, period INTEGER, block INTEGER,
    label TEXT NOT NULL, cause TEXT NOT NULL, attempts INTEGER NOT NULL,
    PRIMARY KEY (stream, product, period, block)
) WITHOUT ROWID;

CREATE TABLE lost (             -- frozen results that are damaged or missing
    stream TEXT, product TEXT, period INTEGER, block INTEGER, label TEXT NOT NULL,
    PRIMARY KEY (stream, product, period, block)
) WITHOUT ROWID;

CREATE TABLE withdrawn (
    stream TEXT, key TEXT,
    record TEXT,                -- JSON of a StoredScene
    file TEXT NOT NULL,
    PRIMARY KEY (stream, key, record)
) WITHOUT ROWID;

CREATE TABLE alerts (           -- history: rows are only ever added
    number INTEGER PRIMARY KEY,
    line TEXT NOT NULL,         -- JSON, as in alerts.jsonl
    blocks TEXT NOT NULL,       -- JSON: where it claims pixels
    backfill INTEGER NOT NULL,
    area_ha REAL
);
CREATE INDEX alerts_by_id ON alerts (json_extract(line, '$.id'));

CREATE TABLE alerted_outlines ( -- of the field that an alert was for, which may since be redrawn
    number INTEGER PRIMARY KEY, wkb BLOB NOT NULL
);

CREATE TABLE alerted_pixels (
    stream TEXT, season INTEGER, block INTEGER,
    raster BLOB NOT NULL,       -- packed Claims
    PRIMARY KEY (stream, season, block)
);

CREATE TABLE receivers (
    name TEXT PRIMARY KEY,
    through INTEGER NOT NULL,   -- the number of the last alert delivered
    failures INTEGER NOT NULL, next_attempt REAL NOT NULL, error TEXT NOT NULL
) WITHOUT ROWID;

CREATE TABLE streams (
    stream TEXT PRIMARY KEY,
    record TEXT NOT NULL        -- JSON of a StreamRecord
) WITHOUT ROWID;

CREATE TABLE orphans (          -- folders of scenes that are to be deleted
    stream TEXT, path TEXT, PRIMARY KEY (stream, path)
) WITHOUT ROWID;

CREATE TABLE facts (
    key TEXT PRIMARY KEY,       -- a Fact
    value TEXT NOT NULL         -- JSON
) WITHOUT ROWID;
"""


class Fact(StrEnum):
    """What the ledger keeps of the station as a whole."""

    ADDRESSES = "addresses"  # the receivers, past and present
    ALERTS_WRITTEN = "alerts written"  # the number of the last one in alerts.jsonl
    CLOCK = "clock"
    DAILY_SUMMARY = "daily summary"
    DELETED_STREAMS = "deleted streams"
    FAULTS = "faults"  # since when each has lasted, and what was told of it
    IS_A_BACKUP = "is a backup"  # until the copy is first run
    PRESUMED = "presumed told"  # the alerts that a recovery took as told
    READING = "reading"  # a hash of the settings with which the inbox was read
    RESTORED = "restored"  # the days on which a backup was put back


class NeedsRecovery(UserError):
    def __init__(self, trouble: str, when: str = "") -> None:
        super().__init__(f"{trouble}; {when}stop the daemon and run `canewatch recover`")


class LedgerUnusable(NeedsRecovery):
    def __init__(self, path: Path, how: str) -> None:
        super().__init__(f"{path} {how}")


class NeedsMigration(UserError):
    def __init__(self, data: Path) -> None:
        super().__init__(f"{data} is in an earlier release's format; `canewatch run` migrates it")


def is_corruption(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_damage(error: sqlite3.Error) -> bool:
    """A lost table or garbled text is a plain error to SQLite; a busy or failing disk is not."""
    is_plain = getattr(error, "sqlite_errorcode", None) in (None, sqlite3.SQLITE_ERROR)
    return is_plain or is_corruption(error)


def refuse_newer(what: Path, found: int, known: int) -> None:
    if found > known:
        raise UserError(
            f"{what} has format version {found}, and this canewatch reads up to {known}; "
            "it was written by a newer release, so upgrade canewatch"
        )


def database_files(path: Path) -> list[Path]:
    return [path.with_name(path.name + ending) for ending in ("", "-wal", "-shm", "-journal")]


def remove_database(path: Path) -> None:
    for file in database_files(path):
        file.unlink(missing_ok=True)


class Database:
    """One connection, for one thread. A ledger that is not there reads as an empty one."""

    def __init__(self, path: Path, *, create: bool, if_blank: Callable[[], None]) -> None:
        self._path = path
        if not (path.exists() and path.stat().st_size):
            if_blank()
        self._connect(path if create or path.exists() else ":memory:")
        try:
            if self._version(path) == 0:
                if_blank()
                if not create:  # the daemon may be making it this instant
                    self.close()
                    self._connect(":memory:")
                self.run("PRAGMA journal_mode = WAL")
                self._connection.executescript(
                    f"BEGIN; {SCHEMA} PRAGMA user_version = {LEDGER_FORMAT}; COMMIT;"
                )
            self.run("PRAGMA synchronous = FULL")
            self._inode = self._inode_now()
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.Error) and is_corruption(error):
                raise LedgerUnusable(path, f"is damaged ({error})") from None
            raise

    def _connect(self, path: Path | str) -> None:
        self._connection = sqlite3.connect(path, timeout=60, isolation_level=None)

    def _version(self, path: Path) -> int:
        version = self.value("PRAGMA user_version")
        refuse_newer(path, version, LEDGER_FORMAT)
        if 0 < version < LEDGER_FORMAT:
            raise NeedsMigration(path.parent)
        return version

    def _inode_now(self) -> int | None:
        return self._path.stat().st_ino if self._path.exists() else None

    def is_in_place(self) -> bool:
        """Tells whether the file is still there. One that was replaced takes writes unseen."""
        return self._inode_now() == self._inode

    def missing_tables(self) -> list[str]:
        found = self.column("SELECT name FROM sqlite_master")
        return [name for name in re.findall(r"CREATE TABLE (\w+)", SCHEMA) if name not in found]

    def copy_to(self, target: Path) -> None:
        """Copies the ledger as it is at one instant, even while another process writes."""
        with closing(sqlite3.connect(target)) as copy:
            self._connection.backup(copy)

    def run(self, sql: str, *values: Any) -> sqlite3.Cursor:
        return self._connection.execute(sql, values)

    def run_many(self, sql: str, rows: Any) -> None:
        self._connection.executemany(sql, rows)

    def column(self, sql: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.run(sql, *values)]

    def value(self, sql: str, *values: Any) -> Any:
        return next(iter(self.column(sql, *values)), None)

    def fact(self, key: Fact) -> Any:
        return json.loads(self.value("SELECT value FROM facts WHERE key=?", key) or "null")

    def set_fact(self, key: Fact, value: Any) -> None:
        """Records a value, and writes nothing if it is so already."""
        if self.fact(key) != value:
            self.run("REPLACE INTO facts VALUES (?, ?)", key, json.dumps(value))

    @property
    def in_transaction(self) -> bool:
        return self._connection.in_transaction

    @contextmanager
    def transaction(self) -> Iterator[None]:
        if self.in_transaction:
            yield
            return
        self.run("BEGIN IMMEDIATE")
        try:
            yield
            self._connection.commit()
        except BaseException:
            self._connection.rollback()
            raise

    def close(self) -> None:
        self._connection.close()
