"""Defines the request and the result of every level 1b reader, and chooses AVHRR's scan lines."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.methods import Swath
from ...config.platforms import platform_name
from ...processors.grid import Floats, Grid
from ...processors.layers import Booleans
from ...processors.swath.geometry import Scanner, Vicinity, in_step
from ...processors.swath.passes import Pass
from ..scene import Ignored, Rejected
from .names import PassName

OFF_THE_GRID = "the pass does not cross the stream's grid"
FULL_RESOLUTION = Scanner(1100)
_EPOCH = datetime(1970, 1, 1)
_DAY_SECONDS = 86_400


@dataclass(frozen=True)
class PassRequest:
    path: Path
    folder: Path  # Its companions are looked for here.
    name: PassName
    grid: Grid | None
    settings: Swath

    def check_platform(self, in_header: str) -> None:
        if (found := platform_name(in_header)) != self.name.platform:
            raise Rejected(f"it holds {found}, not the {self.name.platform} its name says")

    def near_grid(self, lon: Floats, lat: Floats) -> Booleans:
        near = Vicinity.of(self.grid).holds(lon, lat) if self.grid else np.abs(lat) <= 90
        if not near.any():
            raise Ignored(OFF_THE_GRID)
        return near


@dataclass(frozen=True)
class Level1b:
    swath: Pass
    overhead: datetime
    notes: tuple[str, ...] = ()
    companions: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Lines:
    """The scan lines of an AVHRR file."""

    sound: Booleans
    wanted: Booleans  # These are sound, and near the grid.
    overhead: datetime

    @property
    def notes(self) -> tuple[str, ...]:
        bad = np.count_nonzero(~self.sound)
        return (f"{bad} of {self.sound.size} scan lines are faulty and left out",) if bad else ()


def choose_lines(
    request: PassRequest, seconds: Floats, faulty: Booleans, lon: Floats, lat: Floats
) -> Lines:
    """Returns the usable lines. `seconds` count from 1970; `lon` and `lat` are tie points."""
    timely = np.abs(seconds - (request.name.start - _EPOCH).total_seconds()) < _DAY_SECONDS
    located = (np.abs(lat) <= 90).all(axis=1) & lat.any(axis=1)
    sound = in_step(seconds) & timely & located & ~faulty
    if np.count_nonzero(sound) < 2:
        raise Rejected("it holds no sound scan lines of the date in its name")
    wanted = sound.copy()
    wanted[sound] = request.near_grid(lon[sound], lat[sound]).any(axis=1)
    if np.count_nonzero(wanted) < 2:
        raise Ignored(OFF_THE_GRID)
    middle = seconds[wanted][np.count_nonzero(wanted) // 2]
    return Lines(sound, wanted, _EPOCH + timedelta(seconds=float(middle)))


def line_seconds(
    year: NDArray[Any], day_of_year: NDArray[Any], milliseconds: NDArray[Any]
) -> Floats:
    new_year = (year.astype(np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[D]")
    return (new_year.astype(np.int64) + day_of_year - 1.0) * _DAY_SECONDS + milliseconds / 1000
