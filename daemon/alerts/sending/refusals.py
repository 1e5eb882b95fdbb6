"""Alerts that a receiver turns down while it takes others. They must not hold up the rest."""

from collections.abc import Iterator

from ....store.ledger import Ledger
from ....store.ledger.alerts import Alert
from .receivers import Receiver, Refused


def sift(receiver: Receiver, alerts: list[Alert]) -> Iterator[tuple[list[Alert], Refused | None]]:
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


def still_true(ledger: Ledger, numbers: list[int]) -> list[Alert]:
    """Out of turn, one that a later alert has overtaken would leave a false picture."""
    alerts = [ledger.alerts.get(number) for number in numbers]
    return [alert for alert in alerts if not ledger.alerts.is_overtaken(alert)]
