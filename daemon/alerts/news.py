"""Which cuts are news to the receivers. The rest are backfill: written down, and not sent."""

import time
from collections.abc import Callable
from datetime import date

import numpy as np

from ...processors.periods import iso
from ...store.ledger import Ledger
from ...store.ledger.alerts import Line
from .lines import day_at, now
from .places import kilometres, radius_km

_LEAST_SILENCE_DAYS, _SILENCES_KEPT = 3, 40
_USUAL_SILENCE_DAYS = 20  # composites come this far apart in the best of times
_SAME_CUT_DAYS, _SAME_CUT_KM = 14, 0.25
IsNews = Callable[[int, float, float, float], bool]  # of a cut's day, lon, lat and hectares


def note_new_stream(ledger: Ledger, name: str) -> None:
    ledger.set_fact(f"added:{name}", {"time": time.time(), "alert": ledger.alerts.last_number()})


def note_resumption(ledger: Ledger, name: str, newest: int, received: float) -> None:
    """A scene has come that is newer than the one of day `newest`, which came at `received`."""
    last_heard = day_at(received)
    if (today := now().toordinal()) - last_heard >= _LEAST_SILENCE_DAYS:
        silences = [*(ledger.fact(f"silences:{name}") or ()), [newest, last_heard, today]]
        ledger.set_fact(f"silences:{name}", silences[-_SILENCES_KEPT:])


def _oldest_news(ledger: Ledger, name: str, backfill_days: int) -> int:
    """What was news when a live stream fell silent is still news for a while after it resumes."""
    usual, oldest = min(_USUAL_SILENCE_DAYS, backfill_days / 2), now().toordinal() - backfill_days
    before_outages = (
        last_heard - backfill_days
        for newest, last_heard, resumed in ledger.fact(f"silences:{name}") or ()
        if last_heard - newest <= backfill_days and resumed - last_heard > usual
        if resumed >= oldest
    )
    return max(min([oldest, *before_outages]), _SAME_CUT_DAYS + 1)


class News:
    def __init__(self, ledger: Ledger, name: str, backfill_days: int) -> None:
        self._oldest = _oldest_news(ledger, name, backfill_days)
        # A stream that takes over from another, on a new grid say, finds that one's cuts again.
        added = ledger.fact(f"added:{name}") or {"alert": 0}
        self._told = ledger.alerts.sent_cuts(added["alert"], iso(self._oldest - _SAME_CUT_DAYS))
        self._days = np.array([_day_of(line) for line in self._told])
        self._lon, self._lat, self._hectares = (
            np.array([line[key] for line in self._told]) for key in ("lon", "lat", "area_ha")
        )

    def includes(self, day: int, lon: float, lat: float, hectares: float) -> bool:
        if day < self._oldest or not self._told:
            return day >= self._oldest
        apart = np.linalg.norm(kilometres(self._lon, self._lat) - kilometres(lon, lat), axis=-1)
        is_there = apart <= radius_km(np.maximum(self._hectares, hectares)) + _SAME_CUT_KM
        return not (is_there & (abs(self._days - day) <= _SAME_CUT_DAYS)).any()


def _day_of(line: Line) -> int:
    return date.fromisoformat(line["harvest_date"]).toordinal()
