"""What a season's open alerts have reported of each field, found by the ground that they cover.

So an alert stays with its ground when the fields are renamed, renumbered, split or merged.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np
import shapely

from ...land.fields import Fields
from ...land.polygons import hectares_of
from ...processors.grid import LONLAT
from ...processors.harvest.fields.alerting import Cut
from ...processors.harvest.fields.constants import LEAST_SECOND_PART
from ...store.field_maps import overlaps
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Line
from .cuts import radius_km

DATE_KEYS = ("harvest_date", "earliest", "latest")
_SAME_PLACE_DEGREES, _KM_IN_A_DEGREE = 2e-5, 111.3
_SAME_GROUND, _MOST_OF_AN_ALERT = 0.8, 0.5


def cut_in(line: Line, share: float) -> Cut:
    return Cut(share, *(date.fromisoformat(line[key]).toordinal() for key in DATE_KEYS))


class Reported:
    def __init__(self, ledger: Ledger, stream: str, season: int, fields: Fields) -> None:
        self._ledger, self._stream, self._season, self._fields = ledger, stream, season, fields
        self._through, self._numbers = 0, dict[str, int]()  # of the open alerts, by id
        # By field and by alert: those that are for the field, and those for ground that it shares.
        self.own = defaultdict[int, dict[int, Cut]](dict)
        self.shared = defaultdict[int, dict[int, Cut]](dict)
        self._holders = defaultdict[int, dict[int, float]](dict)  # each field's share of an alert
        self.of_pixels = set[int]()

    def catch_up(self) -> None:
        """Reads the newer alerts. It must come before any is added in the same transaction."""
        alerts, fresh = self._ledger.alerts, dict[int, Alert]()
        names = self._ledger.streams.names_of(self._stream)
        for alert in alerts.of_season(self._through, names, self._season):
            if number := self._numbers.pop(alert.line["retracts"], None):
                fresh.pop(number, None)
                self._forget(number)
            elif alert.line["kind"] == "harvest":
                self._numbers[alert.line["id"]], fresh[alert.number] = alert.number, alert
        moved, same = list[Alert](), dict[int, int]()
        for number, alert in fresh.items():
            if not alert.line.get("field"):
                self.of_pixels.add(number)
            elif (field := self.field_of(alert.line)) is None:
                moved.append(alert)
            else:
                same[number], self._holders[number][field] = field, 1
                self.own[field][number] = cut_in(
                    alert.line, alert.line["area_ha"] / self._fields.hectares[field].item()
                )
        self.keep_outlines(same)
        self._follow_ground(moved)
        self._through = alerts.last_number()

    def field_of(self, line: Line) -> int | None:
        """Returns the field that a line names, if that is still where it was."""
        field = self._fields.numbers.get((line.get("group") or "", line.get("field") or ""))
        if field is None:
            return None
        apart = np.abs(self._fields.centres[field] - (line["lon"], line["lat"])).max()
        return field if apart < _SAME_PLACE_DEGREES else None

    def keep_outlines(self, fields: dict[int, int]) -> None:
        """Stores the outline of each of these alerts' fields."""
        outlines = shapely.to_wkb(self._fields.outlines[list(fields.values())])
        self._ledger.alerts.keep_outlines(zip(fields, outlines, strict=True))

    def refuted(self, by_field: Iterable[tuple[int, int]]) -> list[int]:
        """Returns the alerts that most of their ground refutes, from pairs of alert and field."""
        against = defaultdict[int, float](float)
        for alert, field in by_field:
            against[alert] += self._holders[alert][field] / sum(self._holders[alert].values())
        return sorted(alert for alert, share in against.items() if share > _MOST_OF_AN_ALERT)

    def _forget(self, number: int) -> None:
        self.of_pixels.discard(number)
        for field in self._holders.pop(number, ()):
            self.own[field].pop(number, None)
            self.shared[field].pop(number, None)

    def _follow_ground(self, moved: list[Alert]) -> None:
        if not moved:
            return
        outlines = np.array([self._outline(alert) for alert in moved])
        hectares, pairs = (
            hectares_of(outlines, LONLAT).tolist(),
            overlaps(outlines, self._fields.outlines),
        )
        for index, field, of_alert, of_field in zip(
            *(each.tolist() for each in pairs), strict=True
        ):
            if of_field >= LEAST_SECOND_PART or of_alert >= _MOST_OF_AN_ALERT:
                number, line, _ = moved[index]
                share, is_same = (
                    min(line["area_ha"] / hectares[index], 1),
                    min(of_alert, of_field) >= _SAME_GROUND,
                )
                held = self.own if is_same else self.shared
                held[field][number] = cut_in(line, share * (1 if is_same else of_field))
                self._holders[number][field] = of_alert

    def _outline(self, alert: Alert) -> Any:
        """A recovered alert has no outline, so the field under it, or else a disc, stands in."""
        if wkb := self._ledger.alerts.outline(alert.number):
            return shapely.from_wkb(wkb)
        line, fields = alert.line, self._fields
        point = shapely.Point(line["lon"], line["lat"])
        for field in fields.tree.query(point, "intersects"):
            if line["area_ha"] * _SAME_GROUND <= fields.hectares[field]:
                return fields.outlines[field]
        return point.buffer(radius_km(max(line["area_ha"], 0.01)).item() / _KM_IN_A_DEGREE)
