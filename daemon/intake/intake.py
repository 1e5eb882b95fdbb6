"""From settled files to stored scenes and stale marks, with every file's fate on record."""

import shutil
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

import numpy as np

from ...config.platforms import may_be_fine
from ...config.station import Station
from ...processors.layers import NODATA
from ...processors.periods import iso
from ...processors.screening import screened, usable_ndvi
from ...readers.opening import identity_by_name, reason_to_skip
from ...readers.processes.pool import Failure, Readers
from ...readers.scene import DiskFault, Disproved, Ignored, NotTaken, Rejected, Remarks, Waiting
from ...store.ledger import Ledger
from ...store.ledger.files import Cause, FileRecord, State
from ..process.log import log
from ..products.observations import screen_for
from ..products.site import Site
from .admission import (
    WITHDRAWN,
    admit,
    lost_subset,
    remove_scenes,
    sweep_orphans,
    without_withdrawn,
)
from .inbox import Arrival, Inbox, printable, signature_of
from .staging import Offer, Reading, Request, disk_fault, stage

READING = "reading files"
MAX_ATTEMPTS = 3
_ACTIONS = {
    State.REJECTED: "replace the file or mend the station file; the file was left in place",
    State.WAITING: "none if that is on its way; the file is read again by itself",
    State.IGNORED: "if it is a scene, `canewatch inspect` on it proposes a sources entry",
}
_CALL_FOR_ACTION = Cause.NEEDS_UNPACKING, Cause.UNKNOWN_NAME


def arrival_order(arrival: Arrival) -> tuple[int, int, str]:
    """Orders files by the date in their names, so that a batch holds whole days."""
    identity = identity_by_name(arrival.path.name)
    if identity is None:
        return 0, 0, arrival.name
    return identity.day, -identity.version.detail, arrival.name


