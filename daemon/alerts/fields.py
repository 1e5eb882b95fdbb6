"""Raises a field's alerts: one when it is cut, another for a second part, a retraction if wrong.

What was already reported of a field is read from the alerts themselves. An alert also claims its
field's cells, so that no cut is reported twice when the file of fields is added, redrawn or
removed.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from ...processors.harvest.fields.alerting import Cut, alerts_due, cuts_of
from ...processors.harvest.fields.constants import LEAST_SECOND_PART, PAUSE_DAYS, VOTE_POWER
from ...processors.harvest.fields.verdicts import Column, Verdicts
from ...processors.periods import day_of, iso
from ...store.board import Board
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Claims, Line
from ..products.site import Site
from .cuts import CutLines, retract
from .survey import Survey

if TYPE_CHECKING:  # its libraries are slow to load, and only a stream with fields needs them
    from ...land.fields import Fields

_DATE_KEYS = ("harvest_date", "earliest", "latest")
# These are shares of a field's vote. Edge cells are seldom claimed, so an alert for a whole field
# holds only about the second share.
_LEAST_INHERITED, _WHOLLY_INHERITED = 0.4, 0.7


@dataclass
class _OpenAlerts:
    """Holds a season's open alerts, up to the alert numbered `through`."""

    through: int = 0
    places: dict[str, tuple[int, int]] = field(default_factory=dict)  # field and number, by id
    pieces: dict[int, dict[int, Cut]] = field(default_factory=lambda: defaultdict(dict))
    has_others: bool = False  # alerts of pixels, or of fields that have left the file


