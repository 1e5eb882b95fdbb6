"""The station file as a whole, and how its mistakes are reported."""

import re
import tomllib
from pathlib import Path
from typing import Self

from pydantic import Field, ValidationError, field_validator, model_validator
from pydantic_core import ErrorDetails

from .errors import UserError
from .fields import StationPath, Table, mistake
from .stream import Stream
from .text import read_text


class Limits(Table):
    file_megabytes: float = Field(4096, gt=0)
    raster_megapixels: float = Field(2000, gt=0)
    reader_seconds: float = Field(600, gt=0)
    reader_megabytes: float = Field(4096, gt=0)


class Station(Table):
    inbox: StationPath
    data: StationPath
    settle_seconds: float = Field(2, ge=0, le=86_400)
    scan_seconds: float = Field(10, gt=0, le=86_400)
    export_seconds: float = Field(5, gt=0, le=86_400)
    polling: bool = False
    workers: int = Field(2, ge=1, le=256)
    limits: Limits = Limits.model_validate({})
    streams: dict[str, Stream] = Field(min_length=1)

    @field_validator("streams")
    @classmethod
    def _names_are_folders(cls, streams: dict[str, Stream]) -> dict[str, Stream]:
        for name in streams:
            if not re.fullmatch(r"\w[\w-]{0,63}", name):
                raise mistake("names a folder, so use only letters, digits, - and _", name)
        return streams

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
    try:
        table = tomllib.loads(read_text(path))
        return Station.model_validate(table, context={"folder": path.absolute().parent})
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"{path}: is not valid TOML: {error}") from None
    except ValidationError as error:
        raise UserError(f"{path}: {_explain(error.errors()[0])}") from None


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
    else:
        cause = re.sub(r"^\w+ should", "should", error["msg"]) + f", not {error['input']!r}"
    return f"{key.lstrip('.')}: {cause}"
