"""Finds the field that a record names, however the mill's table spells it."""

from collections import defaultdict
from collections.abc import Iterator

from ..config.text import as_number, loosely
from ..store.field_maps import FieldMap
from .records import Record


class FieldNames:
    def __init__(self, fields: FieldMap) -> None:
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
        """Returns the fields that fit a name. If they have no farms, all of them are searched."""
        farm, text = record.farm, record.names[header]
        within = loosely(farm) if farm and self._farms != {""} else None
        is_decimal = header in record.numbers and "." in as_number(text)
        if is_decimal and (alike := self._numbered.get((within, as_number(text)))):
            return alike
        # A code like 004-33 begins with its farm's number, so 33 will do only beside the farm.
        asked = [text, *[loosely(text)] * (3 if within else 2)] if text else []
        found = (self._named.get((rank, within, each)) for rank, each in enumerate(asked))
        return next(filter(None, found), [])

    def why_not(self, record: Record, header: str) -> str:
        """Returns why a record names no single field."""
        found = self.matches(record, header)
        if len(ids := sorted({self._fields.ids[number] for number in found})) > 1:
            return f"naming any of {', '.join(ids)}; write the id as text"
        if found:
            return "naming several fields" + "; add a column farm (or fazenda)" * (not record.farm)
        is_strange = record.farm and self._farms.isdisjoint({loosely(record.farm), ""})
        return "on no known farm" if is_strange else "naming no known field"


def _spellings(id_: str, name: str) -> Iterator[str]:
    """Yields the ways to name a field, the surest first."""
    yield from (id_, loosely(id_), loosely(name), loosely(id_).rpartition(" ")[2])
