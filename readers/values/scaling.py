"""Turns a file's planes into layers, with the same checks of scale, range and fill for all.

A measured layer's scale is the station file's or the file's own. Failing those, it is the power of
ten that puts a sample of the numbers in the layer's range. Flags and days are whole numbers, which
a tool may have scaled or turned into floats; that is undone.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...processors.grid import Window
from ...processors.layers import FLAG_LAYERS, NODATA, Pixels, joined_flags
from ..encoding import NONZERO, LayerSpec
from ..scene import Layer, Rejected, Remark, Remarks
from .fills import INDEX_FILLS, drop_spikes, is_usual_fill, read_without
from .plane import QUANTITIES, Plane, Raw, strips

_SAMPLE_CELLS, _FEW_CELLS = 50_000, 16
_ROUNDING = 2  # Any physical value rounds to at most this if it is scaled once more.
_SCALE_ADVICE = "set `scale` (or `nodata`) in a sources entry for it"

_FACTORS = (1, 100, 10_000)  # A tool may apply the angles' or reflectances' scale to every band.
_LARGEST_EXACT = 2**24  # A 32-bit float holds whole numbers up to this.

SceneBands = Sequence[tuple[LayerSpec, Plane]]
_DARKEST_RED, _MOST_TOO_DARK = -0.03, 0.01  # These are a reflectance and a share of the cells.


@dataclass(frozen=True)
class Scaling:
    """What the station file says, where physical value = stored * scale + offset."""

    scale: float | None = None
    offset: float | None = None
    nodata: float | None = None


class Scale(NamedTuple):
    factor: float
    offset: float
    remark: Remark | None = None


class _Sample:
    """The distinct numbers of a plane, so that a fill counts no more than any other number."""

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
        """Returns the largest value in range, in stored units, or -1 if under half are in range."""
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
    """Returns the scale that the station file and the file state. The station file overrules."""
    own = 1 / plane.scale if plane.scale > 1 else plane.scale  # MODIS states 10000 for 0.0001.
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
    """Yields any stated scale, and then the guesses, which lie too far apart for two to fit."""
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
    """Returns a plane's scale, or rejects it. `raws` are read only until that is certain."""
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


def read_bit_fields(plane: Plane, window: Window, spec: LayerSpec, remarks: Remarks) -> Pixels:
    values, missing = plane.raw(window)
    if plane.nodata == 0 and spec.layer != "doy":  # In flags, 0 is the best quality.
        missing = ~np.isfinite(values)
    values = np.where(missing, 0, values)
    if spec.decode is NONZERO:
        _check_cloud_mask(plane, values)
    elif values.dtype.kind == "f":
        values = _whole(plane, values, spec, remarks)
    pixels = spec.decode(values)
    pixels[missing] = NODATA
    return pixels


def _whole(plane: Plane, values: NDArray[Any], spec: LayerSpec, remarks: Remarks) -> NDArray[Any]:
    title = plane.title or spec.layer
    values = np.where(np.abs(values) < 2**32, values, 0)
    for factor in _FACTORS:
        scaled = values.astype(np.float64) * factor
        if _are_bit_fields(scaled, spec, is_scaled=factor != 1):
            break
    else:
        if spec.layer != "doy":
            raise Rejected(
                f"{plane} holds flags that are not whole numbers, so it was averaged or "
                "interpolated; export it with nearest-neighbour resampling"
            )
        factor, scaled = 1, values
    if factor != 1:
        remarks.add(Remark(f"{title} was multiplied by {1 / factor:g}, which is undone"))
    if values.dtype.itemsize < 8 and np.abs(scaled).max() > _LARGEST_EXACT:
        action = "export it as integers"
        remarks.add(Remark(f"{title} has lost its lowest bits as 32-bit floats", action))
        return np.zeros(values.shape, np.int64)
    return np.rint(scaled).astype(np.int64)


