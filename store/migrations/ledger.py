"""A ledger of format 1, and how it becomes one of format 2."""

import json
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from ...processors.periods import Calendar
from ...processors.scenes import STATION_FAMILY, Identity, StoredScene, Version, station_part
from ...processors.versions import Condition, Withdrawal, rank
from .. import chunks
from ..ledger import Ledger
from ..ledger.database import (
    LEDGER_FORMAT,
    Fact,
    LedgerUnusable,
    is_damage,
    refuse_newer,
    remove_database,
)
from ..ledger.products import WHOLE_GRID, Failure, Task
from .fields import record_fields

# The new record of each stored scene by its old path from the data folder; None if it is damaged.
Records = Mapping[str, StoredScene | None]
_UNCHANGED_TABLES = "claims", "stale", "outputs", "frozen", "alerts", "alerted_pixels", "receivers"
# Facts that were named KIND:STREAM, and the fields of a stream's record that they become.
_FIELDS = {
    **{kind: kind for kind in ("layout", "settings", "added", "silences", "outage", "overlap")},
    "dropped": "is_dropped",
    "retired": "is_retired",
    "formerly": "former_names",
    "thawing": "thawing",
    "late": "late_scenes",
    "late seasons": "late_seasons",
}
_FINGERPRINT = re.compile(
    r"(?P<day>[\d-]{10})(?:T(?P<hour>\d\d)(?P<minute>\d\d))?(?:P(?P<span>\d+)D)? "
    r"(?P<platform>\S*) (?P<family>\S*) (?P<tile>\S*) (?P<part>.*) "
    r"\((?P<version>[^()]*)\) (?P<digest>\w+)(?P<own_flags> own flags)?",
    re.DOTALL,
)


def old_scene(fields: Mapping[str, Any]) -> StoredScene:
    """Reads a record of format 1. Its digest is a hash of the compressed chunks."""
    identity = Identity(**fields["identity"] | {"version": Version(*fields["identity"]["version"])})
    content = tuple(fields["layers"]), tuple(fields["blocks"]), fields["digest"]
    return StoredScene(identity, *content, own_flags=fields.get("own_flags", False))


def renamed(identity: Identity) -> Identity:
    """Names Sentinel-2's sensor, and a station raster's key without its cloud and extra bands."""
    if identity.family != STATION_FAMILY:
        return identity
    listed, pattern = identity.part.split(" ", 1)
    sensor = "sentinel2" if identity.sensor == "msi" else identity.sensor
    return replace(identity, sensor=sensor, part=station_part(listed.split("+"), pattern))


def _withdrawn_scene(fingerprint: str) -> StoredScene:
    """Returns as much of a withdrawn scene as format 1 kept: its key, version and digest."""
    if not (found := _FINGERPRINT.fullmatch(fingerprint)):
        raise ValueError(fingerprint)
    day = date.fromisoformat(found["day"]).toordinal()
    minute = 60 * int(found["hour"]) + int(found["minute"]) if found["hour"] else None
    identity = Identity(
        *("", "", found["platform"], day, int(found["span"] or 0), minute),
        *(found["tile"], found["family"], found["part"]),
        version=Version(*json.loads(f"[{found['version'].lower()}]")),
    )
    return StoredScene(
        renamed(identity), (), (), found["digest"], own_flags=bool(found["own_flags"])
    )


@dataclass(frozen=True)
class OldLedger:
    path: Path

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self.path, timeout=60, isolation_level=None)) as connection:
            yield connection

    def _rows(self, sql: str) -> list[Any]:
        with self._connected() as connection:
            return connection.execute(sql).fetchall()

    def is_old(self) -> bool:
        """Goes by its tables, since its format number is raised before the rest is done."""
        if not self.path.exists():
            return False
        try:
            [(version,)] = self._rows("PRAGMA user_version")
            has_streams = self._rows("SELECT 1 FROM sqlite_master WHERE name='streams'")
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            return True
        refuse_newer(self.path, version, LEDGER_FORMAT)
        return bool(version) and not has_streams

    def bar_earlier_releases(self) -> None:
        self._rows(f"PRAGMA user_version = {LEDGER_FORMAT}")

    def scenes(self) -> dict[str, StoredScene]:
        """Returns the scenes on record, by their paths from the data folder."""
        rows = self._rows("SELECT stream || '/' || path, record FROM scenes")
        return {path: old_scene(json.loads(record)) for path, record in rows}

    def orphans(self) -> set[str]:
        return {path for (path,) in self._rows("SELECT path FROM litter")}

    def facts(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self._rows("SELECT * FROM facts")}

    def migrate(self, scratch: Path, records: Records) -> None:
        """SQLite's backup replaces the content in one transaction, whoever has the file open."""
        self.write_migrated(scratch, records)
        with Ledger(self.path.parent, file=str(scratch)) as new:
            new.database.copy_to(self.path)

    def write_migrated(self, target: Path, records: Records) -> None:
        """Writes this ledger in format 2 to another file. It raises if this one is damaged."""
        remove_database(target)
        try:
            if not self.is_old():  # the migration has passed it already
                with self._connected() as source, closing(sqlite3.connect(target)) as copy:
                    return source.backup(copy)
            if (verdict := self._rows("PRAGMA integrity_check(1)")[0][0]) != "ok":
                raise ValueError(verdict.splitlines()[-1])
            with Ledger(self.path.parent, create=True, file=str(target)) as new:
                new.database.run("ATTACH ? AS old", str(self.path))
                new.database.run("BEGIN")
                self._copy_into(new, records)
                new.database.run("COMMIT")
                new.database.run("DETACH old")
                new.check()
        except (sqlite3.Error, ValueError, TypeError, LookupError, LedgerUnusable) as error:
            if isinstance(error, sqlite3.Error) and not is_damage(error):
                raise
            cause = "a record is garbled" if isinstance(error, LedgerUnusable) else error
            raise LedgerUnusable(self.path, f"is damaged ({cause})") from None

    def _copy_into(self, new: Ledger, records: Records) -> None:
        for table in _UNCHANGED_TABLES:
            new.database.run(f"INSERT INTO main.{table} SELECT * FROM old.{table}")
        new.database.run("INSERT INTO main.files SELECT *, '' FROM old.files")
        for key, value in self.facts().items():
            _copy_fact(new, key, value)
        clock, migrated = new.fact(Fact.CLOCK), dict[tuple[str, str], StoredScene]()
        columns = "stream, path, record, file, received, condition"
        for stream, path, record, *row in self._rows(f"SELECT {columns} FROM scenes"):
            fields = json.loads(record)
            old = old_scene(fields)
            opaque = replace(old, identity=renamed(old.identity))
            scene = records.get(f"{stream}/{path}", opaque)
            migrated[stream, opaque.fingerprint] = scene or opaque
            _copy_scene(new, stream, scene or opaque, fields, *row, is_damaged=not scene)
        new.set_fact(Fact.CLOCK, clock)
        for stream, fingerprint, file in self._rows("SELECT * FROM withdrawn"):
            scene = _withdrawn_scene(fingerprint)
            bar = Withdrawal(migrated.get((stream, scene.fingerprint), scene), file)
            new.scenes.set_withdrawals(stream, [*new.scenes.withdrawals(stream), bar])
        for stream in new.streams.names():
            _mark_late_scenes(new, stream)
            _record_new_files(new, stream)
            _split_fill_maps(new, stream)
            record_fields(new, stream)


