"""The ledger's history of alerts, and how far each receiver has got through it."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numcodecs import LZ4

from .database import Database

_CODEC = LZ4()


class Claims:
    """Which alert, if any, has counted each pixel of a block."""

    def __init__(self, packed: bytes | None, shape: tuple[int, int]) -> None:
        size = shape[0] * shape[1]
        self._raw = np.zeros(5 * size, np.uint8)
        if packed:
            _CODEC.decode(packed, out=self._raw)
        self.alert = self._raw[: 4 * size].view("<u4").reshape(shape)  # its number; 0 is none
        self.share = self._raw[4 * size :].reshape(shape)  # per cent of the pixel, as counted

    def pack(self) -> bytes:
        return bytes(_CODEC.encode(self._raw))


Line = dict[str, Any]  # as in alerts.jsonl
# Those that every release has written, and that the ledger itself relies on.
LINE_KEYS = {"id", "kind", "stream", "season", "harvest_date", "area_ha", "retracts", "backfill"}
_PAGE = 10_000
_text = json.JSONEncoder(ensure_ascii=False).encode


class Alert(NamedTuple):
    number: int
    line: Line
    blocks: list[int]  # where it claims pixels


class Progress(NamedTuple):
    through: int  # the number of the last alert that the receiver took
    failures: int  # in a row
    next_attempt: float
    error: str


class Alerts:
    def __init__(self, database: Database) -> None:
        self._db = database

    def _select(self, condition: str, *values: object) -> list[Alert]:
        rows = self._db.run(f"SELECT number, line, blocks FROM alerts WHERE {condition}", *values)
        return [
            Alert(number, json.loads(line), json.loads(blocks)) for number, line, blocks in rows
        ]

    def last_number(self) -> int:
        return self._db.value("SELECT max(number) FROM alerts") or 0

    def add(self, alerts: Iterable[Alert]) -> None:
        rows = (
            (number, _text(line), json.dumps(blocks), line["backfill"], line["area_ha"])
            for number, line, blocks in alerts
        )
        self._db.run_many("INSERT INTO alerts VALUES (?, ?, ?, ?, ?)", rows)

    def add_blocks(self, number: int, blocks: list[int]) -> None:
        known = json.dumps(sorted({*self.get(number).blocks, *blocks}))
        self._db.run("UPDATE alerts SET blocks=? WHERE number=?", known, number)

    def keep_outlines(self, outlines: Iterable[tuple[int, bytes]]) -> None:
        self._db.run_many("INSERT OR IGNORE INTO alerted_outlines VALUES (?, ?)", outlines)

    def outline(self, number: int) -> bytes | None:
        return self._db.value("SELECT wkb FROM alerted_outlines WHERE number=?", number)

    def numbers(self) -> dict[str, int]:
        """Returns each alert's number, by its id."""
        return dict(self._db.run("SELECT json_extract(line, '$.id'), number FROM alerts"))

    def has(self, id_: str) -> bool:
        return bool(self._db.value("SELECT 1 FROM alerts WHERE json_extract(line, '$.id')=?", id_))

    def sent_retractions(self, season: int) -> list[Line]:
        condition = """NOT backfill AND json_extract(line, '$.kind')='retraction'
            AND json_extract(line, '$.season')=?"""
        return [alert.line for alert in self._select(condition, season)]

    def sent_cuts(self, through: int, since: str) -> list[Line]:
        """Returns the harvest alerts for receivers, from a date, that were open at a number."""
        condition = "number<=? AND NOT backfill AND json_extract(line, '$.harvest_date') >= ?"
        lines = [alert.line for alert in self._select(condition, through, since)]
        retracted = {line["retracts"] for line in lines}
        return [line for line in lines if line["kind"] == "harvest" and line["id"] not in retracted]

    def of_season(self, after: int, streams: Iterable[str], season: int) -> Iterator[Alert]:
        condition = """number>? AND json_extract(line, '$.season')=?
            AND json_extract(line, '$.stream') IN (SELECT value FROM json_each(?))
            ORDER BY number LIMIT ?"""
        names = json.dumps([*streams])
        while page := self._select(condition, after, season, names, _PAGE):
            yield from page
            after = page[-1].number

    def is_overtaken(self, alert: Alert) -> bool:
        """Tells whether it was retracted, or is a notice that a later one has replaced."""
        retracts, message, stream = (
            f"json_extract(line, '$.{key}')" for key in ("retracts", "message", "stream")
        )
        if alert.line["kind"] == "burnt":
            return False
        later = (
            f"{message} IS NOT NULL AND {stream} IS ?" if alert.line["message"] else f"{retracts}=?"
        )
        key = alert.line["stream" if alert.line["message"] else "id"]
        return bool(self._select(f"number>? AND {later} LIMIT 1", alert.number, key))

    def get(self, number: int) -> Alert:
        return self._select("number=?", number)[0]

    def hectares(self, numbers: list[int]) -> list[float]:
        """Returns these alerts' areas, in ascending order of number."""
        sql = "SELECT area_ha FROM alerts WHERE number IN (SELECT value FROM json_each(?))"
        return self._db.column(f"{sql} ORDER BY number", json.dumps(numbers))

    def after(self, number: int, limit: int = -1) -> list[Alert]:
        return self._select("number>? ORDER BY number LIMIT ?", number, limit)

    def texts_after(self, number: int, limit: int) -> dict[int, str]:
        """Returns lines of JSON, by number."""
        sql = "SELECT number, line FROM alerts WHERE number>? ORDER BY number LIMIT ?"
        return dict(self._db.run(sql, number, limit).fetchall())

    def lines(self) -> Iterator[Line]:
        """Yields every line. It reads a page at a time, since years may not fit in memory."""
        number = 0
        while page := self.texts_after(number, _PAGE):
            yield from map(json.loads, page.values())
            number = max(page)

    def recent(self, limit: int) -> list[Line]:
        """Returns the newest lines, the newest first."""
        return [alert.line for alert in self._select("1 ORDER BY number DESC LIMIT ?", limit)]

    def claims(self, stream: str, season: int, block: int) -> bytes | None:
        sql = "SELECT raster FROM alerted_pixels WHERE stream=? AND season=? AND block=?"
        return self._db.value(sql, stream, season, block)

    def set_claims(self, stream: str, season: int, block: int, raster: bytes) -> None:
        sql = "REPLACE INTO alerted_pixels VALUES (?, ?, ?, ?)"
        self._db.run(sql, stream, season, block, raster)

    def set_receivers(self, receivers: Mapping[str, Progress]) -> None:
        with self._db.transaction():
            sql = "DELETE FROM receivers WHERE name NOT IN (SELECT value FROM json_each(?))"
            self._db.run(sql, json.dumps([*receivers]))
            for name, progress in receivers.items():
                self.set_progress(name, progress)

    def progress(self, receiver: str) -> Progress:
        row = self._db.run("SELECT * FROM receivers WHERE name=?", receiver).fetchone()
        return Progress(*row[1:])

    def set_progress(self, receiver: str, progress: Progress) -> None:
        self._db.run("REPLACE INTO receivers VALUES (?, ?, ?, ?, ?)", receiver, *progress)

    def to_send(self, through: int, limit: int) -> list[Alert]:
        return self._select("number>? AND NOT backfill ORDER BY number LIMIT ?", through, limit)

    def has_notice_to_send(self, through: int) -> bool:
        """Tells whether an alert waits that is about the station, and not about the crop."""
        return bool(self._select("number>? AND area_ha IS NULL LIMIT 1", through))

    def has_fire_to_send(self, through: int) -> bool:
        condition = "number>? AND NOT backfill AND json_extract(line, '$.burnt') LIMIT 1"
        return bool(self._select(condition, through))

    def backfill_count(self) -> int:
        return self._db.value("SELECT count(*) FROM alerts WHERE backfill")

    def undelivered(self) -> dict[str, int]:
        """Counts the alerts that wait for each receiver."""
        waiting = "SELECT count(*) FROM alerts WHERE number>through AND NOT backfill"
        return dict(self._db.run(f"SELECT name, ({waiting}) FROM receivers").fetchall())