def _are_bit_fields(values: NDArray[np.float64], spec: LayerSpec, *, is_scaled: bool) -> bool:
    """Returns whether they are whole. Any large float is, so those must also fit `QC_500m`."""
    largest = np.abs(values).max()
    is_possible = largest < 2**16 or (spec.layer == "quality" and 2**30 <= largest * 1.01 < 2**33)
    return (is_possible or not is_scaled) and np.allclose(values, np.rint(values), 2e-7, 0)


def _check_cloud_mask(plane: Plane, values: NDArray[Any]) -> None:
    marks = values[values != 0]
    if marks.size and (marks.min() != marks.max() or marks[0] not in (1, 100, 255)):
        raise Rejected(
            f"{plane} is its cloud band, and is not just 0 and 1; set `cloud_flags` in a sources "
            'entry for it: the name of the flags, or "nonzero"'
        )


@dataclass(frozen=True)
class Scaler:
    """Scales a file's planes. It has all the `images`, as a cloudy date cannot show its scale."""

    images: Sequence[SceneBands]
    remarks: Remarks
    given: Callable[[str], Scaling] = lambda layer: Scaling()
    is_product: bool = False  # It is true for a provider's product.
    _common: dict[object, Scale] = field(default_factory=dict)

    @cached_property
    def _has_known_angles(self) -> bool:
        """Returns whether the angles' unit is known, which a nadir view alone cannot show."""
        has_sun = any(spec.layer == "solar_zenith" for spec, _ in self.images[0])
        return self.is_product or (has_sun and self.given("solar_zenith").scale is None)

    def layers(self, image: SceneBands) -> dict[str, Layer]:
        found: dict[str, Layer] = {}
        for spec, plane in image:
            layer = Layer(plane.grid, partial(self.read, spec, plane))
            if spec.layer in FLAG_LAYERS and spec.layer in found:
                layer = Layer(plane.grid, partial(_read_both, found[spec.layer], layer))
            elif spec.layer in found:
                continue
            found[spec.layer] = layer
        return found

    def read(self, spec: LayerSpec, plane: Plane, window: Window) -> Pixels:
        if spec.layer not in QUANTITIES:
            return read_bit_fields(plane, window, spec, self.remarks)
        if len(list(strips(window))) == 1:  # It is needed twice, and a stack is slow to read.
            plane = replace(plane, raw=cache(plane.raw))
        if (scale := self._scale(spec.layer, plane, window)) is None:
            text = f"dates whose {spec.layer} makes no sense beside the others are left empty"
            self.remarks.add(Remark(text, "save all of a stack's bands in one scale"))
            return np.full(window.shape, NODATA, np.int16)
        self.remarks.update(filter(None, [scale.remark]))
        pixels, declared, too_dark = np.empty(window.shape, np.int16), 0, 0
        for strip, raw in zip(strips(window), self._raws(spec.layer, [plane], window), strict=True):
            pixels[window.part_on(strip)] = _stored(raw, spec.layer, scale)
            declared += np.count_nonzero(raw.missing)
            too_dark += _count_too_dark(raw, scale) if spec.layer == "red" else 0
        if too_dark > _MOST_TOO_DARK * (pixels.size - declared):
            raise Rejected(
                f"{plane} has red well below zero with an offset of {scale.offset:g}, so that was "
                "taken off already; write `offset = 0` in a sources entry for it"
            )
        if not spec.layer.endswith("zenith"):
            fills, error = _fills_of(plane, spec.layer, scale, self.given(spec.layer).nodata)
            # A file that marks its gaps as it declares is believed about its zeros.
            zero = {round(scale.offset * QUANTITIES[spec.layer].stored_per_unit)}
            is_zero_declared = 0 in (plane.nodata, self.given(spec.layer).nodata)
            fills -= zero if declared and not is_zero_declared and not any(plane.loss) else set()
            _drop_fills(pixels, spec.layer, fills, error, self.remarks)
        return spec.decode(pixels)

    def _raws(self, layer: str, planes: Iterable[Plane], window: Window) -> Iterator[Raw]:
        nodata = self.given(layer).nodata
        return (read_without(each, part, nodata) for each in planes for part in strips(window))

    def _scale(self, layer: str, plane: Plane, window: Window) -> Scale | None:
        """Returns a plane's scale, or None for a date that makes no sense in a stack that does."""
        try:
            return choose_scale(
                plane,
                layer,
                self._raws(layer, [plane], window),
                self.given(layer),
                self._has_known_angles,
            )
        except Rejected:
            if len(self.images) == 1:
                raise
        common = self._common_scale(layer, plane, window)
        try:
            stated = Scaling(common.factor, common.offset)
            choose_scale(plane, layer, self._raws(layer, [plane], window), stated)
        except Rejected:
            return None
        return common

    def _common_scale(self, layer: str, plane: Plane, window: Window) -> Scale:
        if (key := (layer, plane.scale, plane.offset, window)) not in self._common:
            alike = (
                other
                for image in self.images
                for spec, other in image
                if (spec.layer, other.scale, other.offset) == key[:3] and other.grid == plane.grid
            )
            raws = self._raws(layer, alike, window)
            self._common[key] = choose_scale(
                plane, layer, raws, self.given(layer), self._has_known_angles
            )
        return self._common[key]


