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


def named(
    groups: Column, ids: Column, names: Column, group: str | None, field: str | None
) -> Column:
    """Returns which fields are on this farm, and have this id or name."""
    found = np.ones(len(ids), np.bool_)
    if group is not None:
        found &= np.isin(groups, list(known("--group", group, groups)))
    if field is not None:
        meant = list(known("--field", field, [*ids[found], *names[found]], group))
        found &= np.isin(ids, meant) | np.isin(names, meant)
    return found


def chosen(
    board: Board,
    state: str | None,
    group: str | None,
    field: str | None,
    since: datetime | None,
    until: datetime | None,
) -> Column:
    """Returns the rows that match. A field that was cut in two goes matches on either date."""
    columns = columns_of(board)
    found = named(columns["group"], columns["field"], columns["field_name"], group, field)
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
        yield from table(_farm_columns(board, chosen) if by_farm else _field_columns(board, chosen))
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


def table(columns: dict[str, list[Any]], decimals: int = 1) -> Iterator[str]:
    """Returns the lines of a table. Numbers are aligned right, and blank columns are left out."""
    padded = []
    for heading, values in columns.items():
        texts = {value: _text(value, decimals) for value in set(values)}
        if any(texts.values()):
            width = max(len(heading), *map(len, texts.values()))
            pad = str.rjust if any(isinstance(value, int | float) for value in texts) else str.ljust
            padded.append([pad(heading, width), *(pad(texts[value], width) for value in values)])
    return ("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def _text(value: object, decimals: int) -> str:
    if isinstance(value, float):
        return f"{value:,.{decimals}f}"
    return "" if value is None else shown(value)
