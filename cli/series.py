"""The fields' series in the terminal."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..config.errors import UserError
from ..processors.harvest.fields.tables import Column
from ..store.chunks import Damaged
from ..store.exports.field_table import plain
from ..store.field_maps import kept_map, seasons_with_maps
from ..store.series import Key, numbers_in, observations_of, stored_series
from .board import named, table

_HEADINGS = {"group": "Farm", "field": "Field", "date": "Date", "platform": "Platform"}
_BANDS = {"blue": "Blue", "red": "Red", "nir": "NIR", "swir": "SWIR", "mir": "MIR", "ndvi": "NDVI"}


def chosen_observations(
    folder: Path,
    season: int | None,
    days: range,
    group: str | None,
    field: str | None,
    among: set[Key] | None,
) -> dict[str, Column]:
    """Returns the columns of the chosen fields' observations, by field and then by date.

    The fields are those of a season, by default the newest. Their series follow the ground.
    """
    try:
        if not (kept := kept_map(folder, season or max(seasons_with_maps(folder), default=0))):
            raise UserError("no field has been observed yet; run `canewatch run` on scenes of them")
        fields = kept.fields
        groups, ids, names = np.array([fields.groups, fields.ids, fields.names], object)
        is_among = [among is None or key in among for key in fields.numbers]
        numbers = np.flatnonzero(named(groups, ids, names, group, field) & is_among)
        parts = [
            observations_of(series, numbers_in(series, fields, folder)[numbers])
            for _, series in stored_series(folder, days)
        ]
    except Damaged as damage:
        raise UserError(f"{damage}; run `canewatch verify`") from None
    if not parts:
        return {}
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort((columns["date"], place := columns.pop("place")))
    day = (columns["date"][order] - np.datetime64("0000-12-31")).astype(np.int64)
    order = order[(day >= days.start) & (day < days.stop)]
    columns = {"group": groups[numbers[place]], "field": ids[numbers[place]]} | columns
    return {name: column[order] for name, column in columns.items()}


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
