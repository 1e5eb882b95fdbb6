"""Finds the station's fields that records speak of: by farm and field together, or by place."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from ...config.words import as_number, loosely
from ...processors.grid import LONLAT
from ...readers.land.fields import Fields
from ...readers.land.polygons import reproject_shapes
from ...readers.tables.records import Record
from .place import Cells, Place

_LEAST_SHARE = 0.5  # of a cell, for the methods that work by pixels


class FieldFinder:
    def __init__(self, fields: Fields) -> None:
        self._fields, self._farms = fields, {loosely(group) for group in fields.groups}
        self._named = defaultdict[tuple[int, str | None, str], list[int]](list)
        self._numbered = defaultdict[tuple[str | None, str], list[int]](list)
        for number, group in enumerate(fields.groups):
            for rank, text in enumerate(_spellings(fields.ids[number], fields.names[number])):
                for farm in (loosely(group), None):
                    self._named[rank, farm, text].append(number)
            for farm in (loosely(group), None):
                self._numbered[farm, as_number(fields.ids[number])].append(number)

    def matches(self, record: Record, header: str) -> list[int]:
        """A file of fields that names no farms is searched as a whole."""
        farm, text = record.farm, record.names[header]
        within = loosely(farm) if farm and self._farms != {""} else None
        is_decimal = header in record.numbers and "." in as_number(text)
        if is_decimal and (alike := self._numbered.get((within, as_number(text)))):
            return alike
        # A code like 004-33 begins with its farm's number, so 33 will do only beside the farm.
        asked = [text, *[loosely(text)] * (3 if within else 2)] if text else []
        found = (self._named.get((rank, within, each)) for rank, each in enumerate(asked))
        return next(filter(None, found), [])

    def named(self, record: Record, header: str) -> Place:
        text = record.names[header]
        name = f"{record.farm} {text}".strip()
        if len(found := self.matches(record, header)) == 1:
            cells = self._cells(found[0])
            return Place(name, cells, zone=repr(found), field=self._key(found[0]))
        if len(ids := sorted({self._fields.ids[number] for number in found})) > 1:
            return Place(name, why_empty=f"naming any of {', '.join(ids)}; write the id as text")
        if found:
            mend = "" if record.farm else "; add a column farm (or fazenda)"
            return Place(name, why_empty=f"naming several fields{mend}")
        is_strange = record.farm and self._farms.isdisjoint({loosely(record.farm), ""})
        return Place(name, why_empty="on no known farm" if is_strange else "naming no known field")

    def under(self, shape: Any, crs: str) -> tuple[str, str] | None:
        point = reproject_shapes(shapely.point_on_surface(shapely.make_valid(shape)), crs, LONLAT)
        found = self._tree.query(point, "intersects")
        return self._key(found.min()) if found.size else None

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self._fields.outlines)

    def _key(self, number: int) -> tuple[str, str]:
        return self._fields.groups[number], self._fields.ids[number]

    def _cells(self, number: int) -> Cells:
        """Those that are mostly the field's, or else the fullest."""
        parts = {
            block: (cells[own], share[own])
            for block, (owners, cells, share) in self._fields.shares.items()
            for own in [
                slice(*np.searchsorted(owners, np.array([number, number + 1], owners.dtype)))
            ]
            if own.stop > own.start
        }
        least = min(_LEAST_SHARE, max((share.max() for _, share in parts.values()), default=0))
        return {b: cells[share >= least].astype(np.intp) for b, (cells, share) in parts.items()}


def _spellings(id_: str, name: str) -> Iterator[str]:
    """The surest first."""
    yield from (id_, loosely(id_), loosely(name), loosely(id_).rpartition(" ")[2])
