"""The events of all years as one table, under the names that the ground has in the newest."""

import numpy as np

from ...config.text import natural_order
from ...processors.harvest.fields.tables import Column, Kind, rows_of_fields
from ..board import dates_of
from ..field_maps import FieldMap, overlaps_of
from .field_table import Columns, burnt_of, source_of

_LEAST_OF_THE_NEW, _LEAST_OF_THE_OLD = 0.2, 0.5  # Less is an edge that has moved.
_KINDS = np.array([kind.name.lower() for kind in Kind], object)


def event_columns(seasons: list[tuple[FieldMap, Column]]) -> Columns:
    parts = [part for season in seasons for part in _parts(*season, newest=seasons[-1][0])]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    keys = list(zip(columns["group"], columns["field"], strict=True))
    ordered = sorted(set(keys), key=lambda key: (*map(natural_order, key), key))
    places = {key: place for place, key in enumerate(ordered)}
    order = np.lexsort((columns["date"], np.array([places[key] for key in keys], np.intp)))
    return {name: column[order] for name, column in columns.items()}


def _parts(fields: FieldMap, events: Column, newest: FieldMap) -> list[Columns]:
    """Divides the events among the newest fields. Ground that none of them has keeps its name."""
    old, new, of_old, of_new = overlaps_of(fields, newest)
    pairs = np.flatnonzero((of_new >= _LEAST_OF_THE_NEW) | (of_old >= _LEAST_OF_THE_OLD))
    places, rows = rows_of_fields(events["field"], old[pairs])
    pair, gone = pairs[places], events[~np.isin(events["field"], old[pairs])]
    return [
        _columns(fields, events[rows], newest, new[pair], of_old[pair]),
        _columns(fields, gone, fields, gone["field"], np.ones(len(gone))),
    ]


def _columns(
    then: FieldMap, events: Column, now: FieldMap, heirs: Column, share: Column
) -> Columns:
    return {
        "field": np.array(now.ids, object)[heirs],
        "group": np.array(now.groups, object)[heirs],
        "kind": _KINDS[events["kind"]],
        "date": dates_of(events["day"]),
        "earliest": dates_of(events["earliest"]),
        "latest": dates_of(events["latest"]),
        "area_ha": (then.hectares[events["field"]] * events["share"] * share).round(2),
        "confidence": np.where(events["confidence"], events["confidence"].astype(float), np.nan),
        "burnt": burnt_of(events["residue"] * (events["kind"] == Kind.CUT)),
        "source": source_of(events["is_recorded"]),
        "season": events["season"],
        "field_then": np.array(then.ids, object)[events["field"]],
        "group_then": np.array(then.groups, object)[events["field"]],
    }
