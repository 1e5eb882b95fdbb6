"""One observation of the detector's pixels."""

from dataclasses import dataclass, replace
from typing import Self

from ...layers import LayerValues, Pixels
from .constants import MAXIMUM_SEEN_AFTER_SHARE
from .optics import Optics


@dataclass(frozen=True)
class Observation:
    """`ndvi` is NODATA where it is not usable."""

    day: int
    ndvi: Pixels
    layers: LayerValues
    optics: Optics = Optics()  # noqa: RUF009 (a tuple is immutable)
    from_composite: bool = False
    between: tuple[int, int] | None = None  # the first and last day, if `day` is a guess

    def part(self, which: slice) -> Self:
        layers = {name: pixels[which] for name, pixels in self.layers.items()}
        return replace(self, ndvi=self.ndvi[which], layers=layers)


def undated_observation(
    days: range, ndvi: Pixels, layers: LayerValues, optics: Optics
) -> Observation:
    """A composite that does not say on which of its days each pixel was seen."""
    likeliest = days[int(len(days) * MAXIMUM_SEEN_AFTER_SHARE)]
    return Observation(
        likeliest, ndvi, layers, optics, from_composite=True, between=(days[0], days[-1])
    )
