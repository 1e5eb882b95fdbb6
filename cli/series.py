"""The fields' series in the terminal."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..config.errors import UserError
from ..config.text import natural_order
from ..processors.harvest.fields.verdicts import Column
from ..store.chunks import Damaged
from ..store.exports.field_table import plain
from ..store.series import Key, observations_of, stored_series
from .board import named, table

_HEADINGS = {"group": "Farm", "field": "Field", "date": "Date", "platform": "Platform"}
_BANDS = {"blue": "Blue", "red": "Red", "nir": "NIR", "swir": "SWIR", "mir": "MIR", "ndvi": "NDVI"}


def chosen_observations(
    folder: Path, days: range, group: str | None, field: str | None, among: set[Key] | None
) -> dict[str, Column]:
    """Returns the columns of the chosen fields' observations, by field and then by date."""
    try:
        keys = _chosen_keys(folder, group, field)
        keys = keys if among is None else [key for key in keys if key in among]
        parts = [
            observations_of(series, np.array([*numbers], np.intp))
            for _, series in stored_series(folder, days)
            for numbers in [(series.numbers[key] for key in keys if key in series.numbers)]
        ]
    except Damaged as damage:
        raise UserError(f"{damage}; run `canewatch verify`") from None
    if not parts:
        return {}
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    places = {key: place for place, key in enumerate(keys)}
    place = [places[key] for key in zip(columns["group"], columns["field"], strict=True)]
    order = np.lexsort((columns["date"], np.array(place)))
    day = (columns["date"][order] - np.datetime64("0000-12-31")).astype(np.int64)
    order = order[(day >= days.start) & (day < days.stop)]
    return {name: column[order] for name, column in columns.items()}


def _chosen_keys(folder: Path, group: str | None, field: str | None) -> list[Key]:
    """Chooses among all the fields that the series ever had."""
    names = dict[Key, str]()
    for _, series in stored_series(folder):
        names |= zip(series.numbers, series.names, strict=True)
    if not names:
        raise UserError("no field has been observed yet; run `canewatch run` on scenes of them")
    keys = sorted(names, key=lambda key: (*map(natural_order, key), key))
    groups, ids, titles = np.array([(*key, names[key]) for key in keys], object).T
    return [keys[number] for number in np.flatnonzero(named(groups, ids, titles, group, field))]


def rows(columns: dict[str, Column]) -> Iterator[dict[str, Any]]:
    values = zip(*map(plain, columns.values()), strict=True)
    return (dict(zip(columns, row, strict=True)) for row in values)


def lines(columns: dict[str, Column]) -> Iterator[str]:
    if not (columns and len(columns["date"])):
        yield "No observations."
        return
    shown = {heading: plain(columns[key]) for key, heading in (_HEADINGS | _BANDS).items()}
    shown["Clear %"] = np.rint(100 * columns["clear"]).astype(int).tolist()
    yield from table(shown, decimals=3)
