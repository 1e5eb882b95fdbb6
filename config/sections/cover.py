"""`[streams.NAME.cover]`: land cover shares from a sub-pixel model."""

from typing import Literal

from pydantic import Field

from .common import ExistingPath, Table


class Cover(Table):
    model: ExistingPath
    method: Literal["distance", "likelihood", "regression"] = "regression"
    crop_class: int | str | None = None
    min_crop_share: float = Field(0.3, gt=0, le=1)
