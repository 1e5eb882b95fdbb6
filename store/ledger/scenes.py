"""The ledger's record of the current version of each scene, and of withdrawals."""

import json
import time
from dataclasses import asdict
from functools import lru_cache

from ...processors.scenes import StoredScene
from ...processors.versions import Condition, SceneRecord, Withdrawal
from ..scenes import scene_from, scene_path
from .clock import read_clock
from .database import Database

_LONGEST_COMPOSITE_DAYS = 31
_IS_OVERPASS = "composite_days = 0"


@lru_cache(maxsize=8192)  # Each arrival has several products list the whole season's scenes.
def _parsed(record: str) -> StoredScene:
    return scene_from(json.loads(record))


class Scenes:
    def __init__(self, database: Database) -> None:
        self._db = database

    def _select(self, stream: str, condition: str, *values: object) -> list[SceneRecord]:
        sql = "SELECT record, file, condition, is_late FROM scenes"
        rows = self._db.run(f"{sql} WHERE stream=? AND {condition}", stream, *values)
        return [
            SceneRecord(_parsed(record), file, Condition(state), bool(is_late))
            for record, file, state, is_late in rows
        ]

    def conditions(self, stream: str) -> dict[str, Condition]:
        """Returns each scene's condition, by its path from the stream's folder."""
        rows = self._db.run("SELECT path, condition FROM scenes WHERE stream=?", stream)
        return {path: Condition(state) for path, state in rows}

    def current(self, stream: str, key: str) -> SceneRecord | None:
        return next(iter(self._select(stream, "key=?", key)), None)

    def at_path(self, stream: str, path: str) -> SceneRecord | None:
        return next(iter(self._select(stream, "path=?", path)), None)

    def from_file(self, stream: str, file: str) -> list[SceneRecord]:
        return self._select(stream, "file=?", file)

    def in_condition(self, stream: str, condition: Condition) -> list[SceneRecord]:
        return self._select(stream, "condition=? ORDER BY day, key", condition)

    def over(self, stream: str, days: range, *, pruned_too: bool = False) -> list[StoredScene]:
        """Returns the kept scenes that cover any of these days."""
        if not days:
            return []
        found = self._select(
            stream,
            f"day BETWEEN ? AND ? AND (day>=? OR NOT {_IS_OVERPASS}) "
            f"AND condition {'!=' if pruned_too else '='} ?",
            *(days.start - _LONGEST_COMPOSITE_DAYS, days[-1], days.start),
            Condition.DAMAGED if pruned_too else Condition.KEPT,
        )
        return [each.scene for each in found if each.scene.identity.days.stop > days.start]

    def on_record(self, stream: str, days: range) -> list[SceneRecord]:
        """Returns these days' scenes in any condition, and composites that may reach them."""
        first = days.start - _LONGEST_COMPOSITE_DAYS
        return self._select(stream, "day>=? AND day<?", first, days.stop)

    def kept_overpasses(self, stream: str, before: int) -> list[SceneRecord]:
        condition = f"condition=? AND day<? AND {_IS_OVERPASS} ORDER BY day, key"
        return self._select(stream, condition, Condition.KEPT, before)

    def overpass_days(self, stream: str, days: range) -> list[int]:
        """Returns those of these days that had an overpass, even if it is pruned."""
        sql = "SELECT DISTINCT day FROM scenes WHERE stream=? AND day>=? AND day<?"
        return self._db.column(f"{sql} AND {_IS_OVERPASS}", stream, days.start, days.stop)

    def late(self, stream: str) -> list[SceneRecord]:
        return self._select(stream, "condition=? AND is_late ORDER BY day", Condition.KEPT)

    def set_late(self, stream: str, key: str, is_late: bool) -> None:
        sql = "UPDATE scenes SET is_late=? WHERE stream=? AND key=?"
        self._db.run(sql, is_late, stream, key)

    def last_arrival(self, stream: str, days: range) -> float:
        """Returns when a scene of these days last came, as the `elapsed` of the ledger's clock."""
        sql = "SELECT max(arrival) FROM scenes WHERE stream=? AND day>=? AND day<?"
        return self._db.value(sql, stream, days.start, days.stop) or 0.0

    def newest_days(self, stream: str, until: int, count: int) -> list[int]:
        """Returns the last days of the newest scenes that begin by this day, the newest first."""
        sql = "SELECT DISTINCT last_day FROM scenes WHERE stream=? AND day<=?"
        return self._db.column(f"{sql} ORDER BY last_day DESC LIMIT ?", stream, until, count)

    def newest_received(self, stream: str) -> float:
        """Returns when the first scene came that reaches the newest day."""
        sql = "SELECT received FROM scenes WHERE stream=? ORDER BY last_day DESC, received LIMIT 1"
        return self._db.value(sql, stream) or 0.0

    def extent(self, stream: str) -> range:
        """Returns the days from the first scene's to the newest's."""
        first = self._db.value("SELECT min(day) FROM scenes WHERE stream=?", stream)
        last = self._db.value("SELECT max(last_day) FROM scenes WHERE stream=?", stream)
        return range(0) if first is None else range(first, last + 1)

    def newest_by_platform(self, stream: str) -> dict[str, int]:
        sql = "SELECT platform, max(day) FROM scenes WHERE stream=? GROUP BY platform"
        return dict(self._db.run(sql, stream).fetchall())

    def has_level(self, stream: str, level: str) -> bool:
        sql = "SELECT 1 FROM scenes WHERE stream=? AND level=? LIMIT 1"
        return bool(self._db.value(sql, stream, level))

    def any_from(self, file: str) -> bool:
        return bool(self._db.value("SELECT 1 FROM scenes WHERE file=? LIMIT 1", file))

    def put(self, stream: str, scene: StoredScene, file: str, when: float | None = None) -> None:
        identity, when = scene.identity, when or time.time()
        self._db.run(
            "REPLACE INTO scenes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0)",
            *(stream, identity.key, identity.day, identity.last_day, identity.platform),
            *(identity.level, file),
            *(scene_path(scene), json.dumps(asdict(scene)), when, Condition.KEPT),
            *(identity.composite_days, read_clock(self._db).elapsed),
        )

    def remove(self, stream: str, key: str) -> None:
        self._db.run("DELETE FROM scenes WHERE stream=? AND key=?", stream, key)

    def set_condition(self, stream: str, key: str, condition: Condition) -> None:
        self._db.run(
            "UPDATE scenes SET condition=? WHERE stream=? AND key=?", condition, stream, key
        )

    def claim(self, stream: str, key: str, file: str) -> None:
        self._db.run("INSERT OR IGNORE INTO claims VALUES (?, ?, ?)", stream, key, file)

    def claimants(self, stream: str, key: str) -> list[str]:
        return self._db.column("SELECT file FROM claims WHERE stream=? AND key=?", stream, key)

    def withdrawals(self, stream: str) -> list[Withdrawal]:
        rows = self._db.run("SELECT record, file FROM withdrawn WHERE stream=?", stream)
        return [Withdrawal(scene_from(json.loads(record)), file) for record, file in rows]

    def set_withdrawals(self, stream: str, withdrawals: list[Withdrawal]) -> None:
        if set(withdrawals) != set(self.withdrawals(stream)):
            self._db.run("DELETE FROM withdrawn WHERE stream=?", stream)
            rows = (
                (stream, s.identity.key, json.dumps(asdict(s)), file) for s, file in withdrawals
            )
            self._db.run_many("REPLACE INTO withdrawn VALUES (?, ?, ?, ?)", rows)

    def is_withdrawn(self, stream: str, scene: StoredScene) -> bool:
        """Tells whether this very scene was withdrawn."""
        sql = "SELECT record FROM withdrawn WHERE stream=? AND key=?"
        found = map(json.loads, self._db.column(sql, stream, scene.identity.key))
        return any(scene_from(each).fingerprint == scene.fingerprint for each in found)

    def add_orphan(self, stream: str, scene: StoredScene) -> None:
        """Notes that a scene's folder is to be deleted."""
        self._db.run("INSERT OR IGNORE INTO orphans VALUES (?, ?)", stream, scene_path(scene))

    def drop_orphan(self, stream: str, path: str) -> None:
        self._db.run("DELETE FROM orphans WHERE stream=? AND path=?", stream, path)

    def orphans(self) -> list[tuple[str, str]]:
        """Returns the stream and the path of each folder that is to be deleted."""
        return self._db.run("SELECT stream, path FROM orphans").fetchall()
