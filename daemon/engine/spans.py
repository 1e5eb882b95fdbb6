"""Which results a day's scenes go into, and which days go into a result.

It is all worked out from the products' own inputs, so retention has no windows of its own.
"""

from collections.abc import Callable
from functools import cache

from ...config.stream import Stream
from ..products.harvest.areas import AREAS
from ..products.product import OVERPASSES
from .table import PRODUCTS

Slot = tuple[str, int]  # a product, and one of its periods
_LEADING_TO_FROZEN = {name for name, product in PRODUCTS.items() if product.freezes}
for _product in reversed(PRODUCTS.values()):
    if _product.name in _LEADING_TO_FROZEN:
        _LEADING_TO_FROZEN.update(_product.inputs)


class Spans:
    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self.reached_from: Callable[[str, int], frozenset[Slot]] = cache(self._reached_from)

    def _reached_from(self, changed: str, period: int) -> frozenset[Slot]:
        """Returns the results that freeze, among this one and all that read it indirectly."""
        found = {(changed, period)} if changed in PRODUCTS and PRODUCTS[changed].freezes else set()
        for name, product in PRODUCTS.items():
            if name in _LEADING_TO_FROZEN and (reach := product.inputs.get(changed)):
                found.update(*(self.reached_from(name, own) for own in reach(self._stream, period)))
        return frozenset(found)

    def made_of(self, day: int) -> frozenset[Slot]:
        return self.reached_from(OVERPASSES, day)

    def days_in(self, slots: set[Slot], around: range) -> range:
        """Returns all the days that go into these results, of which `around` are some."""
        start, stop = around.start, around.stop
        while not slots.isdisjoint(self.made_of(start - 1)):
            start -= 1
        while not slots.isdisjoint(self.made_of(stop)):
            stop += 1
        return range(start, stop)

    def season_days(self, season: int) -> range:
        """Returns the whole periods that go into a season's results, or lie before the next's."""
        calendar, seasons = self._stream.calendar, self._stream.seasons
        # The table of areas reads every other result of a season.
        own, following = (
            self.days_in({(AREAS.name, s)}, seasons.days(s)) for s in (season, season + 1)
        )
        periods = calendar.periods_over(range(own.start, max(own.stop, following.start)))
        return range(calendar.first_day(periods.start), calendar.first_day(periods.stop))

    def seasons_of(self, day: int) -> list[int]:
        return [s for s in self._stream.seasons.near(day) if day in self.season_days(s)]