class FieldAlerter:
    def __init__(self, ledger: Ledger, site: Site, fields: "Fields") -> None:
        self._ledger, self._site, self._fields = ledger, site, fields
        self._seasons: dict[int, _OpenAlerts] = {}

    def update(self, survey: Survey, lines: CutLines) -> tuple[int, int]:
        """Raises and retracts what is due, and returns the two counts.

        It must be the first to add alerts in a transaction, since it caches those that it finds.
        """
        board, alerts = Board.load(self._site.folder, survey.season), self._ledger.alerts
        if not board or (board.groups, board.ids) != (self._fields.groups, self._fields.ids):
            return 0, 0  # the season was frozen with other fields
        alerted, verdicts = self._open_alerts(survey.season), board.verdicts
        unsettled = _fields_to_check(verdicts, alerted)
        inherited = self._inherited(survey, alerted) if unsettled and alerted.has_others else {}
        wrong, due = list[int](), list[tuple[int, Cut]]()
        for number in unsettled:
            own = alerted.pieces.get(number, {})
            pieces = [*own.values(), *inherited.get(number, ())]
            indices, new_pieces = alerts_due(cuts_of(verdicts, number), pieces)
            wrong += (alert for index, alert in enumerate(own) if index in indices)
            due += ((number, piece) for piece in new_pieces)

        retract(self._ledger, overturned := [alerts.get(number) for number in wrong])
        survey.free(overturned)
        numbered = dict(enumerate(due, alerts.last_number() + 1))
        blocks = self._claim(survey, {number: alert for alert, (number, _) in numbered.items()})
        written = [self._line(lines, board, number, piece) for number, piece in due]
        alerts.add(map(Alert, numbered, written, map(blocks.__getitem__, numbered)))
        return len(due), len(wrong)

    def claim_again(self, survey: Survey, alerts: list[Alert]) -> None:
        """Claims the cells of alerts that were recovered from the journal."""
        owners = {self._field_of(alert.line): alert.number for alert in alerts}
        claimed = self._claim(survey, {n: alert for n, alert in owners.items() if n is not None})
        for alert, blocks in claimed.items():
            self._ledger.alerts.add_blocks(alert, blocks)

    def _field_of(self, line: Line) -> int | None:
        return self._fields.numbers.get((line.get("group") or "", line.get("field") or ""))

    def _open_alerts(self, season: int) -> _OpenAlerts:
        name, alerts = self._site.name, self._ledger.alerts
        self._seasons = {s: alerted for s, alerted in self._seasons.items() if abs(s - season) < 2}
        alerted = self._seasons.setdefault(season, _OpenAlerts())
        names = self._ledger.streams.names_of(name)
        for alert, line, _ in alerts.of_season(alerted.through, names, season):
            if place := alerted.places.pop(line["retracts"], None):
                del alerted.pieces[place[0]][place[1]]
            elif (number := self._field_of(line)) is None:
                alerted.has_others = True
            elif line["kind"] == "harvest":
                alerted.places[line["id"]] = number, alert
                share = line["area_ha"] / self._fields.hectares[number].item()
                alerted.pieces[number][alert] = _piece_of(line, share)
        alerted.through = alerts.last_number()
        return alerted

    def _inherited(self, survey: Survey, alerted: _OpenAlerts) -> dict[int, list[Cut]]:
        """Returns, for each field, what other alerts have already reported of its ground."""
        fields, own = self._fields, [alert for _, alert in alerted.places.values()]
        votes, claimed, newest = np.zeros((3, len(fields)))

        def claimants(block: int, claims: Claims) -> Column:
            alerts = claims.alert.take(fields.shares[block].cell)
            return np.where(np.isin(alerts, own, kind="sort"), 0, alerts)

        found = survey.on_each(fields.shares, claimants)
        for (numbers, _, share), alerts in zip(fields.shares.values(), found, strict=True):
            votes += np.bincount(numbers, share**VOTE_POWER, len(fields))
            claimed += np.bincount(numbers, share**VOTE_POWER * (alerts > 0), len(fields))
            held = np.flatnonzero(alerts)
            held = held[np.argsort(share[held], kind="stable")]  # the purest cell is written last
            newest[numbers[held]] = alerts[held]
        return {
            number: [_piece_of(self._ledger.alerts.get(int(newest[number])).line, share)]
            for number in np.flatnonzero(claimed > _LEAST_INHERITED * votes).tolist()
            for share in [min(claimed[number] / votes[number] / _WHOLLY_INHERITED, 1)]
        }

    def _claim(self, survey: Survey, alerts: dict[int, int]) -> dict[int, list[int]]:
        """Gives each field's alert the free cells in which that field has the largest share.

        `alerts` maps fields to alert numbers. Returns the blocks in which each alert lies.
        """
        fields, blocks = self._fields, defaultdict[int, list[int]](list)
        alert_of = np.zeros(len(fields), np.uint32)
        alert_of[list(alerts)] = list(alerts.values())

        def claim(block: int, claims: Claims) -> None:
            numbers, cells, share = fields.shares[block]
            most, owners = np.zeros(claims.alert.size, share.dtype), claims.alert.reshape(-1)
            np.maximum.at(most, cells, share)
            taken = (share == most[cells]) & (owners[cells] == 0) & (alert_of[numbers] > 0)
            owners[cells[taken]] = alert_of[numbers[taken]]  # share 0: never counted as lost

        for block, shares in fields.shares.items():
            for alert in np.unique(alert_of[shares.field]).tolist():
                if alert:
                    blocks[alert].append(block)
        survey.change(sorted({block for some in blocks.values() for block in some}), claim)
        return blocks

    def _line(self, lines: CutLines, board: Board, number: int, piece: Cut) -> Line:
        fields, zone = self._fields, self._site.land.zones_of_fields[number]
        days = [day_of(board.season, day) for day in piece[1:]]
        (lon, lat), hectares = fields.centres[number].tolist(), fields.hectares[number].item()
        return lines.new(
            # The rough position is included, as another mill may post to the same receiver.
            [fields.groups[number], fields.ids[number], round(lon, 1), round(lat, 1)],
            zone=zone and zone.id,
            zone_name=zone and zone.name,
            **dict(zip(_DATE_KEYS, map(iso, days), strict=True)),
            area_ha=round(piece.share * hectares, 2),
            confidence=board.verdicts.confidence[number].item(),
            lon=round(lon, 5),
            lat=round(lat, 5),
            field=fields.ids[number],
            field_name=fields.names[number],
            group=fields.groups[number] or None,
        )


def _piece_of(line: Line, share: float) -> Cut:
    days = (date.fromisoformat(line[key]).toordinal() for key in _DATE_KEYS)
    return Cut(share, *(day - day_of(line["season"], 0) for day in days))


def _fields_to_check(verdicts: Verdicts, alerted: _OpenAlerts) -> list[int]:
    """Returns the fields that may need an alert. Most already have one that is up to date."""
    share, day = np.zeros((2, len(verdicts.cut)))
    for number, pieces in alerted.pieces.items():
        for piece in pieces.values():
            share[number] += piece.share
            day[number] = piece.day
    is_alerted = (verdicts.cut - share < LEAST_SECOND_PART / 2) & (
        abs(verdicts.day - day) < PAUSE_DAYS
    )
    is_owed = (verdicts.is_settled & ~is_alerted) | (verdicts.is_overturned & (share > 0))
    return np.flatnonzero(is_owed).tolist()
