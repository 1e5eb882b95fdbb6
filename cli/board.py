"""A season's board in the terminal."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..config.errors import UserError
from ..config.language import ENGLISH
from ..config.text import loosely, natural_order, shown
from ..processors.harvest.fields.tables import Column
from ..processors.periods import Seasons
from ..store.board import Board, Totals, current_board, seasons_with_boards
from ..store.chunks import Damaged
from ..store.exports.field_table import HECTARES, columns_of, plain, total_row
from ..store.migrations.fields import readable_board
from .options import known


def stored_board(folder: Path, seasons: Seasons, season: int | None) -> Board:
    if not (held := seasons_with_boards(folder)):
        raise UserError("no field has a state yet; run `canewatch run` on scenes of a season")
    try:
        board = (
            current_board(folder, seasons, readable_board)
            if season is None
            else readable_board(folder, season)
        )
    except Damaged as damage:
        raise UserError(f"{damage}; run `canewatch verify`") from None
    if not board:
        listed = ", ".join(map(str, held))
        raise UserError(f"--season: the fields have no states for {season}; seasons held: {listed}")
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
    """Returns the rows that match. A field that was cut twice, or in parts, matches on any date."""
    columns = columns_of(board)
    found = named(columns["group"], columns["field"], columns["field_name"], group, field)
    if state:
        found &= columns["state"] == state
    if since or until:
        days, first, last = board.cuts["day"], since or datetime.min, until or datetime.max
        within = (first.toordinal() <= days) & (days <= last.toordinal())
        found &= np.isin(np.arange(len(board)), board.cuts["field"][within])
    return np.flatnonzero(found)


def totals_by(board: Board, chosen: Column, column: str | None) -> tuple[str, list[Totals]]:
    """Returns the name of one of the mill's columns, or `group`, and the totals by its values."""
    if column is None or (column.lower() in ("group", "farm") and column not in board.columns):
        return "group", list(board.totals_by(board.groups, chosen).values())
    if not (names := [name for name in board.columns if loosely(name) == loosely(column)]):
        held = ", ".join(board.columns) or "none"
        raise UserError(
            shown(f'--by: "{column}" is not in `fields.columns`; this season has {held}')
        )
    totals = board.totals_by(board.columns[names[0]], chosen).values()
    return names[0], sorted(totals, key=lambda each: natural_order(each.group))


def total_rows(column: str, totals: list[Totals]) -> list[dict[str, Any]]:
    return [{"group": each.group, column: each.group} | total_row(each) for each in totals]


def lines(board: Board, chosen: Column, by: tuple[str, list[Totals]] | None) -> Iterator[str]:
    if len(chosen):
        yield from table(_total_columns(*by) if by else _field_columns(board, chosen))
    count, totals = ENGLISH.count(len(chosen), "field", "fields"), board.totals(chosen)
    if by and totals.ends:
        yield totals.pace_in_words(ENGLISH)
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
        "age_months": "Months",
        "standing_tonnes": "Standing t",
        "last_seen": "Last seen",
    }
    whole = columns_of(board)
    columns = {heading: plain(whole[key][chosen]) for key, heading in headings.items()}
    for heading in ("Sure %", "Standing t"):
        columns[heading] = [None if value is None else int(value) for value in columns[heading]]
    columns |= {shown(name): plain(whole[name][chosen]) for name in board.columns}
    columns["Note"] = [
        ", ".join(
            dict.fromkeys(filter(None, (note, burnt and "burnt", is_recorded and "by the records")))
        )
        for note, burnt, is_recorded in zip(
            whole["note"][chosen],
            whole["burnt"][chosen],
            board.states.is_recorded[chosen],
            strict=True,
        )
    ]
    if columns["Name"] == columns["Field"]:
        del columns["Name"]
    return columns


def _total_columns(column: str, totals: list[Totals]) -> dict[str, list[Any]]:
    headings = {
        "group": "Farm" if column == "group" else shown(column),
        "fields": "Fields",
        "fields_cut": "Fields cut",
        **{f"{key}_ha": f"{key.replace('_', ' ').capitalize()} ha" for key in HECTARES},
        "standing_tonnes": "Standing t",
        "pace_ha_per_day": "Ha a day",
        "lasts_until": "Lasts until",
    }
    rows = total_rows("group", totals)
    return {heading: [row[key] for row in rows] for key, heading in headings.items()}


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
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else shown(value)
