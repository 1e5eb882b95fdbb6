"""A board as a table with a row for each field, as the files, pages and terminal show it."""

from typing import Any

import numpy as np

from ...processors.harvest.fields.verdicts import Column, Doubt, State
from ...processors.layers import NODATA
from ..board import Board

Columns = dict[str, Column]

STATES = [state.name.lower() for state in State]
NOTES = {
    Doubt.NONE: "",
    Doubt.OFF_THE_GRID: "off the grid",
    Doubt.TOO_SMALL: "too small to judge",
    Doubt.NOT_SEEN: "not seen lately",
    Doubt.PERHAPS_CUT: "perhaps cut",
}
IN_TWO_GOES, PAUSED = "cut in two goes", "cut in part"


def columns_of(board: Board) -> Columns:
    """Returns the columns of `fields.csv`. A missing date is NaT, and a missing number is NaN."""
    v, hectares = board.verdicts, board.hectares
    notes = np.array([*NOTES.values()], object)[v.doubt]
    notes[v.is_settled & (v.cut < 1)] = PAUSED
    notes[v.first_cut > 0] = IN_TWO_GOES
    return {
        "field": np.array(board.ids, object),
        "field_name": np.array(board.names, object),
        "group": np.array(board.groups, object),
        "area_ha": hectares.round(2),
        "state": np.array(STATES, object)[v.state],
        "cut_ha": np.where(v.state == State.UNKNOWN, np.nan, board.cut_ha.round(2)),
        "harvest_date": board.dates(v.day),
        "earliest": board.dates(v.earliest),
        "latest": board.dates(v.latest),
        "confidence": np.where(v.confidence > 0, v.confidence, np.nan).astype(np.float64),
        "last_seen": board.dates(v.last_seen, NODATA),
        "note": notes,
        "first_part_ha": np.where(v.first_cut, hectares * v.first_cut, np.nan).round(2),
        "first_part_date": board.dates(v.first_day),
    }


def rows_of(columns: Columns, which: Any) -> list[dict[str, Any]]:
    """Returns the chosen rows as Python values."""
    lists = [plain(column[which]) for column in columns.values()]
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]
    return [row | {"confidence": row["confidence"] and int(row["confidence"])} for row in rows]


def plain(column: Column) -> list[Any]:
    """Returns a column as Python values, with None for a missing one."""
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.array(None), column).tolist()
    return column.tolist()
