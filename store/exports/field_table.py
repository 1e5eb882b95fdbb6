"""A board as a table with a row for each field, as the files, pages and terminal show it."""

from typing import Any

import numpy as np

from ...processors.harvest.fields.tables import Column, Note, Residue, State
from ..board import Board, Totals, dates_of

Columns = dict[str, Column]

STATES = [state.name.lower() for state in State]
NOTES = {
    Note.NONE: "",
    Note.OFF_THE_GRID: "off the grid",
    Note.TOO_SMALL: "too small to judge",
    Note.NOT_SEEN: "not seen lately",
    Note.PERHAPS_CUT: "perhaps cut",
    Note.BEGUN_LATE: "record begins too late",
    Note.TOO_YOUNG: "too young to judge",
    Note.BARE: "bare",
    Note.REPLANTED: "replanted",
    Note.OTHER_CROP: "other crop",
    Note.NOT_REGROWN: "not regrown",
    Note.BY_THE_RECORDS: "by the records",
    Note.IN_PART: "cut in part",
    Note.IN_TWO_GOES: "cut in two goes",
}
HECTARES = "area", "cut", "standing", "unknown", "not_due"
_MONTH_DAYS = 365.25 / 12


def burnt_of(residue: Column) -> Column:
    """Returns True, False, or None where the bands cannot tell."""
    return np.where(
        residue == Residue.UNKNOWN, np.array(None), (residue == Residue.ASH).astype(object)
    )


def source_of(is_recorded: Column) -> Column:
    return np.array(["satellite", "records"], object)[is_recorded.astype(np.intp)]


def columns_of(board: Board) -> Columns:
    """Returns the columns of `fields.csv`. A missing date is NaT, and a missing number is NaN."""
    s, hectares, is_known = board.states, board.hectares, board.states.state != State.UNKNOWN
    standing = np.where(is_known, board.standing_ha, np.nan)
    age = (np.where(s.state == State.CUT, s.day, board.today) - s.born) / _MONTH_DAYS
    return {
        "field": np.array(board.ids, object),
        "field_name": np.array(board.names, object),
        "group": np.array(board.groups, object),
        "area_ha": hectares.round(2),
        "state": np.array(STATES, object)[s.state],
        "cut_ha": np.where(is_known, board.cut_ha.round(2), np.nan),
        "harvest_date": dates_of(s.day),
        "earliest": dates_of(s.earliest),
        "latest": dates_of(s.latest),
        "confidence": np.where(s.confidence > 0, s.confidence, np.nan).astype(np.float64),
        "last_seen": dates_of(s.last_seen),
        "note": np.array([*NOTES.values()], object)[s.note],
        "first_part_ha": np.where(s.first_cut, hectares * s.first_cut, np.nan).round(2),
        "first_part_date": dates_of(s.first_day),
        "previous_cut": dates_of(s.previous_cut),
        "age_months": np.where(s.born > 0, age.clip(0), np.nan).round(1),
        "standing_ha": standing.round(2),
        "standing_tonnes": (standing * board.tonnes_per_ha).round(),
        "burnt": burnt_of(s.residue),
        "source": source_of(s.is_recorded),
        **{name: np.array(texts, object) for name, texts in board.columns.items()},
    }


def rows_of(columns: Columns, which: Any) -> list[dict[str, Any]]:
    """Returns the chosen rows as Python values."""
    lists = {name: plain(column[which]) for name, column in columns.items()}
    lists["confidence"] = [each and int(each) for each in lists["confidence"]]
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def total_row(totals: Totals) -> dict[str, Any]:
    return {
        "fields": totals.fields,
        "fields_cut": totals.fields_cut,
        **{f"{key}_ha": round(getattr(totals, key), 2) for key in HECTARES},
        "standing_tonnes": totals.tonnes and round(totals.tonnes),
        "pace_ha_per_day": round(totals.pace, 2),
        "lasts_until": totals.ends,
    }


def plain(column: Column) -> list[Any]:
    """Returns a column as Python values, with None for a missing one."""
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), np.array(None), column).tolist()
    return column.tolist()
