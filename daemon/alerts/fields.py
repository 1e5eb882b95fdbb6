"""Raises a field's alerts: one when it is cut, another for a second part, a retraction if wrong.

An alert also claims its field's cells, so that no cut is reported twice when the file of fields is
added or removed.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ...land.fields import Fields
from ...processors.harvest.fields.alerting import Cut, alerts_due, crops_of
from ...processors.harvest.fields.constants import LEAST_SECOND_PART, PAUSE_DAYS, VOTE_POWER
from ...processors.harvest.fields.tables import Column, Residue
from ...processors.periods import iso
from ...store.board import Board
from ...store.exports.field_table import burnt_of, source_of
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Claims, Line
from ..products.site import Site
from .cuts import CutLines, retract
from .lines import id_of, new_line
from .reported import DATE_KEYS, Reported, cut_in
from .survey import Survey

# These are shares of a field's vote. Edge cells are seldom claimed, so an alert for a whole field
# holds only about the second share.
_LEAST_INHERITED, _WHOLLY_INHERITED = 0.4, 0.7
_FIRE_NEWS_DAYS = 7


class FieldAlerter:
    def __init__(self, ledger: Ledger, site: Site, season: int, fields: Fields) -> None:
        self._ledger, self._site, self._fields = ledger, site, fields
        self._reported, self._zones = (
            Reported(ledger, site.name, season, fields),
            site.land.zones_of(fields),
        )

    def update(self, survey: Survey, lines: CutLines) -> tuple[int, int]:
        """Raises and retracts what is due, and returns the two counts.

        It must be the first to add alerts in a transaction, since it caches those that it finds.
        """
        board, alerts = Board.load(self._site.folder, survey.season), self._ledger.alerts
        if not board or (board.groups, board.ids) != (self._fields.groups, self._fields.ids):
            return 0, 0  # the season was frozen with other fields
        self._reported.catch_up()
        unsettled = self._fields_to_check(board)
        of_pixels = self._told_as_pixels(survey) if unsettled and self._reported.of_pixels else {}
        against, due = list[tuple[int, int]](), list[tuple[int, Cut]]()
        for number in unsettled:
            for wrong, new in self._changes(board, number, of_pixels.get(number, [])):
                against += ((alert, number) for alert in wrong)
                due += ((number, cut) for cut in new)

        retract(self._ledger, overturned := [*map(alerts.get, self._reported.refuted(against))])
        survey.free(overturned)
        numbered = dict(enumerate(due, alerts.last_number() + 1))
        blocks = self._claim(survey, {number: alert for alert, (number, _) in numbered.items()})
        written = [self._line(lines, board, number, cut) for number, cut in due]
        alerts.add(map(Alert, numbered, written, map(blocks.__getitem__, numbered)))
        self._reported.keep_outlines({alert: number for alert, (number, _) in numbered.items()})
        self._tell_fires(board, {alert.number for alert in overturned})
        return len(due), len(overturned)

    def claim_again(self, survey: Survey, alerts: list[Alert]) -> None:
        """Claims the cells of alerts that were recovered from the journal."""
        owners = {self._reported.field_of(alert.line): alert.number for alert in alerts}
        claimed = self._claim(survey, {n: alert for n, alert in owners.items() if n is not None})
        for alert, blocks in claimed.items():
            self._ledger.alerts.add_blocks(alert, blocks)

    def _fields_to_check(self, board: Board) -> list[int]:
        """Returns the fields that may need an alert. Most already have one that is up to date."""
        cuts, (share, moment) = board.cuts, np.zeros((2, len(board)))
        for held in (self._reported.own, self._reported.shared):
            for number, told in held.items():
                share[number] += sum(cut.share for cut in told.values())
                moment[number] += sum(cut.share * cut.day for cut in told.values())
        found = np.bincount(cuts["field"], cuts["share"], len(board))
        found_moment = np.bincount(
            cuts["field"], cuts["share"] * cuts["day"].astype(float), len(board)
        )
        apart = np.abs(found_moment / np.maximum(found, 1e-9) - moment / np.maximum(share, 1e-9))
        differs = (np.abs(found - share) >= LEAST_SECOND_PART / 2) | (apart >= PAUSE_DAYS / 2)
        is_settled = np.bincount(cuts["field"], cuts["is_settled"], len(board)) > 0
        return np.flatnonzero(differs & (is_settled | board.states.is_plain)).tolist()

    def _changes(
        self, board: Board, number: int, of_pixels: list[Cut]
    ) -> Iterator[tuple[list[int], list[Cut]]]:
        """Yields for each of a field's crops the alerts that it refutes, and the cuts to alert."""
        events = board.cuts_of(number)
        cuts = dict(
            zip(
                map(Cut._make, events[list(Cut._fields)].tolist()),
                events["is_settled"],
                strict=True,
            )
        )
        own, shared = self._reported.own[number], self._reported.shared[number]
        for days in crops_of([*cuts, *own.values(), *shared.values(), *of_pixels]):
            found = [cut for cut in cuts if cut.day in days]
            told = {alert: cut for alert, cut in own.items() if cut.day in days}
            others = {alert: cut for alert, cut in shared.items() if cut.day in days}
            if not found:
                yield [*told, *others] if board.states.is_plain[number] else [], []
            elif all(cuts[cut] for cut in found):
                # Another outline's alert may have another date, and be true all the same.
                inherited = (
                    min(found, key=lambda own, day=cut.day: abs(own.day - day))._replace(
                        share=cut.share
                    )
                    for cut in (*others.values(), *of_pixels)
                    if cut.day in days
                )
                wrong, new = alerts_due(found, [*told.values(), *inherited])
                yield [alert for index, alert in enumerate(told) if index in wrong], new

    def _tell_fires(self, board: Board, retracted: set[int]) -> None:
        """Sends word of a fresh cut that was alerted before a scene showed it to be burnt."""
        cuts, alerts = board.cuts, self._ledger.alerts
        is_fresh = (cuts["residue"] == Residue.ASH) & (cuts["day"] >= board.today - _FIRE_NEWS_DAYS)
        for number, day in cuts[is_fresh][["field", "day"]].tolist():
            near = (
                a
                for a, cut in self._reported.own[number].items()
                if abs(cut.day - day) < PAUSE_DAYS
            )
            for line in (alerts.get(alert).line for alert in near if alert not in retracted):
                origin = ["burnt", line["id"]]
                if not (line.get("burnt") or line["backfill"] or alerts.has(id_of(origin))):
                    place = ", ".join(filter(None, (line["group"], line["field"])))
                    facts = {
                        key: line[key]
                        for key in (
                            "stream",
                            "season",
                            "field",
                            "field_name",
                            "group",
                            "lon",
                            "lat",
                        )
                    }
                    message = f"{place}: the cut of {line['harvest_date']} was burnt"
                    notice = new_line(origin, **facts, kind="burnt", burnt=True, message=message)
                    alerts.add([Alert(alerts.last_number() + 1, notice, [])])

    def _told_as_pixels(self, survey: Survey) -> dict[int, list[Cut]]:
        """Returns, for each field, what alerts of pixels have already reported of its ground."""
        fields, of_pixels = self._fields, list(self._reported.of_pixels)
        votes, claimed, newest = np.zeros((3, len(fields)))

        def claimants(block: int, claims: Claims) -> Column:
            alerts = claims.alert.take(fields.shares[block].cell)
            return alerts * np.isin(alerts, of_pixels, kind="sort")

        found = survey.on_each(fields.shares, claimants)
        for (numbers, _, share), alerts in zip(fields.shares.values(), found, strict=True):
            votes += np.bincount(numbers, share**VOTE_POWER, len(fields))
            claimed += np.bincount(numbers, share**VOTE_POWER * (alerts > 0), len(fields))
            held = np.flatnonzero(alerts)
            held = held[np.argsort(share[held], kind="stable")]  # the purest cell is written last
            newest[numbers[held]] = alerts[held]
        return {
            number: [cut_in(self._ledger.alerts.get(int(newest[number])).line, share)]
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

    def _line(self, lines: CutLines, board: Board, number: int, cut: Cut) -> Line:
        fields, zone, events = self._fields, self._zones[number], board.cuts_of(number)
        event = events[events["day"] == cut.day][:1]
        (lon, lat), hectares = fields.centres[number].tolist(), fields.hectares[number].item()
        return lines.new(
            # The rough position is included, as another mill may post to the same receiver.
            [fields.groups[number], fields.ids[number], round(lon, 1), round(lat, 1)],
            zone=zone and zone.id,
            zone_name=zone and zone.name,
            **dict(zip(DATE_KEYS, map(iso, cut[1:]), strict=True)),
            area_ha=round(cut.share * hectares, 2),
            confidence=event["confidence"].item(),
            lon=round(lon, 5),
            lat=round(lat, 5),
            field=fields.ids[number],
            field_name=fields.names[number],
            group=fields.groups[number] or None,
            burnt=burnt_of(event["residue"]).item(),
            source=source_of(event["is_recorded"]).item(),
        )
