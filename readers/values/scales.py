"""By what a plane's numbers are to be multiplied: as the user or the file says, or as they show."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scene import Rejected, Remark
from .fills import is_usual_fill
from .plane import QUANTITIES, Plane, Raw

_SAMPLE_CELLS, _FEW_CELLS = 50_000, 16
_ROUNDING = 2  # what any physical value comes to, if it is scaled once more
_SCALE_ADVICE = "set `scale` (or `nodata`) in a sources entry for it"


@dataclass(frozen=True)
class Scaling:
    """What the station file says: physical value = stored * scale + offset."""

    scale: float | None = None
    offset: float | None = None
    nodata: float | None = None


class Scale(NamedTuple):
    factor: float
    offset: float
    remark: Remark | None = None


class _Sample:
    """Each number counts once, so that a fill has no more say than any other."""

    def __init__(self, layer: str) -> None:
        self.quantity = QUANTITIES[layer]
        self.numbers, self.cells, self.dtype = np.empty(0), 0, np.dtype(np.float64)

    def add(self, raw: Raw) -> None:
        values, missing = raw.values.ravel(), raw.missing.ravel()
        some = slice(None, None, 1 + values.size // _SAMPLE_CELLS)
        claimed = _claimed(values[some], missing[some])
        if claimed.size < _FEW_CELLS:
            claimed = _claimed(values, missing)
        self.numbers = np.union1d(self.numbers, claimed)
        self.cells, self.dtype = self.cells + claimed.size, values.dtype

    def peak(self, scale: Scale) -> float:
        """The largest that is in range, in stored units; -1 unless half of them are."""
        physical = np.abs(self.numbers * scale.factor + scale.offset)
        stored = np.rint(physical * self.quantity.stored_per_unit)
        inside = stored[stored <= self.quantity.high]
        return inside.max() if inside.size and 2 * inside.size >= stored.size else -1

    def is_faint(self, scale: Scale) -> bool:
        faint = self.quantity.faint
        return self.peak(scale) <= (faint if self.cells >= _FEW_CELLS else min(faint, _ROUNDING))

    def is_plausible(self, scale: Scale) -> bool:
        return self.peak(scale) > self.quantity.dim


def _claimed(values: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[np.float64]:
    values = values[~missing].astype(np.float64)
    return values[(values != 0) & ~is_usual_fill(values)]


def _stated(plane: Plane, given: Scaling) -> Scale | None:
    """Gives what the station file and the file say together. The station file's word goes first."""
    own = 1 / plane.scale if plane.scale > 1 else plane.scale  # MODIS states 10000 and means 0.0001
    if given.scale is None and (own, plane.offset) == (1, 0):
        return None
    factor = given.scale or own
    if given.offset is None and plane.offset and not math.isclose(factor, own, rel_tol=1e-4):
        raise Rejected(
            f"{plane} states a scale of {own:g} and an offset of {plane.offset:g}, and its sources "
            "entry another scale; give `offset` there too"
        )
    return Scale(factor, plane.offset if given.offset is None else given.offset)


def _candidates(plane: Plane, sample: _Sample, given: Scaling) -> Iterator[Scale]:
    """What is said first, and then the guesses. Those lie too far apart for two to fit."""
    unit, is_integer = sample.quantity.stored_per_unit, sample.dtype.kind in "iu"
    if stated := _stated(plane, given):
        yield stated
        # Only floats can have been scaled by a tool that then left the old tags on them.
        if given.scale is not None or is_integer:
            return
    if sample.dtype.itemsize > 1:
        factors = (1 / unit, 1 / unit**2) if is_integer else (1, 1 / unit, 1 / unit**2, unit)
        yield from (Scale(factor, given.offset or 0) for factor in factors)


def choose_scale(
    plane: Plane, layer: str, raws: Iterable[Raw], given: Scaling, has_known_angles: bool = False
) -> Scale:
    """`raws` are read only until the matter is plain."""
    sample = _Sample(layer)
    for raw in raws:
        sample.add(raw)
        said = next(_candidates(plane, sample, given), None)
        if said and sample.cells >= _FEW_CELLS and sample.is_plausible(said):
            return said
    guesses = _candidates(plane, sample, given)
    said = next(guesses, None)
    if not sample.cells:
        return said or Scale(1, 0)
    if said is None:
        raise Rejected(f"{plane} holds {layer} as bytes, and does not say how; {_SCALE_ADVICE}")
    if not sample.is_faint(said):
        is_assumed = sample.dtype.kind in "iu" and not _stated(plane, given)
        is_near_nadir = has_known_angles and layer == "view_zenith"
        if is_assumed and not (sample.is_plausible(said) or is_near_nadir):
            dim = sample.quantity.dim / sample.quantity.stored_per_unit
            raise Rejected(
                f"{plane} has {layer} nowhere above {dim:g} with the usual scale of "
                f"{said.factor:g}, so it may be in another; {_SCALE_ADVICE}"
            )
        return said
    if guess := next(filter(sample.is_plausible, guesses), None):
        text = f"{layer} makes sense only with a scale of {guess.factor:g}, and is read with that"
        return guess._replace(remark=Remark(text))
    low, high = sample.numbers[[0, -1]] * said.factor + said.offset
    raise Rejected(
        f"{plane} makes no sense as {layer}: with a scale of {said.factor:g} its values run "
        f"from {low:g} to {high:g}; {_SCALE_ADVICE}"
    )