@dataclass
class Intake:
    station: Station
    ledger: Ledger
    sites: dict[str, Site]
    inbox: Inbox
    readers: Readers
    advanced: Callable[[str], None] = lambda activity: None
    in_hand: set[str] = field(default_factory=set)  # the tickets of the files that are being read
    _said: dict[str, Remarks] = field(default_factory=lambda: defaultdict(Remarks))

    def take(self, arrivals: Iterable[Arrival], cancelled: Callable[[], bool]) -> None:
        """Reads files. Those that are left unrecorded are found again by the next scan."""
        by_detail = defaultdict[int, dict[str, Arrival]](dict)
        for arrival in arrivals:
            if refusal := self._refusal(arrival):
                self._record(arrival, Reading({"": refusal}, 0))
            else:
                by_detail[arrival_order(arrival)[1]][uuid.uuid4().hex] = arrival
        # Finer products first: the bands of a MOD09GA need no decoding once its MOD09GQ is in.
        self.in_hand = {ticket for tickets in by_detail.values() for ticket in tickets}
        try:
            for detail in sorted(by_detail):
                self._read(by_detail[detail], cancelled)
        finally:
            self.in_hand.clear()
        sweep_orphans(self.ledger)

    def _read(self, by_ticket: dict[str, Arrival], cancelled: Callable[[], bool]) -> None:
        requests = (self._request(ticket, arrival) for ticket, arrival in by_ticket.items())
        try:
            for request, answer in self.readers.map(
                stage, requests, self.station.limits, cancelled
            ):
                arrival = by_ticket[request.ticket]
                self.in_hand.discard(request.ticket)
                if isinstance(answer, Exception):
                    raise answer
                if isinstance(answer, Failure):
                    self._record_failure(arrival, answer)
                elif signature_of(arrival.path) == arrival.signature:
                    self._record(arrival, answer)
        finally:
            for site in self.sites.values():
                for ticket in by_ticket:
                    shutil.rmtree(site.scratch / ticket, ignore_errors=True)

    def _request(self, ticket: str, arrival: Arrival) -> Request:
        station, current = self.station, {}
        if named := identity_by_name(arrival.path.name):
            current = {
                (name, scene.identity.key): scene.identity.version
                for name in self.sites
                for scene in self.ledger.scenes.over(name, range(named.day, named.day + 1))
            }
        grounds = {
            name: site.land.fields.ground
            for name, site in self.sites.items()
            if site.land.fields and (not named or may_be_fine(named))
        }
        return Request(
            arrival.path, ticket, station.data, station.streams, station.limits, current, grounds
        )

    def _refusal(self, arrival: Arrival) -> NotTaken | None:
        limit = self.station.limits.file_megabytes
        if reason := reason_to_skip(arrival.path):
            return Ignored(reason)
        if arrival.path.name in self.station.lists_of_dates:
            return Ignored("a list of dates, which is read with its stack")
        if not arrival.regular:
            return Ignored("it is not a regular file")
        if arrival.size > limit * 2**20:
            size = arrival.size / 2**20
            reason = f"it holds {size:,.1f} MiB, above limits.file_megabytes = {limit:g}"
            return Rejected(reason, cause=Cause.OVER_LIMIT)
        return None

    def _record_failure(self, arrival: Arrival, failure: Failure) -> None:
        before = self.ledger.files.get(arrival.name)
        attempts = 1 + (before.attempts if before and before.state == State.WAITING else 0)
        reason = f"{failure.reason}, in attempt {attempts} of {MAX_ATTEMPTS}"
        record = FileRecord(arrival.name, arrival.signature, State.REJECTED, reason, attempts)
        if attempts < MAX_ATTEMPTS:
            record = replace(record, signature="", state=State.WAITING)
        self.ledger.files.put(record)
        self._log_refusal(arrival, record)

    def _record(self, arrival: Arrival, reading: Reading) -> None:
        """Records a reading. A stream whose folder fails does not keep the file from others."""
        offers = {
            name: self._allowed(name, arrival, offer) for name, offer in reading.offers.items()
        }
        try:
            self._admit(arrival, replace(reading, offers=offers))
        except OSError as error:
            path = Path(str(error.filename))
            name = next((n for n, s in self.sites.items() if path.is_relative_to(s.folder)), "")
            if not isinstance(offers.get(name), Offer):
                raise
            self._record(arrival, replace(reading, offers=offers | {name: disk_fault(error)}))

    def _admit(self, arrival: Arrival, reading: Reading) -> None:
        offers = {name: each for name, each in reading.offers.items() if isinstance(each, Offer)}
        unchanged = self.ledger.files.is_unchanged(arrival.name, arrival.signature)
        has_failed = any(isinstance(each, DiskFault) for each in reading.offers.values())
        with admit(self.ledger, self.sites, arrival.name, offers, unchanged) as rival:
            for name, refusal in reading.offers.items():
                if unchanged and isinstance(refusal, Disproved):
                    given = self.ledger.scenes.from_file(name, arrival.name)
                    remove_scenes(self.ledger, self.sites[name], [each.scene for each in given])
            record = self._verdict(arrival, reading, rival)
            if has_failed:  # so that it is still due after a restart
                record = replace(record, signature=f"?{arrival.signature}" if unchanged else "")
            self.ledger.files.put(record)
        is_news = self.inbox.note_outcome(arrival, has_failed=has_failed)
        if record.state not in (State.INGESTED, State.SUPERSEDED):
            if is_news or not has_failed:
                self._log_refusal(arrival, record)
            return
        for name, offer in offers.items():
            facts = _summary(self.sites[name], offer)
            facts |= {"reason": record.reason} if record.reason else {}
            seconds = round(reading.seconds, 3)
            log.info(f"scene {record.state}", file=arrival.name, **facts, seconds=seconds)
            self._say_once(name, arrival, offer.remarks)
        self.advanced(READING)

    def _say_once(self, stream: str, arrival: Arrival, remarks: Remarks) -> None:
        """Logs each remark once, since the thousand files of a download all have the same."""
        for remark in sorted(remarks - self._said[stream]):
            facts = {"stream": stream, "file": arrival.name, "note": remark.text}
            if remark.action:
                log.warning("file read with a doubt", **facts, action=remark.action)
            else:
                log.info("file read with a guess", **facts)
        self._said[stream] |= remarks

    def _allowed(self, stream: str, arrival: Arrival, offer: Offer | NotTaken) -> Offer | NotTaken:
        if isinstance(offer, NotTaken):
            return offer
        ledger, file = self.ledger, arrival.name
        unchanged = ledger.files.is_unchanged(file, arrival.signature)
        staged = without_withdrawn(ledger, stream, file, offer.staged, unchanged)
        if offer.staged and not staged:
            return Ignored(WITHDRAWN, cause=Cause.WITHDRAWN)
        return replace(offer, staged=staged)

    def _verdict(self, arrival: Arrival, reading: Reading, rival: str | None) -> FileRecord:
        """Returns the file's record. One stream's refusal shows even if another took the file."""
        needs = {
            str(p): signature_of(p) for each in reading.offers.values() for p in each.companions
        }
        record = FileRecord(arrival.name, arrival.signature, State.INGESTED, companions=needs)
        refusals = {name: no for name, no in reading.offers.items() if isinstance(no, NotTaken)}
        retired = (name for name, site in self.sites.items() if site.stream.retired)
        taken = len(refusals) < len(reading.offers)
        taken = taken or any(self.ledger.scenes.from_file(name, arrival.name) for name in retired)
        kinds = {DiskFault: State.WAITING, Rejected: State.REJECTED, Waiting: State.WAITING}
        for kind, state in (kinds if taken else kinds | {Ignored: State.IGNORED}).items():
            if found := {n: no for n, no in refusals.items() if isinstance(no, kind)}:
                reasons = {str(refusal) for refusal in found.values()}
                if len(reasons) > 1 or taken:
                    reasons = {f"stream {name}: {refusal}" for name, refusal in found.items()}
                reason = printable("; ".join(sorted(reasons)))
                cause = max(refusal.cause for refusal in found.values())
                return replace(record, state=state, reason=reason, cause=cause)
        for name, offer in reading.offers.items() if rival else ():
            if isinstance(offer, Offer) and (
                loss := lost_subset(self.ledger, name, record.name, offer)
            ):
                return replace(record, state=State.REJECTED, reason=loss)
        if not self.ledger.scenes.any_from(arrival.name):
            return replace(record, state=State.SUPERSEDED, reason=f"{rival} is used instead")
        return record

    def _log_refusal(self, arrival: Arrival, record: FileRecord) -> None:
        facts = {"file": record.name, "reason": record.reason}
        if record.state == State.IGNORED and record.cause not in _CALL_FOR_ACTION:
            log.info("file ignored", **facts)
        else:
            action = (
                "check that disk" if record.cause == Cause.DISK_FAULT else _ACTIONS[record.state]
            )
            log.warning(f"file {record.state}", **facts, action=action)
        self.advanced(READING)


def _summary(site: Site, offer: Offer) -> dict[str, object]:
    identities = offer.identities
    days = sorted({identity.day for identity in identities})
    facts: dict[str, object] = {
        "stream": site.name,
        "product": identities[0].product,
        "platform": identities[0].platform,
        "date": iso(days[0]) if len(days) == 1 else f"{iso(days[0])}..{iso(days[-1])}",
    }
    usable = cells = 0
    for _, parts in groupby(offer.staged, lambda s: (s.scene.identity.observation, s.scene.blocks)):
        layers = {name: pixels for part in parts for name, pixels in part.sample.items()}
        screen = screen_for(site.stream, identities[0].platform)
        if "ndvi" in layers or {"red", "nir"} <= layers.keys():
            values = usable_ndvi(layers, screen)
        else:  # flags or a lone band: what they would let through
            values = screened(next(iter(layers.values())).copy(), layers, screen)
        usable, cells = usable + np.count_nonzero(values != NODATA), cells + values.size
    facts |= {"usable": round(int(usable) / cells, 3)} if cells else {}
    return facts | ({"note": "; ".join(offer.notes)} if offer.notes else {})
