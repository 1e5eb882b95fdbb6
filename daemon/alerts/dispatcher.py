"""Sends alerts from the ledger to the receivers, on one thread and connection for each receiver.

Ingestion never waits for these threads. An alert counts as delivered only after the answer, so a
kill can repeat one but cannot lose it. An alert that a receiver refuses while it accepts others is
set aside, so that it does not delay the rest.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import filterfalse

from ...config.station import Station
from ...store.ledger import Ledger
from ...store.ledger.alerts import Alert, Progress
from ..process.log import log
from .addresses import record_progress, refused_by, register, set_refused
from .receivers import FAILURES_BEFORE_FALLBACK, Receiver, Refused

_POLL_SECONDS = 0.5
_LONGEST_BACKOFF_SECONDS = _OFFER_SECONDS = 3600
_LONGEST_ASKED_SECONDS = 6 * 3600  # caps a receiver's Retry-After
_GRACE_SECONDS = 1  # at a stop, for an answer that is on its way


def _bisect(
    receiver: Receiver, alerts: list[Alert]
) -> Iterator[tuple[list[Alert], Refused | None]]:
    """Sends the alerts in ever smaller parts, in order, and yields each part with its outcome.

    A refusal is blamed on one alert only if the receiver accepts an empty list just before and
    after it. Otherwise the receiver is at fault, and the search ends.
    """
    parts = [alerts]
    while parts and not receiver.attempt([]):
        part = parts.pop()
        refusal = receiver.attempt([alert.line for alert in part])
        if refusal and not refusal.may_be_the_content:
            return
        if refusal and len(part) > 1:
            parts += [part[len(part) // 2 :], part[: len(part) // 2]]
        elif refusal and receiver.attempt([]):
            return
        else:
            yield part, refusal


def _is_due(ledger: Ledger, receiver: Receiver, through: int) -> bool:
    """Returns whether there is something to send. Notices and fires wait for no digest's time."""
    if not (oldest := ledger.alerts.to_send(through, 1)):
        return False
    at = receiver.digest_time
    is_urgent = ledger.alerts.has_notice_to_send, ledger.alerts.has_fire_to_send
    return not at or at.is_due(oldest[0].line) or any(check(through) for check in is_urgent)


