"""The ledger's record of what is stale, and of the files that each task made."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .database import Database

WHOLE_GRID = -1
_TASK = "stream=? AND product=? AND period=? AND block=?"


class Task(NamedTuple):
    """The unit of work. `period` is the product's own: a day, a period, a season or a year."""

    stream: str
    product: str
    period: int
    block: int


class Failure(NamedTuple):
    label: str  # of the task's period
    cause: str
    attempts: int


class Products:
    def __init__(self, database: Database) -> None:
        self._db = database

    def mark(self, tasks: Iterable[Task]) -> None:
        self._db.run_many("INSERT OR IGNORE INTO stale VALUES (?, ?, ?, ?)", tasks)

    def clear(self, task: Task) -> None:
        self._db.run(f"DELETE FROM stale WHERE {_TASK}", *task)

    def stale(
        self, stream: str, product: str, limit: int = -1, blocks: Iterable[int] | None = None
    ) -> list[Task]:
        within = "" if blocks is None else f"AND block IN ({','.join(map(str, blocks))})"
        sql = f"SELECT * FROM stale WHERE stream=? AND product=? {within} ORDER BY period, block"
        return [Task(*row) for row in self._db.run(f"{sql} LIMIT ?", stream, product, limit)]

    def is_stale(self, task: Task) -> bool:
        return bool(self._db.value(f"SELECT 1 FROM stale WHERE {_TASK}", *task))

    def stale_periods(self, stream: str) -> set[tuple[str, int]]:
        sql = "SELECT DISTINCT product, period FROM stale WHERE stream=?"
        return set(self._db.run(sql, stream))

    def stale_count(self, stream: str) -> int:
        return self._db.value("SELECT count(*) FROM stale WHERE stream=?", stream)

    def outputs(self, task: Task) -> dict[str, int]:
        sql = f"SELECT path, checksum FROM outputs WHERE {_TASK}"
        return dict(self._db.run(sql, *task).fetchall())

    def set_outputs(self, task: Task, checksums: dict[str, int], valid_cells: int) -> None:
        self._db.run(f"DELETE FROM outputs WHERE {_TASK}", *task)
        rows = ((*task, *output, valid_cells) for output in checksums.items())
        self._db.run_many("INSERT INTO outputs VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def valid_cells(self, stream: str, product: str, periods: range) -> dict[int, int]:
        """Counts the cells with a value, for each of these periods that has any."""
        sql = """SELECT period, sum(cells) FROM (
            SELECT period, max(valid_cells) AS cells FROM outputs
            WHERE stream=? AND product=? AND period>=? AND period<? GROUP BY period, block
        ) GROUP BY period"""
        return dict(self._db.run(sql, stream, product, periods.start, periods.stop).fetchall())

    def made(self, stream: str, product: str) -> list[Task]:
        """Returns the tasks that have files."""
        sql = "SELECT DISTINCT period, block FROM outputs WHERE stream=? AND product=?"
        return [Task(stream, product, *row) for row in self._db.run(sql, stream, product)]

    def has_made(self, stream: str, product: str) -> bool:
        sql = "SELECT 1 FROM outputs WHERE stream=? AND product=? LIMIT 1"
        return bool(self._db.value(sql, stream, product))

    def first_and_last_paths(self, stream: str, product: str) -> list[str]:
        sql = "SELECT path FROM outputs WHERE stream=? AND product=? ORDER BY period {} LIMIT 1"
        return [
            p
            for order in ("ASC", "DESC")
            for p in self._db.column(sql.format(order), stream, product)
        ]

    def frozen_outputs(self, stream: str, product: str) -> list[tuple[Task, str]]:
        sql = """SELECT period, block, path FROM frozen JOIN outputs USING (stream, product, period)
            WHERE stream=? AND product=?"""
        rows = self._db.run(sql, stream, product)
        return [(Task(stream, product, period, block), path) for period, block, path in rows]

    def maker_of(self, stream: str, path: str) -> Task | None:
        sql = "SELECT product, period, block FROM outputs WHERE stream=? AND path=?"
        return next((Task(stream, *row) for row in self._db.run(sql, stream, path)), None)

    def paths(self, stream: str) -> set[str]:
        return set(self._db.column("SELECT path FROM outputs WHERE stream=?", stream))

    def forget(self, stream: str) -> None:
        for table in ("outputs", "stale"):
            self._db.run(f"DELETE FROM {table} WHERE stream=?", stream)

    def frozen(self, stream: str, product: str) -> list[int]:
        sql = "SELECT period FROM frozen WHERE stream=? AND product=? ORDER BY period"
        return self._db.column(sql, stream, product)

    def is_frozen(self, stream: str, product: str, period: int) -> bool:
        sql = "SELECT 1 FROM frozen WHERE stream=? AND product=? AND period=?"
        return bool(self._db.value(sql, stream, product, period))

    def freeze(self, stream: str, product: str, period: int) -> None:
        self._db.run("INSERT OR IGNORE INTO frozen VALUES (?, ?, ?)", stream, product, period)

    def unfreeze(self, stream: str, product: str, period: int) -> None:
        sql = "DELETE FROM frozen WHERE stream=? AND product=? AND period=?"
        self._db.run(sql, stream, product, period)

    def failures(self, stream: str) -> dict[Task, Failure]:
        rows = self._db.run("SELECT * FROM failures WHERE stream=?", stream)
        return {Task(*row[:4]): Failure(*row[4:]) for row in rows}

    def set_failures(self, stream: str, failures: Mapping[Task, Failure]) -> None:
        with self._db.transaction():
            self._db.run("DELETE FROM failures WHERE stream=?", stream)
            rows = ((*task, *failure) for task, failure in failures.items())
            self._db.run_many("INSERT INTO failures VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def lost(self, stream: str) -> dict[Task, str]:
        """Returns the frozen results that are damaged or missing, each with its period's label."""
        rows = self._db.run("SELECT * FROM lost WHERE stream=?", stream)
        return {Task(*row[:4]): row[4] for row in rows}

    def set_lost(self, stream: str, labels: Mapping[Task, str]) -> None:
        self._db.run("DELETE FROM lost WHERE stream=?", stream)
        rows = ((*task, label) for task, label in labels.items())
        self._db.run_many("INSERT INTO lost VALUES (?, ?, ?, ?, ?)", rows)
