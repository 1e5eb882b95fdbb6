"""Carries alerts from the ledger to the receivers, each on a thread that ingestion never awaits.

An alert counts as delivered only after the answer, so a kill can repeat one but cannot lose it.

Alerts that a receiver turns down while it takes others. They must not hold up the rest.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ....config.station import Station
from ....store.ledger import Ledger
from ....store.ledger.alerts import Alert, Progress
from ...process.log import log
from .addresses import record_progress, refused_by, register, set_refused
from .receivers import FAILURES_BEFORE_FALLBACK, Receiver, Refused


def _bisect(
    receiver: Receiver, alerts: list[Alert]
) -> Iterator[tuple[list[Alert], Refused | None]]:
    """Sends them in ever smaller parts, in order, and gives each with its outcome.

    A refusal is one alert's own, as the receiver takes an empty list just before and after it.
    Otherwise the receiver is to blame, and this ends.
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


def _not_overtaken(ledger: Ledger, numbers: list[int]) -> list[Alert]:
    """Out of turn, one that a later alert has overtaken would leave a false picture."""
    alerts = [ledger.alerts.get(number) for number in numbers]
    return [alert for alert in alerts if not ledger.alerts.is_overtaken(alert)]


_POLL_SECONDS = 0.5
_LONGEST_BACKOFF_SECONDS = 3600
_LONGEST_ASKED_SECONDS = 6 * 3600  # of a receiver's own Retry-After
_GRACE_SECONDS = 1  # at a stop, for an answer that is on its way


class Courier:
    def __init__(self, station: Station, ledger: Ledger, receivers: list[Receiver]) -> None:
        """To be made before any alert is raised, since a new receiver starts from here."""
        self._data, self._settings, self._receivers = station.data, station.alerts, receivers
        self._stop = threading.Event()
        self._offered = dict[str, float]()  # when each receiver last saw what it had refused
        self._hashes = register(ledger, receivers)

    @contextmanager
    def running(self) -> Iterator[None]:
        threads = self._start(self._serve)
        try:
            yield
        finally:
            self._finish(threads, _GRACE_SECONDS)

    def deliver_once(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """One attempt, whatever the back-off, that ends within twice the timeout."""
        threads, deadline = self._start(self._drain), time.monotonic() + self._timeout
        while any(thread.is_alive() for thread in threads) and not cancelled():
            if time.monotonic() > deadline:
                break
            time.sleep(0.02)
        self._finish(threads, _GRACE_SECONDS if cancelled() else self._timeout)

    @property
    def _timeout(self) -> float:
        return self._settings.timeout_seconds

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
        # A restart is how a mended address takes effect, so it ends a back-off.
        wait = 0 if progress.failures else min(progress.next_attempt - time.time(), receiver.pause)
        while not self._stop.wait(wait):
            progress = self._deliver(ledger, receiver)
            wait = self._pause_after(receiver, progress) if progress else _POLL_SECONDS

    def _pause_after(self, receiver: Receiver, progress: Progress) -> float:
        """Within bounds, since the clock may have been stepped this instant."""
        longest = _LONGEST_ASKED_SECONDS if progress.failures else receiver.pause
        return min(progress.next_attempt - time.time(), longest)

    def _deliver(self, ledger: Ledger, receiver: Receiver) -> Progress | None:
        """None if there was nothing to send."""
        through, failures, _, _ = ledger.alerts.progress(receiver.name)
        if not failures:
            self._offer_refused(ledger, receiver)
        if receiver.timetable and not receiver.timetable.is_due(ledger, through):
            return None
        if not (alerts := ledger.alerts.to_send(through, receiver.batch)):
            return None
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
                self._offered[receiver.name] = time.monotonic()
                action = "mend the receiver; later alerts go on, and this one is offered each hour"
                facts = {"receiver": receiver.name, "id": part[0].line["id"], "cause": str(refusal)}
                log.warning("alert refused and set aside", **facts, action=action)
            if self._stop.is_set():
                break
        return progress

    def _offer_refused(self, ledger: Ledger, receiver: Receiver) -> None:
        if (
            time.monotonic() - self._offered.get(receiver.name, -math.inf)
            < _LONGEST_BACKOFF_SECONDS
        ):
            return
        hashed, self._offered[receiver.name] = self._hashes[receiver.name], time.monotonic()
        if numbers := refused_by(ledger, hashed):
            alerts = _not_overtaken(ledger, numbers)
            left = [a.number for a in alerts if self._stop.is_set() or receiver.attempt([a.line])]
            set_refused(ledger, hashed, left)