class Dispatcher:
    def __init__(self, station: Station, ledger: Ledger, receivers: list[Receiver]) -> None:
        """Registers the receivers. Call it before raising alerts, as new receivers start here."""
        self._data, self._settings, self._receivers = station.data, station.alerts, receivers
        self._timeout = station.alerts.timeout_seconds
        self._stop = threading.Event()
        self._next_offer: dict[str, float] = {}  # when refused alerts go again, by receiver
        self._hashes = register(ledger, receivers)

    @contextmanager
    def running(self) -> Iterator[None]:
        threads = self._start(self._serve)
        try:
            yield
        finally:
            self._finish(threads, _GRACE_SECONDS)

    def deliver_once(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Makes one attempt, whatever the back-off, and returns within twice the timeout."""
        threads, deadline = self._start(self._drain), time.monotonic() + self._timeout
        while any(thread.is_alive() for thread in threads) and not cancelled():
            if time.monotonic() > deadline:
                break
            time.sleep(0.02)
        self._finish(threads, _GRACE_SECONDS if cancelled() else self._timeout)

    def _start(self, work: Callable[[Receiver], None]) -> list[threading.Thread]:
        threads = [
            threading.Thread(target=work, args=(receiver,), name=receiver.name, daemon=True)
            for receiver in self._receivers
        ]
        for thread in threads:
            thread.start()
        return threads

    def _finish(self, threads: list[threading.Thread], seconds: float) -> None:
        self._stop.set()
        deadline = time.monotonic() + seconds
        for thread in threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _drain(self, receiver: Receiver) -> None:
        with self._logging_failure(receiver), Ledger(self._data) as ledger:
            while not self._stop.is_set():
                if not (progress := self._deliver(ledger, receiver)) or progress.failures:
                    return

    def _serve(self, receiver: Receiver) -> None:
        while not self._stop.is_set():
            with self._logging_failure(receiver), Ledger(self._data) as ledger:
                self._follow(ledger, receiver)
            self._stop.wait(self._settings.retry_seconds)

    @contextmanager
    def _logging_failure(self, receiver: Receiver) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause, action = type(error).__name__, "nothing is lost; check the data disk"
            log.error("delivery paused", receiver=receiver.name, cause=cause, action=action)

    def _follow(self, ledger: Ledger, receiver: Receiver) -> None:
        progress = ledger.alerts.progress(receiver.name)
        # A restart is how a corrected address takes effect, so it ends a back-off.
        wait = 0 if progress.failures else min(progress.next_attempt - time.time(), receiver.pause)
        while self._rest(ledger, progress, wait):
            progress = self._deliver(ledger, receiver)
            wait = self._pause_after(receiver, progress) if progress else _POLL_SECONDS

    def _rest(self, ledger: Ledger, progress: Progress | None, seconds: float) -> bool:
        """Waits, and returns False at a stop. A burnt field ends the pause between two digests."""
        end = time.monotonic() + seconds
        while not self._stop.wait(min(end - time.monotonic(), _POLL_SECONDS)):
            if time.monotonic() >= end:
                return True
            if (
                progress
                and not progress.failures
                and ledger.alerts.has_fire_to_send(progress.through)
            ):
                return True
        return False

    def _pause_after(self, receiver: Receiver, progress: Progress) -> float:
        """Returns the seconds to the next attempt, capped in case the clock was just stepped."""
        longest = _LONGEST_ASKED_SECONDS if progress.failures else receiver.pause
        return min(progress.next_attempt - time.time(), longest)

    def _deliver(self, ledger: Ledger, receiver: Receiver) -> Progress | None:
        """Sends one batch and returns the new progress, or None if nothing was due."""
        through, failures, _, _ = ledger.alerts.progress(receiver.name)
        if not failures:
            self._offer_refused(ledger, receiver)
        if not _is_due(ledger, receiver, through):
            return None
        alerts = ledger.alerts.to_send(through, receiver.batch)
        if refusal := receiver.attempt([alert.line for alert in alerts], failures):
            is_suspicious = refusal.may_be_the_content and failures >= FAILURES_BEFORE_FALLBACK
            if is_suspicious and (progress := self._isolate_refused(ledger, receiver, alerts)):
                return progress
            backoff = self._settings.retry_seconds * 2 ** min(failures, 30)
            asked, cause = min(refusal.retry_after, _LONGEST_ASKED_SECONDS), str(refusal)
            wait = max(min(backoff, _LONGEST_BACKOFF_SECONDS), asked)
            progress = Progress(through, failures + 1, time.time() + wait, cause)
            action = "nothing is lost; check the receiver with `canewatch alerts --test`"
            log.warning("alerts not delivered", receiver=receiver.name, cause=cause, action=action)
        else:
            progress = Progress(alerts[-1].number, 0, time.time() + receiver.pause, "")
            log.info("alerts delivered", receiver=receiver.name, alerts=len(alerts))
        record_progress(ledger, self._hashes[receiver.name], progress)
        return progress

    def _isolate_refused(
        self, ledger: Ledger, receiver: Receiver, alerts: list[Alert]
    ) -> Progress | None:
        progress = None
        for part, refusal in _bisect(receiver, alerts):
            progress = Progress(part[-1].number, 0, time.time(), "")
            refused = [part[0].number] if refusal else []
            record_progress(ledger, self._hashes[receiver.name], progress, refused)
            if refusal:
                self._next_offer[receiver.name] = time.monotonic() + _OFFER_SECONDS
                action = "mend the receiver; later alerts go on, and this one is offered each hour"
                facts = {"receiver": receiver.name, "id": part[0].line["id"], "cause": str(refusal)}
                log.warning("alert refused and set aside", **facts, action=action)
            if self._stop.is_set():
                break
        return progress

    def _offer_refused(self, ledger: Ledger, receiver: Receiver) -> None:
        """Sends the alerts that were set aside again, at most once an hour."""
        if time.monotonic() < self._next_offer.get(receiver.name, 0):
            return
        self._next_offer[receiver.name] = time.monotonic() + _OFFER_SECONDS
        hashed = self._hashes[receiver.name]
        if numbers := refused_by(ledger, hashed):
            # Out of order, an alert that a later one has overtaken would mislead the receiver.
            alerts = filterfalse(ledger.alerts.is_overtaken, map(ledger.alerts.get, numbers))
            left = [a.number for a in alerts if self._stop.is_set() or receiver.attempt([a.line])]
            set_refused(ledger, hashed, left)
