"""Loads the station file, and reports its mistakes in plain words."""

import re
import reprlib
import tomllib
import unicodedata
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from .alerts import Delivery
from .errors import UserError
from .language import Code
from .network import Fetching, Http
from .stream import Stream
from .table import StationPath, Table, mistake
from .text import read_text

_MOST_CHARACTERS, _MOST_DOTS = 2**18, 500
# Pydantic names Python's types, which mean nothing to someone who is writing TOML.
_KINDS = {
    "path_type": "a path in quotes",
    "tuple_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
}


class Limits(Table):
    file_megabytes: float = Field(4096, gt=0)
    unpacked_megabytes: float = Field(4096, gt=0)
    raster_megapixels: float = Field(2000, gt=0)
    reader_seconds: float = Field(600, gt=0)
    reader_megabytes: float = Field(4096, gt=0)


USUAL_LIMITS = Limits.model_validate({})


class Station(Table):
    inbox: StationPath
    data: StationPath
    settle_seconds: float = Field(2, ge=0, le=86_400)
    scan_seconds: float = Field(10, gt=0, le=86_400)
    export_seconds: float = Field(5, gt=0, le=86_400)
    polling: bool = False
    workers: int = Field(2, ge=1, le=256)
    min_free_megabytes: float = Field(500, ge=0)
    language: Code = "en"
    http: Http | None = None
    limits: Limits = USUAL_LIMITS
    alerts: Delivery = Delivery.model_validate({})
    fetch: Fetching = Fetching.model_validate({})
    streams: dict[str, Stream] = Field(min_length=1)

    @property
    def lists_of_dates(self) -> set[str]:
        """Returns the file names of the stacks' lists of dates."""
        stacks = (source.stack for stream in self.streams.values() for source in stream.sources)
        return {stack.dates.name for stack in stacks if stack and stack.dates}

    @field_validator("streams")
    @classmethod
    def _names_are_folders(cls, streams: dict[str, Stream]) -> dict[str, Stream]:
        for name in streams:
            if not re.fullmatch(r"\w[\w-]{0,63}", name):
                raise mistake("names a folder, so use only letters, digits, - and _", name)
        return streams

    @field_validator("language", mode="before")
    @classmethod
    def _without_region(cls, given: object) -> object:
        return re.split("[-_]", given.lower())[0] if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        inbox, data = self.inbox.resolve(), self.data.resolve()
        if data.is_relative_to(inbox) or inbox.is_relative_to(data):
            raise mistake("must not lie inside the inbox or hold it; choose another folder", "data")
        for key, folder in (("inbox", inbox), ("data", data)):
            if folder.exists() and not folder.is_dir():
                raise mistake(f"{folder} is a file; name a folder", key)
        return self


def load_station(path: Path) -> Station:
    if not path.is_file():
        raise UserError(f"{path}: no such station file; name one with -c, or run `canewatch init`")
    return parse_station(read_text(path), path)


def parse_station(text: str, path: Path) -> Station:
    # tomllib's cost grows with the square of a dotted key's length.
    if len(text) > _MOST_CHARACTERS or any(
        line.count(".") > _MOST_DOTS for line in text.split("\n")
    ):
        raise UserError(f"{path}: is too long for a station file, or one of its lines is")
    try:
        table = tomllib.loads(text)
        return Station.model_validate(table, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise UserError(f"{path}: {_explain(_most_specific(error.errors()))}") from None
    except ValueError as error:
        raise UserError(
            f"{path}: is not valid TOML: {error}{_typography_hint(text, str(error))}"
        ) from None
    except RecursionError:
        raise UserError(f"{path}: its lists or tables are nested too deeply") from None


def _typography_hint(text: str, error: str) -> str:
    """Names any word processor's space or quote on the faulty line, since those look right."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    odd = re.search("[\u00a0\u2018\u2019\u201c\u201d]", line)
    return f"; replace the {unicodedata.name(odd[0]).lower()} with a plain one" if odd else ""


def _most_specific(errors: list[ErrorDetails]) -> ErrorDetails:
    """Returns the error to show. If a key takes a number or a table, the table's says more."""
    first = errors[0]
    is_table = first["type"] == "float_type" and isinstance(first["input"], dict)
    return errors[1] if is_table and len(errors) > 1 else first


def _explain(error: ErrorDetails) -> str:
    key = ""
    for step in (*error["loc"], error.get("ctx", {}).get("key", "")):
        if isinstance(step, int):
            key += f"[{step}]"
        elif step and not re.match(r"\[key]|(constrained-|function-|dict\[|literal\[)", step):
            key += f".{step}"
    if error["type"] == "mistake":
        cause = error["msg"]
    elif error["type"] == "missing":
        cause = "is required; add it"
    elif error["type"] in _KINDS:
        cause = f"should be {_KINDS[error['type']]}, not {reprlib.repr(error['input'])}"
    else:
        cause = re.sub(r"^\w+ should", "should", error["msg"]) + f", not {error['input']!r}"
    return f"{key.lstrip('.')}: {cause}"
