"""`mask`, `zones` and `fields`: the files that say where the crop is, and how to read them."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveInt, model_validator

from .common import ExistingPath, StationPath, Table, mistake
from .grids import known_crs


def _texts(given: Any) -> Any:
    """One will do for a list of one, and a number for its text."""
    listed = given if isinstance(given, list | tuple) else [given]
    return [str(each) if type(each) in (int, float) else each for each in listed]


Texts = Annotated[tuple[str, ...], BeforeValidator(_texts)]


class LandFile(Table):
    path: ExistingPath
    layer: Texts = ()
    crs: Annotated[str, AfterValidator(known_crs)] | None = None


class Mask(LandFile):
    path: StationPath  # it may hold {season}
    classes: Texts = Field((), min_length=1)
    column: str | None = None
    threshold: float | None = None
    band: PositiveInt | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.classes and self.threshold is not None:
            raise mistake("give either classes or threshold, not both", "threshold")
        if self.column and not self.classes:
            raise mistake("is required with column: the values in it that are crop", "classes")
        return self


class Zones(LandFile):
    id: str = "id"
    name: str | None = None


class FieldsFile(LandFile):
    """A column that is left at its default may also go by one of its usual names."""

    id: str = "id"
    name: str = "name"
    group: str = "farm"
