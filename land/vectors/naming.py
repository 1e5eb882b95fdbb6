"""Finds the columns of a file of fields that hold each field's id, name and farm."""

from dataclasses import dataclass
from itertools import product

from ...config.errors import AmbiguousFile, UserError
from ...config.land import FieldsFile
from ...config.text import words_of
from .features import Features, listed
from .kml import XML_ID

BY_PLACE = "#"
# These are each column's usual names, the most specific first.
_USUAL = {
    "id": "id,field,field id,talhão,id talhão,cod talhão,código,cod,code,name,nome",
    "name": "name,field name,nome,nome talhão,código,cod,code",
    "group": "farm,farm name,group,fazenda,nome fazenda,propriedade,grupo,folder",
}
# Columns with these words are tried if the usual ones do not tell the fields apart.
_HINTS = {
    "id": {"field", "talhao", "tal", "gleba", "parcela", "lote"},
    "group": {"farm", "fazenda", "faz", "propriedade", "imovel", "sitio", "fundo"},
}
Key = tuple[str, str]  # This is a farm, or "" for none, and an id.


@dataclass(frozen=True)
class Naming:
    features: Features
    table: FieldsFile
    key: str  # This names the table in the station file.

    @property
    def merges(self) -> bool:
        """Returns whether features with one id are one field, which needs the user to name `id`."""
        return self._named("id") is not None

    def names(self) -> list[str]:
        return self._choices("name")[0]

    def likeliest_keys(self) -> list[Key]:
        """Returns a key for each feature, though several may have the same."""
        ids, *_ = self._choices("id")
        choices = self._choices("group")[: None if self.merges else 1]
        return max((_keys(groups, ids) for groups in choices), key=lambda keys: len(set(keys)))

    def distinct_keys(self, among: list[int]) -> list[Key]:
        """Returns a key for each feature, from the first columns that tell these features apart."""
        for ids, groups in product(self._choices("id"), self._choices("group")):
            keys = _keys(groups, ids)
            if len({keys[index] for index in among}) == len(among):
                return keys
        features, tried = self.features, self._usual("id")[0]
        distinct = [
            column
            for column in features.columns
            for texts in [features.texts(column, self.key)]
            if len({texts[index] for index in among}) == len(among)
        ]
        raise AmbiguousFile(
            f"{tried} does not tell the fields of {features.path} apart. Name a column that does"
            + f" ({listed(distinct)})" * bool(distinct)
            + f', or "{tried}" if features that share it are one field, or "{BY_PLACE}" to number '
            "them by their place. If it repeats from farm to farm, name the farm's column as group",
            id=next(iter(distinct), BY_PLACE),
        )

    def _named(self, role: str) -> list[str] | None:
        """Returns the column that the station file names.

        One with the default name may be absent.
        """
        wanted, key = getattr(self.table, role), f"{self.key}.{role}"
        if role not in self.table.model_fields_set:
            return None
        if (role, wanted) == ("id", BY_PLACE):
            return [""] * len(self.features.shapes)
        is_default = wanted == FieldsFile.model_fields[role].default
        if is_default and not self.features.column_like(wanted):
            return None
        if not (any(texts := self.features.texts(wanted, key)) or is_default):
            raise UserError(
                f'{key}: "{wanted}" is blank all through {self.table.path}; name another column'
            )
        return texts if any(texts) else None

    def _usual(self, role: str) -> list[str]:
        found = [
            column
            for usual in _USUAL[role].split(",")
            for column in self.features.columns
            if words_of(column) == words_of(usual) and any(self.features.texts(column, self.key))
        ]
        return sorted(found, key=lambda column: column == XML_ID)  # A program makes that one up.

    def _choices(self, role: str) -> list[list[str]]:
        """Returns the texts of the columns that may serve, likeliest first.

        The first may be blank.
        """
        if (named := self._named(role)) is not None:
            return [named]
        features, usual = self.features, self._usual(role)
        hinted = [c for c in features.columns if _HINTS.get(role, set()).intersection(words_of(c))]
        hinted.sort(key=lambda column: {"nome", "nm", "name"}.isdisjoint(words_of(column)))
        texts = (features.texts(column, self.key) for column in dict.fromkeys(usual + hinted))
        return [[""] * len(features.shapes)] * (not usual) + list(filter(any, texts))


def _keys(groups: list[str], ids: list[str]) -> list[Key]:
    numbered = (id_ or f"{BY_PLACE}{number}" for number, id_ in enumerate(ids, start=1))
    return list(zip(groups, numbered, strict=True))