def _count_too_dark(raw: Raw, scale: Scale) -> int:
    """Counts the cells that a negative offset takes further below zero than any real one lies."""
    if scale.offset >= 0:
        return 0
    limit = (_DARKEST_RED - scale.offset) / scale.factor
    return int(np.count_nonzero((raw.values < limit) & (raw.values > 0) & ~raw.missing))


def without_fills(pixels: Pixels, layer: str, remarks: Remarks) -> Pixels:
    """Drops undeclared fills from a granule's own integers, whose scale is known."""
    if not (pixels == NODATA).any():  # Otherwise it marks its gaps properly.
        _drop_fills(pixels, layer, {0}, 0, remarks)
    return pixels


def _fills_of(plane: Plane, layer: str, scale: Scale, given: float | None) -> tuple[set[int], int]:
    """Returns the candidate fills in stored units, and how far compression may have moved them."""
    unit, high = QUANTITIES[layer].stored_per_unit, QUANTITIES[layer].high
    fills = (
        ((fill or 0) * scale.factor + scale.offset) * unit for fill in (0, plane.nodata, given)
    )
    error = min(round(plane.loss.error * scale.factor * unit), high // 4)
    return {round(fill) for fill in fills if abs(fill) < 2 * high}, error


def _drop_fills(pixels: Pixels, layer: str, fills: set[int], error: int, remarks: Remarks) -> None:
    quantity = QUANTITIES[layer]
    fills = fills | set(INDEX_FILLS if quantity.is_index else ())
    may_smear = quantity.is_index or layer == "nir"
    for fill in drop_spikes(pixels, sorted(fills), error, may_smear=may_smear):
        place = f"{layer} {fill / quantity.stored_per_unit:g}"
        text = f"cells heaped at {place} are taken for masked ones, with no value"
        remarks.add(Remark(text, "none if they are; else export it with its nodata declared"))


def _stored(raw: Raw, layer: str, scale: Scale) -> Pixels:
    quantity, (values, missing) = QUANTITIES[layer], raw
    factor, offset = (each * quantity.stored_per_unit for each in (scale.factor, scale.offset))
    if (values.dtype, factor, offset) == (np.int16, 1, 0):
        stored = values
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            stored = np.rint(values.astype(np.float64) * factor + offset)
    if layer == "view_zenith":  # Some products sign it by the side of the scan.
        missing, stored = missing | (values <= -9999), np.abs(stored)
    if quantity.is_index:
        missing = missing | np.isin(values, INDEX_FILLS)
    valid = ~missing & (stored >= quantity.low) & (stored <= quantity.high)
    return np.where(valid, stored, NODATA).astype(np.int16)


def _read_both(one: Layer, other: Layer, window: Window) -> Pixels:
    return joined_flags(one.read(window), other.read(window))
