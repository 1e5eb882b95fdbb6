"""What monitoring asks the ledger."""

import json
from collections import Counter
from collections.abc import Iterable

from ...processors.versions import Condition
from .database import Database
from .files import State

_LONGEST_COMPOSITE_DAYS = 31


class Summary:
    """Queries that use an index, so that `status` is quick however long the history."""

    def __init__(self, database: Database) -> None:
        self._db = database

    def observations_by_day(self, stream: str, days: range, platform: str | None) -> Counter[int]:
        """Counts each day's observations, however many files and tiles each came in.

        A provider's composite counts on each day that it covers.
        """
        # A key begins with the date and any time.
        sql = """SELECT day, last_day, count(DISTINCT substr(key, 1, instr(key, ' ')) || platform)
            FROM scenes WHERE stream=? AND day>=? AND day<? AND platform=coalesce(?, platform)
            GROUP BY day, last_day"""
        first_day, counts = days.start - _LONGEST_COMPOSITE_DAYS, Counter[int]()
        for first, last, count in self._db.run(sql, stream, first_day, days.stop, platform):
            counts.update({day: count for day in range(first, last + 1) if day in days})
        return counts

    def first_day(self, stream: str, platform: str) -> int:
        return self._db.value(
            "SELECT min(day) FROM scenes WHERE stream=? AND platform=?", stream, platform
        )

    def kept_count(self, stream: str, platform: str) -> int:
        sql = "SELECT count(*) FROM scenes WHERE stream=? AND platform=? AND condition=?"
        return self._db.value(sql, stream, platform, Condition.KEPT)

    def newest_days(self, stream: str, platform: str, count: int) -> list[tuple[int, int]]:
        """Returns the first and last day of a platform's newest scenes, the newest first."""
        sql = """SELECT day, max(last_day) FROM scenes WHERE stream=? AND platform=?
            GROUP BY day ORDER BY day DESC LIMIT ?"""
        return self._db.run(sql, stream, platform, count).fetchall()

    def last_arrival(self, stream: str) -> float | None:
        return self._db.value("SELECT max(received) FROM scenes WHERE stream=?", stream)

    def composite_days(self, stream: str) -> tuple[int, int]:
        """Returns the shortest and the longest span of a scene. A daily one's is 0."""
        sql = "SELECT min(composite_days), max(composite_days) FROM scenes WHERE stream=?"
        return self._db.run(sql, stream).fetchone()

    def files_since(self, seconds: float) -> dict[str, int]:
        """Counts the files that came to each state after this time."""
        sql = "SELECT count(*) FROM files WHERE state=? AND recorded>?"
        return {state.value: self._db.value(sql, state, seconds) for state in State}

    def damaged_files(self, stream: str) -> list[str]:
        sql = "SELECT file FROM scenes WHERE stream=? AND condition=? ORDER BY day"
        return list(dict.fromkeys(self._db.column(sql, stream, Condition.DAMAGED)))

    def has_pruned(self, stream: str) -> bool:
        sql = "SELECT 1 FROM scenes WHERE stream=? AND condition=? LIMIT 1"
        return bool(self._db.value(sql, stream, Condition.PRUNED))

    def output_paths(self, stream: str, products: Iterable[str], periods: range) -> list[str]:
        sql = """SELECT path FROM outputs WHERE stream=?
            AND product IN (SELECT value FROM json_each(?)) AND period>=? AND period<?"""
        return self._db.column(sql, stream, json.dumps([*products]), periods.start, periods.stop)
