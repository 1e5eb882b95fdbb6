"""Defines `[alerts]`, where alerts are sent, and `[streams.NAME.alerts]`, what raises one."""

import os
import re
from datetime import time
from typing import Any, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from .errors import UserError
from .table import StationPath, Table, mistake, suggestion
from .text import read_text

_SECRET_FORMS = '{ env = "VARIABLE" } or { file = "path" }'
WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Secret(Table):
    """Where a secret is kept. No message repeats what might be the secret itself."""

    env: str | None = None
    file: StationPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _names_a_place(cls, given: Any) -> Any:
        match given:
            case {"env": str(name), **rest} if not rest and re.fullmatch(r"[A-Za-z_]\w*", name):
                return given
            case {"file": str(path), **rest} if not rest and "://" not in path:
                return given
        raise mistake(f"is a secret, so say where it is kept: {_SECRET_FORMS}")

    def reveal(self, key: str) -> str:
        try:
            text = read_text(self.file) if self.file else os.environ.get(self.env or "", "")
        except UserError as error:
            raise UserError(f"{key}: {error}") from None
        if not text.strip():
            raise UserError(f"{key}: {self.place} is empty or not set; put the secret there")
        return text.strip()

    @property
    def place(self) -> str:
        return str(self.file or f"the environment variable {self.env}")


class Delivery(Table):
    webhook_url: Secret | None = None
    webhook_key: Secret | None = None
    notify_urls: Secret | None = None
    digest_minutes: float = Field(60, ge=0, le=10_080)
    digest_at: time | None = None
    digest_day: str | None = None
    timezone: str | None = None
    backfill_days: int = Field(45, ge=1)
    timeout_seconds: float = Field(10, gt=0, le=600)
    retry_seconds: float = Field(5, gt=0, le=3600)

    @field_validator("digest_at", mode="plain")
    @classmethod
    def _hour_of_day(cls, given: Any) -> time:
        if isinstance(given, time):
            return given
        if found := re.fullmatch(r"([01]?\d|2[0-3])(?::([0-5]\d)(?::00)?)?", str(given)):
            return time(int(found[1]), int(found[2] or 0))
        raise mistake(f'should be a time of day, like "06:30", not {given!r}')

    @field_validator("digest_day")
    @classmethod
    def _day_of_week(cls, given: str) -> str:
        if given.lower() not in WEEKDAYS:
            raise mistake(f"is no day of the week; {suggestion(given.lower(), WEEKDAYS)}")
        return given.lower()

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, given: str) -> str:
        try:
            ZoneInfo(given)
        except (KeyError, ValueError, OSError):
            raise mistake('is not known; name one like "America/Sao_Paulo"') from None
        return given

    @model_validator(mode="after")
    def _day_has_an_hour(self) -> Self:
        if self.digest_day and self.digest_at is None:
            raise mistake('is required with digest_day; add it, like "06:30"', "digest_at")
        return self

    @model_validator(mode="after")
    def _webhook_is_signed(self) -> Self:
        if bool(self.webhook_url) != bool(self.webhook_key):
            missing = "webhook_key" if self.webhook_url else "webhook_url"
            raise mistake(f"is required for a webhook; add it as {_SECRET_FORMS}", missing)
        return self


class Alerting(Table):
    enabled: bool = True
    min_area_ha: float = Field(10, gt=0)
    min_confidence: int = Field(90, ge=50, le=99)
    wait_days: int = Field(3, ge=0, le=60)
    min_share: int = Field(70, ge=1, le=100)
