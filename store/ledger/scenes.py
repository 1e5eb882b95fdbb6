"""The ledger's record of the scenes that stand in each stream."""

import json
import time
from dataclasses import asdict, dataclass
from enum import StrEnum

from ...processors.scenes import OWN_FLAGS_MARK, Identity, StoredScene, Version
from ..scenes import scene_path
from .clock import read_clock
from .database import Database

_LONGEST_COMPOSITE_DAYS = 31
_IS_LATE = "json_extract(record, '$.late')"
_ARRIVAL = "json_extract(record, '$.arrival')"
_IS_OVERPASS = "json_extract(record, '$.identity.composite_days') = 0"


class Condition(StrEnum):
    KEPT = "kept"
    DAMAGED = "damaged"
    PRUNED = "pruned"
    WANTED = "wanted"  # pruned, and asked for again by a thaw


@dataclass(frozen=True)
class SceneRecord:
    scene: StoredScene
    file: str
    condition: Condition
    is_late: bool = False  # it came after results that would have read it were frozen


def scene_from(record: str) -> StoredScene:
    fields = json.loads(record)
    identity = fields["identity"] | {"version": Version(*fields["identity"]["version"])}
    layers, blocks = tuple(fields["layers"]), tuple(fields["blocks"])
    own_flags = fields.get("own_flags", False)
    return StoredScene(Identity(**identity), layers, blocks, fields["digest"], own_flags)


class Scenes:
    def __init__(self, database: Database) -> None:
        self._db = database

    def _select(self, stream: str, condition: str, *values: object) -> list[SceneRecord]:
        sql = f"SELECT record, file, condition, {_IS_LATE} FROM scenes"
        rows = self._db.run(f"{sql} WHERE stream=? AND {condition}", stream, *values)
        return [
            SceneRecord(scene_from(record), file, Condition(state), bool(is_late))
            for record, file, state, is_late in rows
        ]

    def conditions(self, stream: str) -> dict[str, Condition]:
        """By path from the stream's folder."""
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
        """The kept scenes that cover any of these days. A pruned one has no pixels to read."""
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
        """In any condition, with the composites that may reach into these days."""
        first = days.start - _LONGEST_COMPOSITE_DAYS
        return self._select(stream, "day>=? AND day<?", first, days.stop)

    def kept_overpasses(self, stream: str, before: int) -> list[SceneRecord]:
        condition = f"condition=? AND day<? AND {_IS_OVERPASS} ORDER BY day, key"
        return self._select(stream, condition, Condition.KEPT, before)

    def overpass_days(self, stream: str, days: range) -> list[int]:
        """Whether or not their pixels are still there."""
        sql = "SELECT DISTINCT day FROM scenes WHERE stream=? AND day>=? AND day<?"
        return self._db.column(f"{sql} AND {_IS_OVERPASS}", stream, days.start, days.stop)

    def late(self, stream: str) -> list[SceneRecord]:
        return self._select(stream, f"condition=? AND {_IS_LATE} ORDER BY day", Condition.KEPT)

    def set_late(self, stream: str, key: str, is_late: bool) -> None:
        sql = "UPDATE scenes SET record=json_set(record, '$.late', ?) WHERE stream=? AND key=?"
        self._db.run(sql, is_late, stream, key)

    def last_arrival(self, stream: str, days: range) -> float:
        """When a scene of these days last came, as the `elapsed` of the ledger's clock."""
        sql = f"SELECT max({_ARRIVAL}) FROM scenes WHERE stream=? AND day>=? AND day<?"
        return self._db.value(sql, stream, days.start, days.stop) or 0.0

    def newest_days(self, stream: str, until: int, count: int) -> list[int]:
        """The last days of the newest scenes that begin by this day; the newest comes first."""
        sql = "SELECT DISTINCT last_day FROM scenes WHERE stream=? AND day<=?"
        return self._db.column(f"{sql} ORDER BY last_day DESC LIMIT ?", stream, until, count)

    def newest_received(self, stream: str) -> float:
        """When the first scene came that reaches the newest day."""
        sql = "SELECT received FROM scenes WHERE stream=? ORDER BY last_day DESC, received LIMIT 1"
        return self._db.value(sql, stream) or 0.0

    def extent(self, stream: str) -> range:
        """From the first scene's day to the newest's."""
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
        record = asdict(scene) | {"arrival": read_clock(self._db).elapsed}
        self._db.run(
            "REPLACE INTO scenes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(stream, identity.key, identity.day, identity.last_day, identity.platform),
            *(identity.level, file),
            *(scene_path(scene), json.dumps(record), when, Condition.KEPT),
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

    def bar(self, stream: str, scene: StoredScene, file: str) -> None:
        """By its pixels, so that a copy is barred too and a corrected version is not."""
        self._db.run("REPLACE INTO withdrawn VALUES (?, ?, ?)", stream, scene.fingerprint, file)

    def is_barred(self, stream: str, scene: StoredScene) -> bool:
        sql = "SELECT 1 FROM withdrawn WHERE stream=? AND fingerprint=?"
        return bool(self._db.value(sql, stream, scene.fingerprint))

    def is_barred_without_own_flags(self, stream: str, identity: Identity) -> bool:
        """Whether this version is barred, whatever its pixels, as read with first flags."""
        sql = """SELECT 1 FROM withdrawn
            WHERE stream=? AND instr(fingerprint, ?)=1 AND NOT instr(fingerprint, ?)"""
        return bool(self._db.value(sql, stream, identity.versioned_key, OWN_FLAGS_MARK))

    def withdrawn(self, stream: str) -> list[str]:
        """The names of their files."""
        return self._db.column("SELECT DISTINCT file FROM withdrawn WHERE stream=?", stream)

    def bars(self, stream: str) -> dict[str, str]:
        """Each withdrawn scene's file, by its fingerprint."""
        return dict(self._db.run("SELECT fingerprint, file FROM withdrawn WHERE stream=?", stream))

    def set_bars(self, stream: str, bars: dict[str, str]) -> None:
        if bars != self.bars(stream):
            self._db.run("DELETE FROM withdrawn WHERE stream=?", stream)
            rows = ((stream, *bar) for bar in bars.items())
            self._db.run_many("INSERT INTO withdrawn VALUES (?, ?, ?)", rows)

    def readmit(self, file: str) -> None:
        self._db.run("DELETE FROM withdrawn WHERE file=?", file)

    def add_orphans(self, path: str) -> None:
        self._db.run("INSERT OR IGNORE INTO litter VALUES (?)", path)

    def drop_orphans(self, path: str) -> None:
        self._db.run("DELETE FROM litter WHERE path=?", path)

    def orphans(self) -> list[str]:
        return self._db.column("SELECT path FROM litter")
