"""`area.csv`: hectares harvested by method, zone and period. `totals.csv` has no zones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...processors.grid import Floats
from ...processors.periods import iso
from .spreadsheet import as_text, to_csv

COLUMNS = (
    *("method", "zone", "zone_name", "period", "start", "end"),
    *("harvested_ha", "cumulative_ha", "standing_ha", "provisional"),
)


@dataclass(frozen=True)
class MethodAreas:
    harvested: Floats  # hectares by (zone, period)
    first_provisional: int  # an index into the periods


@dataclass(frozen=True)
class SeasonAreas:
    """Zone 0 is the whole grid."""

    zones: Sequence[tuple[str, str]]  # id and name
    periods: Sequence[range]
    crop: Floats  # hectares by zone
    methods: Mapping[str, MethodAreas]

    def csv(self) -> bytes:
        return to_csv(COLUMNS, self._rows(self.zones)).encode()

    def totals_csv(self) -> bytes:
        return to_csv(COLUMNS, self._rows(self.zones[:1])).encode()

    def _rows(self, zones: Sequence[tuple[str, str]]) -> Iterator[tuple[object, ...]]:
        dates = [(iso(days[0]), iso(days[-1])) for days in self.periods]
        for method, areas in self.methods.items():
            for (zone, name), crop, harvested in zip(
                zones, self.crop, areas.harvested, strict=False
            ):
                for index, total in enumerate(np.cumsum(harvested)):
                    hectares = (harvested[index], total, max(crop - total, 0.0))
                    yield (
                        *(method, as_text(zone), as_text(name), index + 1, *dates[index]),
                        *(f"{area:.3f}" for area in hectares),
                        str(index >= areas.first_provisional).lower(),
                    )
