"""Reads NetCDF cubes that follow the CF conventions, as AppEEARS and xarray write them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from ...config.grids import AmbiguousCrs, canonical_crs, crs_of_file
from ...processors.grid import LONLAT, Grid, Window
from ..scene import Rejected
from ..values import Plane, Raw
from ..values.variables import Variable, Variables, open_variables
from .raster import CRS_ADVICE

_AXES = {
    "X": ("x", "xdim", "lon", "longitude", "easting"),
    "Y": ("y", "ydim", "lat", "latitude", "northing"),
}
_TIME_UNITS = re.compile(
    r"(day|hour|minute|second|millisecond|microsecond|nanosecond)s? since "
    r"(\d{1,4})-(\d\d?)-(\d\d?)(?:[T ]+(\d\d?):(\d\d?))?.*"
)
_SECONDS = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
# AppEEARS says julian of ordinary dates. From 1901 to 2099 the two have the same leap days.
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian", "julian")
_MOST_DATES, _MOST_CELLS_ACROSS = 20_000, 500_000


@contextmanager
def netcdf_planes(path: Path, crs: str | None = None) -> Iterator[list[Plane]]:
    with open_variables(path) as variables:
        axes = {axis: _axis_named(axis, variables) for axis in _AXES}
        maps = {
            name: each
            for name, each in variables.items()
            if all(names.intersection(each.dimensions) for names in axes.values())
        }
        yield [
            plane
            for number, name in enumerate(maps, start=1)
            for plane in _planes(name, number, variables, axes, crs)
        ]


def _axis_named(axis: str, variables: Variables) -> set[str]:
    return {
        name
        for name, each in variables.items()
        if len(each.shape) == 1
        and (name.lower() in _AXES[axis] or each.attributes.get("axis") == axis)
    }


def _planes(
    name: str, number: int, variables: Variables, axes: dict[str, set[str]], crs: str | None
) -> Iterator[Plane]:
    variable, facts = variables[name], variables[name].attributes
    x, y = (next(each for each in variable.dimensions if each in axes[axis]) for axis in "XY")
    grid = _grid(variables, x, y, facts, crs)
    clocks = [each for each in variables if _TIME_UNITS.fullmatch(_units(variables[each]))]
    clock = next((each for each in clocks if each in variable.dimensions), None)
    clock = clock or next((c for c in clocks if variables[c].shape in ((), (1,))), None)
    for dimension, size in zip(variable.dimensions, variable.shape, strict=True):
        if dimension not in (x, y, clock) and size != 1:
            raise Rejected(
                f"{name} runs along {dimension or 'an unnamed axis'}, which holds no dates; "
                "save a variable for each layer, with a time axis"
            )
    fills = [
        fill for key in ("_FillValue", "missing_value") for fill in np.ravel(facts.get(key, []))
    ]
    for index, when in enumerate(_times(variables[clock]) if clock else [None]):
        place = {clock: slice(index, index + 1)} if clock else {}
        yield Plane(
            grid,
            partial(_read, variable, (y, x), place, fills),
            number,
            title="" if name == "__xarray_dataarray_variable__" else name,
            name=name,
            when=when,
            nodata=next((float(fill) for fill in fills if np.isfinite(fill)), None),
            scale=_number(facts, "scale_factor", 1),
            offset=_number(facts, "add_offset", 0),
        )


def _read(
    variable: Variable, axes: tuple[str, str], place: dict[str, slice], fills: Any, window: Window
) -> Raw:
    place = place | dict(zip(axes, window.slices, strict=True))
    values = variable.read(tuple(place.get(name, slice(0, 1)) for name in variable.dimensions))
    values = np.moveaxis(values, [variable.dimensions.index(axis) for axis in axes], (-2, -1))
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("=")).reshape(window.shape)
    missing = np.isin(values, fills) | ~np.isfinite(values)
    if variable.attributes.get("_Unsigned") == "true" and values.dtype.kind == "i":
        values = values.view(f"u{values.itemsize}")
    return Raw(values, missing)


def _number(facts: dict[str, Any], key: str, default: float) -> float:
    return float(str(np.ravel(facts.get(key, default))[0]))  # Through text, 0.0001 stays exact.


def _units(variable: Variable) -> str:
    return str(variable.attributes.get("units", "")).strip()


def _times(clock: Variable) -> list[datetime]:
    if (calendar := str(clock.attributes.get("calendar", "standard")).lower()) not in _CALENDARS:
        raise Rejected(f'its calendar is "{calendar[:40]}"; save it with the standard one')
    if np.prod(clock.shape) > _MOST_DATES:
        raise Rejected(f"it has over {_MOST_DATES:,} dates; split it")
    unit, *origin = _TIME_UNITS.findall(_units(clock))[0]
    counts = np.ravel(clock.read(tuple(slice(None) for _ in clock.shape))).astype(np.float64)
    try:
        start = datetime(*(int(part or 0) for part in origin))  # pyright: ignore[reportArgumentType]
        if start.year < 1901 and calendar == "julian":
            raise ValueError("a Julian origin before 1901")
        start -= timedelta(2 * (start.year == 1 and calendar != "proleptic_gregorian"))
        return [start + timedelta(seconds=round(count * _SECONDS[unit])) for count in counts]
    except (ValueError, OverflowError) as error:
        raise Rejected(f"its time axis, in {_units(clock)[:60]}, gives no dates: {error}") from None


def _grid(variables: Variables, x: str, y: str, facts: dict[str, Any], given: str | None) -> Grid:
    (west, dx), (north, dy) = (_first_and_step(name, variables[name]) for name in (x, y))
    dx, dy = dx or abs(dy), dy or -abs(dx)
    if not dx:
        raise Rejected("it has a single cell, whose size cannot be told")
    is_degrees = x.lower().startswith("lon") or _units(variables[x]).startswith("degree")
    crs = given or _stated_crs(variables, facts)
    if crs is None and (is_degrees or (max(abs(west), abs(north)) <= 360 and abs(dx) <= 1)):
        crs = LONLAT
    try:
        # Without a CRS, only MODIS's cells can tell.
        crs = canonical_crs(given) if given else crs_of_file(crs or "+proj=sinu", abs(dx))
    except AmbiguousCrs as ambiguity:
        unsaid = "it does not say what its x and y are; save it with its CRS"
        raise Rejected(f"it {ambiguity}. {CRS_ADVICE}" if crs else unsaid) from None
    shape = variables[y].shape[0], variables[x].shape[0]
    return Grid(crs, west - dx / 2, north - dy / 2, dx, dy, *shape)


def _stated_crs(variables: Variables, facts: dict[str, Any]) -> str | None:
    names = (str(facts.get("grid_mapping", "")), "spatial_ref", "crs")
    mapping = next((variables[name].attributes for name in names if name in variables), {})
    try:
        if text := mapping.get("crs_wkt") or mapping.get("spatial_ref") or facts.get("crs"):
            return CRS.from_user_input(text).to_wkt()
        if "radius_of_sphere" in mapping:  # AppEEARS uses this name.
            mapping = mapping | {"earth_radius": mapping["radius_of_sphere"]}
        return CRS.from_cf(mapping).to_wkt() if "grid_mapping_name" in mapping else None
    except (CRSError, KeyError) as error:
        raise Rejected(
            f"its CRS cannot be read ({str(error)[:80]}); save it with another"
        ) from None


def _first_and_step(name: str, axis: Variable) -> tuple[float, float]:
    if not 0 < axis.shape[0] <= _MOST_CELLS_ACROSS:
        raise Rejected(f"its {name} has {axis.shape[0]:,} cells, which is absurd")
    centres = axis.read((slice(None),)).astype(np.float64)
    step = (centres[-1] - centres[0]) / max(centres.size - 1, 1)
    even = centres[0] + step * np.arange(centres.size)
    if not np.allclose(centres, even, rtol=0, atol=abs(step) / 10) or not (step or even.size == 1):
        raise Rejected(f"its {name} is not evenly spaced; put it on a regular grid")
    return float(centres[0]), float(step)
