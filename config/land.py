"""Defines `mask`, `zones`, `fields` and `records`: the files in which users describe the land."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from .errors import AmbiguousFile, UserError
from .grids import CrsName
from .table import ExistingPath, StationPath, Table, mistake

EVERY = "*"  # As `layer` or `classes`, this selects all.
BOARD_COLUMNS = (
    *("field", "field_name", "group", "area_ha", "state", "cut_ha", "harvest_date", "earliest"),
    *("latest", "confidence", "last_seen", "note", "first_part_ha", "first_part_date"),
    *("previous_cut", "age_months", "standing_ha", "standing_tonnes", "burnt", "source"),
    *("season", "fid", "geom"),  # The JSON and the GeoPackage have these too.
)


def _texts(given: Any) -> Any:
    """Accepts a single value for a list of one, and a number for its text."""
    listed = given if isinstance(given, list | tuple) else [given]
    return [str(each) if type(each) in (int, float) else each for each in listed]


Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]


class LandFile(Table):
    path: ExistingPath
    layer: Texts = ()
    crs: CrsName | None = None
    _as_written: dict[str, Any] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _remember(cls, given: Any, validate: ValidatorFunctionWrapHandler) -> Self:
        table = validate(given)
        if isinstance(given, dict):
            table._as_written = given
        return table

    @contextmanager
    def explaining_ambiguity(self, key: str) -> Iterator[None]:
        """Turns an `AmbiguousFile` into a refusal that gives the line to write."""
        try:
            yield
        except AmbiguousFile as ambiguity:
            keys = (self._as_written | ambiguity.keys).items()
            table = ", ".join(
                f"{k} = {json.dumps(v, ensure_ascii=False, default=str)}" for k, v in keys
            )
            line = f"{key.rpartition('.')[2]} = {{ {table} }}"
            needed = f"{key}.{next(iter(ambiguity.keys))}"
            raise UserError(
                f"{needed}: is needed, since {ambiguity}. For example: {line}"
            ) from None


class CropFile(LandFile):
    """A file that may hold other land beside the crop."""

    classes: Texts = Field((), min_length=1)
    column: str | None = None

    @model_validator(mode="after")
    def _column_has_classes(self) -> Self:
        if self.column and not self.classes:
            raise mistake("is required with column: the values in it that are crop", "classes")
        return self


class Mask(CropFile):
    path: StationPath  # It may hold {season}, so it need not exist.
    threshold: float | None = None
    band: PositiveInt | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.classes and self.threshold is not None:
            raise mistake("give either classes or threshold, not both", "threshold")
        return self


class Zones(LandFile):
    id: str = "id"
    name: str | None = None


class FieldsFile(CropFile):
    """A file of fields. A column left at its default may also go by one of its usual names."""

    path: StationPath  # It may hold {season}, so it need not exist.
    id: str = "id"
    name: str = "name"
    group: str = "farm"
    tonnes_per_ha: str | PositiveFloat | None = None
    columns: Texts = ()

    @field_validator("columns")
    @classmethod
    def _are_new_names(cls, columns: tuple[str, ...]) -> tuple[str, ...]:
        taken = set(BOARD_COLUMNS)
        for name in columns:
            if name.lower() in taken:
                raise mistake(f'the board already has a column "{name}"; rename it in the file')
            taken.add(name.lower())
        return columns


class RecordsFile(Table):
    path: ExistingPath
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["comma", "point"] | None = None
