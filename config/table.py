"""Defines what all models of the station file share."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from .platforms import platform_name


def mistake(message: str, key: str = "") -> PydanticCustomError:
    """Returns a validation error. A check that sees a whole table names the faulty `key`."""
    return PydanticCustomError("mistake", "{message}", {"message": message, "key": key})


def suggestion(word: str, choices: list[str]) -> str:
    if close := get_close_matches(word, choices, n=1):
        return f'did you mean "{close[0]}"?'
    return f"choose from {', '.join(choices)}"


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            for key in table:
                if key not in cls.model_fields:
                    raise mistake(f"unknown key; {suggestion(key, list(cls.model_fields))}", key)
        return table


def beside_station_file(path: Path, info: ValidationInfo) -> Path:
    try:
        return (info.context or {}).get("folder", Path()) / path.expanduser()
    except RuntimeError:
        raise mistake(f"{path.parts[0]} is nobody's home folder; write the full path") from None


def _existing(path: Path) -> Path:
    if not path.exists():
        raise mistake(f"{path} does not exist; paths are relative to the station file")
    return path


StationPath = Annotated[Path, AfterValidator(beside_station_file)]
ExistingPath = Annotated[StationPath, AfterValidator(_existing)]
Platform = Annotated[str, AfterValidator(platform_name)]
