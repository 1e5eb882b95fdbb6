"""By what a plane's numbers are to be multiplied: as the user or the file says, or as they show."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scene import Rejected, Remark
from .fills import is_usual_fill
from .plane import Plane, Raw
from .quantities import QUANTITIES

_SAMPLE_CELLS, _FEW_CELLS = 50_000, 16
_ROUNDING = 2  # what any physical value comes to, if it is scaled once more
SETTLE = "set `scale` (or `nodata`) in a sources entry for it"


@dataclass(frozen=True)
class Scaling:
    """What the station file says: physical value = stored * scale + offset."""

    scale: float | None = None
    offset: float = 0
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

    def is_plain(self, scale: Scale) -> bool:
        return self.peak(scale) > self.quantity.dim


def _claimed(values: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[np.float64]:
    values = values[~missing].astype(np.float64)
    return values[(values != 0) & ~is_usual_fill(values)]


def _candidates(plane: Plane, sample: _Sample, given: Scaling) -> Iterator[Scale]:
    """What is said first, and then the guesses. Those lie too far apart for two to fit."""
    if given.scale is not None:
        yield Scale(given.scale, given.offset)
        return
    unit, is_integer = sample.quantity.stored_per_unit, sample.dtype.kind in "iu"
    if (plane.scale, plane.offset) != (1, 0):  # MODIS states 10000 and means 0.0001
        yield Scale(1 / plane.scale if plane.scale > 1 else plane.scale, plane.offset)
    if sample.dtype.itemsize > 1:
        factors = (1 / unit, 1 / unit**2) if is_integer else (1, 1 / unit, 1 / unit**2, unit)
        yield from (Scale(factor, given.offset) for factor in factors)


def judge(plane: Plane, layer: str, raws: Iterable[Raw], given: Scaling) -> Scale:
    """`raws` are read only until the matter is plain."""
    sample = _Sample(layer)
    for raw in raws:
        sample.add(raw)
        said = next(_candidates(plane, sample, given), None)
        if said and sample.cells >= _FEW_CELLS and sample.is_plain(said):
            return said
    guesses = _candidates(plane, sample, given)
    said = next(guesses, None)
    if not sample.cells:
        return said or Scale(1, 0)
    if said is None:
        raise Rejected(f"{plane} holds {layer} as bytes, and does not say how; {SETTLE}")
    if not sample.is_faint(said):
        return _doubted(said, sample, layer) if _is_assumed(plane, sample, given) else said
    if guess := next(filter(sample.is_plain, guesses), None):
        text = f"{layer} makes sense only with a scale of {guess.factor:g}, and is read with that"
        return guess._replace(remark=Remark(text))
    low, high = sample.numbers[[0, -1]] * said.factor + said.offset
    raise Rejected(
        f"{plane} makes no sense as {layer}: with a scale of {said.factor:g} its values run "
        f"from {low:g} to {high:g}; {SETTLE}"
    )


def _is_assumed(plane: Plane, sample: _Sample, given: Scaling) -> bool:
    return given.scale is None and plane.scale == 1 and sample.dtype.kind in "iu"


def _doubted(scale: Scale, sample: _Sample, layer: str) -> Scale:
    if sample.is_plain(scale) or sample.cells < _FEW_CELLS:
        return scale
    dim = sample.quantity.dim / sample.quantity.stored_per_unit
    text = f"{layer} is nowhere above {dim:g} with the usual scale of {scale.factor:g}"
    return scale._replace(remark=Remark(text, f"none if that is so; else {SETTLE}"))
