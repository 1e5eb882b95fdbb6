"""Harvest alerts and their retractions, with ids that stay the same after a restore.

An id is a hash of the place, the season and how often that place was alerted before. So a station
that finds a cut again gives it the same id, although its date may now differ by a day or two.
"""

from collections.abc import Callable
from datetime import date
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Line
from ...store.ledger.database import Fact
from .lines import id_of, new_line, now

_EARTH_KM = 6371
_CATCHING_UP_DAYS = 7


def kilometres(lon: ArrayLike, lat: ArrayLike) -> NDArray[Any]:
    """Returns Earth-centred x, y and z in kilometres, along the last axis."""
    lon, lat = np.radians(lon), np.radians(lat)
    directions = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return _EARTH_KM * np.stack(directions, axis=-1)


def radius_km(hectares: ArrayLike) -> NDArray[Any]:
    """Returns the radius of a circle of this area."""
    return np.sqrt(np.asarray(hectares) / 100 / np.pi)


def note_restore(ledger: Ledger) -> None:
    """Records the day on which a station first runs from a backup."""
    if ledger.fact(Fact.IS_A_BACKUP):
        with ledger.transaction():
            ledger.set_fact(Fact.RESTORED, [*(ledger.fact(Fact.RESTORED) or ()), now().toordinal()])
            ledger.set_fact(Fact.IS_A_BACKUP, None)


def is_lately_restored(ledger: Ledger) -> bool:
    """Returns whether scenes that the lost station had read may still be arriving again."""
    today = now().toordinal()
    return any(0 <= today - day <= _CATCHING_UP_DAYS for day in ledger.fact(Fact.RESTORED) or ())


def note_presumed(ledger: Ledger, numbers: range) -> None:
    """Records alerts that the receivers may have had, so that their retractions are sent."""
    ledger.set_fact(
        Fact.PRESUMED, [*(ledger.fact(Fact.PRESUMED) or ()), [numbers.start, numbers.stop]]
    )


class CutLines:
    """Makes the lines of one season's harvest alerts, within one transaction."""

    def __init__(
        self, ledger: Ledger, stream: str, season: int, is_news: Callable[[Line], bool]
    ) -> None:
        self._alerts, self._is_news = ledger.alerts, is_news
        self._facts = {"kind": "harvest", "stream": stream, "season": season}
        self._restores: list[int] = ledger.fact(Fact.RESTORED) or []
        self._given = set[str]()  # ids that may not be on record yet

    def new(self, place: object, **facts: Any) -> Line:
        # A cut after a restore cannot have been sent, so it must not take the id of a lost alert.
        day = date.fromisoformat(facts["harvest_date"]).toordinal()
        restores = [each for each in self._restores if each < day]
        origins = ([self._facts, place, restores, number] for number in count())
        line = new_line(next(filter(self._is_free, origins)), **self._facts, **facts)
        self._given.add(line["id"])
        return line | {"backfill": not self._is_news(line)}

    def _is_free(self, origin: object) -> bool:
        return (id_ := id_of(origin)) not in self._given and not self._alerts.has(id_)


def retract(ledger: Ledger, alerts: list[Alert]) -> None:
    presumed = [range(*each) for each in ledger.fact(Fact.PRESUMED) or ()]
    for number, line, _ in alerts:
        was_sent = not line["backfill"] or any(number in each for each in presumed)
        facts = line | {
            "kind": "retraction",
            "retracts": line["id"],
            "backfill": not was_sent,
            "burnt": None,
        }
        retraction = new_line(["retraction", line["id"]], **facts)
        ledger.alerts.add([Alert(ledger.alerts.last_number() + 1, retraction, [])])
