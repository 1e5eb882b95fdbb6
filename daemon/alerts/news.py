"""Decides which cuts are news to the receivers. The rest are backfill: recorded, but not sent."""

import time
from datetime import date
from functools import cached_property

import numpy as np

from ...processors.periods import iso
from ...store.ledger import Ledger
from ...store.ledger.alerts import Line
from .cuts import kilometres, radius_km
from .lines import day_at, now

_LEAST_SILENCE_DAYS, _SILENCES_KEPT = 3, 40
_USUAL_SILENCE_DAYS = 20  # composites come this far apart in the best of times
_SAME_CUT_DAYS, _SAME_CUT_KM = 14, 0.25
_REPLACING_RADII = 3  # a long patch may come back in parts, far from its middle


def note_new_stream(ledger: Ledger, name: str) -> None:
    ledger.streams.update(name, added={"time": time.time(), "alert": ledger.alerts.last_number()})


def note_resumption(ledger: Ledger, name: str, newest: int, received: float) -> None:
    """Records a gap in a stream's arrivals, when a scene newer than all others comes.

    `newest` is the day of the newest earlier scene, and `received` is the time when it arrived.
    """
    last_heard = day_at(received)
    if (today := now().toordinal()) - last_heard >= _LEAST_SILENCE_DAYS:
        silences = [*(ledger.streams.get(name).silences), [newest, last_heard, today]]
        ledger.streams.update(name, silences=silences[-_SILENCES_KEPT:])


def _oldest_news(ledger: Ledger, name: str, backfill_days: int) -> int:
    """Returns the earliest harvest day that is still news.

    What was news when a live stream fell silent remains news for a while after it resumes.
    """
    usual, oldest = min(_USUAL_SILENCE_DAYS, backfill_days / 2), now().toordinal() - backfill_days
    before_outages = (
        last_heard - backfill_days
        for newest, last_heard, resumed in ledger.streams.get(name).silences
        if last_heard - newest <= backfill_days and resumed - last_heard > usual
        if resumed >= oldest
    )
    return max(min([oldest, *before_outages]), _SAME_CUT_DAYS + 1)


class NewsFilter:
    """Judges one season's cuts. A round must record its retractions before it asks."""

    def __init__(self, ledger: Ledger, name: str, season: int, backfill_days: int) -> None:
        self._ledger, self._name, self._season = ledger, name, season
        self._oldest = _oldest_news(ledger, name, backfill_days)

    @cached_property
    def _sent_by_others(self) -> "_Places":
        """Returns the cuts sent before this stream was added, which it may find again."""
        added = self._ledger.streams.get(self._name).added or {"alert": 0}
        since = iso(self._oldest - _SAME_CUT_DAYS)
        return _Places(self._ledger.alerts.sent_cuts(added["alert"], since))

    @cached_property
    def _retracted(self) -> "_Places":
        names = self._ledger.streams.names_of(self._name)
        lines = self._ledger.alerts.sent_retractions(self._season)
        return _Places([line for line in lines if line["stream"] in names])

    def includes(self, cut: Line) -> bool:
        if (day := _day_of(cut)) >= self._oldest:
            told = self._sent_by_others.near(cut)
            if all(abs(_day_of(line) - day) > _SAME_CUT_DAYS for line in told):
                return True
        # Whoever was told that a place is not cut must hear that it is, however long ago that was.
        return any(_replaces(cut, line) for line in self._retracted.near(cut, _REPLACING_RADII))


class _Places:
    def __init__(self, lines: list[Line]) -> None:
        lon, lat, hectares = ([line[key] for line in lines] for key in ("lon", "lat", "area_ha"))
        self._lines, self._points, self._hectares = lines, kilometres(lon, lat), hectares

    def near(self, cut: Line, radii: float = 1) -> list[Line]:
        apart = np.linalg.norm(self._points - kilometres(cut["lon"], cut["lat"]), axis=-1)
        reach = radii * radius_km(np.maximum(self._hectares, cut["area_ha"])) + _SAME_CUT_KM
        return [self._lines[index] for index in np.flatnonzero(apart <= reach)]


def _replaces(cut: Line, retraction: Line) -> bool:
    """Returns whether a cut replaces a retracted one nearby, and is not just its neighbour."""
    if not (cut["field"] and retraction.get("field")):
        return True
    apart = np.linalg.norm(
        np.subtract(*(kilometres(a["lon"], a["lat"]) for a in (cut, retraction)))
    )
    is_same_field = all(cut[key] == retraction[key] for key in ("group", "field"))
    return is_same_field or bool(apart <= radius_km(max(cut["area_ha"], retraction["area_ha"])))


def _day_of(line: Line) -> int:
    return date.fromisoformat(line["harvest_date"]).toordinal()
