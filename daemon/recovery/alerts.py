"""Putting alerts back on record from `alerts.jsonl`, so that none is raised or sent again.

A line does not say which pixels it counted. But every cut that is due an alert by the stored calls
has had one, so each of its pixels goes to the nearest line.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ...config.station import Station
from ...processors.harvest.cuts import CutPixels, Cuts
from ...processors.periods import day_of
from ...store.alert_journal import append_new_alerts, count_as_written, written_lines
from ...store.board import seasons_with_boards
from ...store.chunks import Damaged
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Progress
from ...store.variables import DAY
from ..alerts.addresses import restore_receipts
from ..alerts.cuts import CutLines, kilometres, note_presumed, radius_km
from ..alerts.raising import Raiser
from ..monitoring.notices import resume_outage
from ..products.site import Site

# What counts as a kilometre between a pixel and an alert: ten days, or far less than another zone.
_KM_FOR_A_DAY, _KM_FOR_A_ZONE = 0.1, 100
_REACH_KM, _REACH_IN_RADII = 3, 3


def recover_alerts(ledger: Ledger, station: Station, sites: list[Site]) -> Iterator[str]:
    known, lines = ledger.alerts.numbers(), written_lines(ledger.data)
    last_known = ledger.alerts.last_number()
    # Then the file has all that the ledger lacks.
    is_complete = any(known.get(line["id"]) == last_known for line in lines)
    unknown = [line for line in lines if line["id"] not in known]
    if not unknown:
        append_new_alerts(ledger, ledger.data)
    restored = [Alert(number, line, []) for number, line in enumerate(unknown, last_known + 1)]
    ledger.alerts.add(restored)
    if not restore_receipts(ledger) and restored:  # better one too few than all of them twice
        delivered = Progress(ledger.alerts.last_number(), 0, 0, "")
        ledger.alerts.set_receivers(dict.fromkeys(ledger.alerts.undelivered(), delivered))
    before, numbers = ledger.alerts.last_number(), ledger.alerts.numbers()
    for site in sites:
        names = ledger.streams.names_of(site.name)
        own = [alert for alert in restored if alert.line["stream"] in names]
        _restore_outage(ledger, site, own)
        raiser = Raiser(station, ledger, site)
        for season in sorted({*site.cube.times_held(DAY), *seasons_with_boards(site.folder)}):
            alerts = [alert for alert in own if alert.line["season"] == season]
            gone = {numbers.get(alert.line["retracts"]) for alert in alerts}
            raiser.survey(season).free([ledger.alerts.get(n) for n in gone if n])
            open_alerts = [
                a for a in alerts if a.line["kind"] == "harvest" and a.number not in gone
            ]
            if site.land.fields:
                _claim_fields(raiser, season, open_alerts, presume_told=not is_complete)
            else:
                _claim(raiser, season, open_alerts, presume_told=not is_complete)
    count_as_written(ledger)
    if restored:
        yield f"{len(restored):,} alerts were put back on record from alerts.jsonl"
    if presumed := ledger.alerts.last_number() - before:
        note_presumed(ledger, range(before + 1, before + 1 + presumed))
        yield f"{presumed:,} cuts have no line in alerts.jsonl; they count as told"


def _restore_outage(ledger: Ledger, site: Site, alerts: list[Alert]) -> None:
    kinds = [alert.line["kind"] for alert in alerts if alert.line["kind"] in ("outage", "recovery")]
    if kinds:
        resume_outage(ledger, site.name, is_on=kinds[-1] == "outage")


def _claim(raiser: Raiser, season: int, alerts: list[Alert], *, presume_told: bool) -> None:
    site, survey = raiser.site, raiser.survey(season)
    blocks = [block for block in site.stream.blocks.all if _is_readable(raiser, season, block)]
    if alerts and blocks:
        nearest = _Nearest(site, season, alerts)
        for cuts in raiser.due(survey, blocks):
            owners = nearest.alerts_of(cuts.pixels)
            if (found := owners > 0).any():
                places = survey.claim(Cuts(cuts.pixels[found], owners[found]), 0)
                for number in np.unique(owners[found]).tolist():
                    raiser.ledger.alerts.add_blocks(number, places[number])
    if presume_told and blocks:
        for cuts in raiser.due(survey, blocks):
            raiser.add(survey, cuts, _unsent(raiser, season))


def _claim_fields(raiser: Raiser, season: int, alerts: list[Alert], *, presume_told: bool) -> None:
    """Claims pixels by the field that a line names. Other lines are from before the fields."""
    by_field = raiser.field_alerter(season)
    assert by_field
    _claim(raiser, season, [a for a in alerts if not a.line.get("field")], presume_told=False)
    with suppress(Damaged):
        by_field.claim_again(survey := raiser.survey(season), alerts)
        if presume_told and raiser.site.stream.alerts.enabled:
            by_field.update(survey, _unsent(raiser, season))


def _unsent(raiser: Raiser, season: int) -> CutLines:
    return CutLines(raiser.ledger, raiser.site.name, season, is_news=lambda cut: False)


def _is_readable(raiser: Raiser, season: int, block: int) -> bool:
    site = raiser.site
    with suppress(Damaged):
        if site.stream.alerts.enabled and site.cube.holds(DAY, season, block):
            return bool(raiser.survey(season).fresh([block]))
    return False


class _Nearest:
    def __init__(self, site: Site, season: int, alerts: list[Alert]) -> None:
        self._grid, lines = site.stream.grid, [alert.line for alert in alerts]
        zones = {zone.id: number for number, zone in enumerate(site.land.zones, start=1)}
        days = [date.fromisoformat(line["harvest_date"]).toordinal() for line in lines]
        lon, lat, hectares = ([line[key] for line in lines] for key in ("lon", "lat", "area_ha"))
        in_zone = np.array([zones.get(line["zone"], 0) for line in lines])
        self._tree = KDTree(_points(lon, lat, np.array(days) - day_of(season, 0), in_zone))
        self._reach = _REACH_KM + _REACH_IN_RADII * radius_km(hectares)
        self._numbers = np.array([alert.number for alert in alerts])

    def alerts_of(self, pixels: CutPixels) -> NDArray[np.int64]:
        """Returns the number of each pixel's nearest alert, or 0 where none is near."""
        lon, lat = self._grid.lonlat(pixels.row, pixels.col)
        distance, index = self._tree.query(_points(lon, lat, pixels.day, pixels.zone))
        return np.where(distance <= self._reach[index], self._numbers[index], 0)


def _points(lon: Any, lat: Any, day: NDArray[Any], zone: NDArray[Any]) -> NDArray[Any]:
    return np.column_stack(
        [kilometres(lon, lat), day * _KM_FOR_A_DAY, zone * float(_KM_FOR_A_ZONE)]
    )