def _copy_fact(new: Ledger, key: str, value: Any) -> None:
    kind, _, stream = key.partition(":")
    if key in set(Fact):
        new.set_fact(Fact(key), value)
    elif value and kind in _FIELDS:
        new.streams.update(stream, **{_FIELDS[kind]: value})
    elif value and kind == "failing":
        failures = {
            Task(stream, each["product"], each["period"], block): Failure(
                each["label"], each["cause"], each["attempts"]
            )
            for each in value
            for block in each["blocks"]
        }
        new.products.set_failures(stream, failures)
    elif value and kind == "lost":
        tasks = {Task(stream, e["product"], e["period"], e["block"]): e["label"] for e in value}
        new.products.set_lost(stream, tasks)


def _copy_scene(
    new: Ledger,
    stream: str,
    scene: StoredScene,
    fields: Mapping[str, Any],
    file: str,
    received: float,
    condition: str,
    *,
    is_damaged: bool,
) -> None:
    key, rival = scene.identity.key, new.scenes.current(stream, scene.identity.key)
    if is_damaged := is_damaged and condition == Condition.KEPT:
        condition = Condition.DAMAGED
    if is_damaged or rival:  # every product is made again without the one that goes
        new.streams.update(stream, settings={})
    if rival:  # two keys of the first release have become one
        loser = min(scene, rival.scene, key=rank)
        if scene != rival.scene:
            new.scenes.add_orphan(stream, loser)
        if loser is scene:
            return
    new.scenes.put(stream, scene, file, received)
    new.scenes.claim(stream, key, file)
    sql = "UPDATE main.scenes SET condition=?, arrival=?, is_late=? WHERE stream=? AND key=?"
    state = condition, fields.get("arrival", 0), bool(fields.get("late"))
    new.database.run(sql, *state, stream, key)


def _mark_late_scenes(new: Ledger, stream: str) -> None:
    """The first release kept only a count, of the scenes in periods whose maximum was frozen."""
    record = new.streams.get(stream)
    if record.layout and record.late_scenes and not record.late_seasons:
        period_of = Calendar(record.layout["period"]).period_of
        for each in new.scenes.kept_overpasses(stream, new.scenes.extent(stream).stop):
            identity = each.scene.identity
            if new.products.is_frozen(stream, "ndvi_max", period_of(identity.day)):
                new.scenes.set_late(stream, identity.key, True)
        new.streams.update(stream, late_scenes=0)  # so that they are counted, with their seasons


def _record_new_files(new: Ledger, stream: str) -> None:
    """Accounts for the two kinds of product file that the migration writes."""
    new.products.mark([Task(stream, "cube_metadata", 0, WHOLE_GRID)])
    for task in new.products.made(stream, "areas"):
        path, known = f"products/harvest/{task.period}/totals.csv", new.products.outputs(task)
        if path not in known and (file := new.data / stream / path).exists():
            new.products.set_outputs(task, known | {path: chunks.file_checksum(file)}, 0)


def _split_fill_maps(new: Ledger, stream: str) -> None:
    """One product made the three maps of the fills, and each now has its own."""
    old, products, settings = "fills_maps", new.products, dict(new.streams.get(stream).settings)
    names = {each: f"{each}_maps" for each in ("ndvi_filled", "fill_source", "ndvi_anomaly")}
    for task in products.made(stream, old):
        files = products.outputs(task)
        for variable, name in names.items():
            own = {path: files[path] for path in files if f".{variable}." in path}
            products.set_outputs(task._replace(product=name), own, 0)
        products.set_outputs(task, {}, 0)
    for task in products.stale(stream, old):
        products.mark(task._replace(product=name) for name in names.values())
        products.clear(task)
    if fingerprint := settings.pop(old, None):
        new.streams.update(stream, settings=settings | dict.fromkeys(names.values(), fingerprint))
