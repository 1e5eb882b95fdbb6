"""Telling a sound ledger from a damaged one."""

import json
import sqlite3
from collections.abc import Iterator

from numcodecs import LZ4

from ...processors.versions import Condition
from ..scenes import scene_from, scene_path
from .alerts import LINE_KEYS
from .database import Database, is_damage
from .files import Cause, State
from .streams import StreamRecord

_JSON_COLUMNS = {"files": "companions", "alerts": "blocks", "facts": "value"}


def flaw_in(database: Database) -> str | None:
    """Returns what is wrong, if anything. It asks twice, since a read may fail only once."""
    return _first_flaw(database) and _first_flaw(database)


def _first_flaw(database: Database) -> str | None:
    try:
        return next(_flaws(database), None)
    except sqlite3.Error as error:
        if not is_damage(error):
            raise
        return " ".join(str(error).split())[:200]
    except (ValueError, TypeError, LookupError, RuntimeError) as error:
        return f"a record cannot be read: {type(error).__name__}"


def _flaws(database: Database) -> Iterator[str]:
    """Reads every record too, since SQLite keeps no checksum of what a row holds."""
    if (verdict := database.value("PRAGMA integrity_check(1)")) != "ok":
        yield verdict.splitlines()[-1]
    yield from (f"the table {table} is gone" for table in database.missing_tables())
    for table, column in _JSON_COLUMNS.items():
        if database.value(f"SELECT 1 FROM {table} WHERE NOT json_valid({column})"):
            yield f"a record of {table} is garbled"
    for state, cause in database.run("SELECT DISTINCT state, cause FROM files"):
        _ = State(state), Cause(cause)
    for record in database.column("SELECT record FROM streams"):
        StreamRecord(**json.loads(record))
    for record in database.column("SELECT record FROM withdrawn"):
        scene_from(json.loads(record))
    for path, record, condition in database.run("SELECT path, record, condition FROM scenes"):
        if Condition(condition) and scene_path(scene_from(json.loads(record))) != path:
            yield f"the record of {path} is garbled"
    alerts = database.run("SELECT number, line FROM alerts ORDER BY number")
    for expected, (number, line) in enumerate(alerts, start=1):
        if number != expected or not json.loads(line).keys() >= LINE_KEYS:
            yield f"alert {expected} is lost or garbled"
    for (raster,) in database.run("SELECT raster FROM alerted_pixels"):
        LZ4().decode(raster)
