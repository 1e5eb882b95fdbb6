"""A season's board in the terminal."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..config.errors import UserError
from ..config.language import ENGLISH
from ..config.text import shown
from ..processors.harvest.fields.verdicts import Column
from ..store.board import Board, seasons_with_boards
from ..store.chunks import Damaged
from ..store.exports.field_table import columns_of, plain
from .options import known


def stored_board(folder: Path, season: int | None) -> Board:
    if not (seasons := seasons_with_boards(folder)):
        raise UserError("no field has a state yet; run `canewatch run` on scenes of a season")
    try:
        board = Board.load(folder, seasons[-1] if season is None else season)
    except Damaged as damage:
        raise UserError(f"{damage}; run `canewatch verify`") from None
    if not board:
        held = ", ".join(map(str, seasons))
        raise UserError(f"--season: the fields have no states for {season}; seasons held: {held}")
    return board


def chosen(
    board: Board,
    state: str | None,
    group: str | None,
    field: str | None,
    since: datetime | None,
    until: datetime | None,
) -> Column:
    """Returns the rows that match. A field that was cut in two goes matches on either date."""
    columns, found = columns_of(board), np.ones(len(board), np.bool_)
    if group is not None:
        found &= np.isin(columns["group"], list(known("--group", group, board.by_group)))
    if field is not None:
        ids, names = columns["field"], columns["field_name"]
        meant = list(known("--field", field, [*ids[found], *names[found]], group))
        found &= np.isin(ids, meant) | np.isin(names, meant)
    if state:
        found &= columns["state"] == state
    if since or until:
        first, last = (
            np.datetime64(day, "D") for day in (since or datetime.min, until or datetime.max)
        )
        days = np.array([columns["harvest_date"], columns["first_part_date"]])
        found &= ((first <= days) & (days <= last)).any(axis=0)
    return np.flatnonzero(found)


def farm_rows(board: Board, chosen: Column) -> list[dict[str, Any]]:
    return [
        {"group": each.group, "fields": each.fields, "fields_cut": each.fields_cut}
        | {
            f"{key}_ha": round(getattr(each, key), 2)
            for key in ("area", "cut", "standing", "unknown")
        }
        for each in board.totals_by_group(chosen).values()
    ]


def lines(board: Board, chosen: Column, *, by_farm: bool) -> Iterator[str]:
    if len(chosen):
        yield from _table(
            _farm_columns(board, chosen) if by_farm else _field_columns(board, chosen)
        )
    count, totals = ENGLISH.count(len(chosen), "field", "fields"), board.totals(chosen)
    yield f"Season {board.season}, to {board.as_of}. {count}: {totals.in_words(ENGLISH)}."


def _field_columns(board: Board, chosen: Column) -> dict[str, list[Any]]:
    headings = {
        "group": "Farm",
        "field": "Field",
        "field_name": "Name",
        "state": "State",
        "area_ha": "Area ha",
        "cut_ha": "Cut ha",
        "harvest_date": "Cut on",
        "confidence": "Sure %",
        "last_seen": "Last seen",
        "note": "Note",
    }
    whole = columns_of(board)
    columns = {heading: plain(whole[key][chosen]) for key, heading in headings.items()}
    columns["Sure %"] = [value and int(value) for value in columns["Sure %"]]
    if columns["Name"] == columns["Field"]:
        del columns["Name"]
    return columns


def _farm_columns(board: Board, chosen: Column) -> dict[str, list[Any]]:
    headings = "Farm", "Fields", "Fields cut", "Area ha", "Cut ha", "Standing ha", "Unknown ha"
    farms = board.totals_by_group(chosen).values()
    return dict(zip(headings, map(list, zip(*farms, strict=True)), strict=True))


def _table(columns: dict[str, list[Any]]) -> Iterator[str]:
    """Returns the lines of a table. Numbers are aligned right, and blank columns are left out."""
    padded = []
    for heading, values in columns.items():
        texts = {value: _text(value) for value in set(values)}
        if any(texts.values()):
            width = max(len(heading), *map(len, texts.values()))
            pad = str.rjust if any(isinstance(value, int | float) for value in texts) else str.ljust
            padded.append([pad(heading, width), *(pad(texts[value], width) for value in values)])
    return ("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def _text(value: object) -> str:
    return f"{value:,.1f}" if isinstance(value, float) else "" if value is None else shown(value)
