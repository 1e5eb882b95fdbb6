"""Keeps each address's place in the alerts while the list of receivers changes around it."""

import hashlib
import secrets

from ...store.ledger import Ledger
from ...store.ledger.alerts import Progress
from .receivers import Receiver

_FACT = "addresses"


def _mark(receiver: Receiver, salt: str) -> str:
    """Slow to compute, since an address may hold a password and the ledger is backed up."""
    key = hashlib.scrypt(receiver.address.encode(), salt=salt.encode(), n=2**14, r=8, p=1, dklen=16)
    return f"{_kind(receiver.name)}-{key.hex()}"


def _kind(name_or_mark: str) -> str:
    return name_or_mark.partition("-")[0]


def enrol(ledger: Ledger, receivers: list[Receiver]) -> dict[str, str]:
    """Gives each receiver's mark, by its name.

    An address that was here before goes on where it was. One that comes as another goes is taken
    for that one, mended. Any other starts with the next alert.
    """
    book = ledger.fact(_FACT) or {"salt": secrets.token_hex(16), "marks": {}, "away": {}}
    marks = {receiver.name: _mark(receiver, book["salt"]) for receiver in receivers}
    before = marks | book["marks"]  # without a book, nothing is known to have moved
    with ledger.transaction():
        alerts = ledger.alerts
        present = {before.get(name, name): alerts.progress(name) for name in alerts.undelivered()}
        gone = {mark: each.through for mark, each in present.items() if mark not in marks.values()}
        away = book["away"] | gone

        def place_of(mark: str) -> Progress:
            replaced = (through for other, through in gone.items() if _kind(other) == _kind(mark))
            through = away.pop(mark, min(replaced, default=alerts.last_number()))
            return present.get(mark) or Progress(through, 0, 0, "")

        alerts.set_receivers({name: place_of(mark) for name, mark in marks.items()})
        if marks or present:
            ledger.set_fact(_FACT, book | {"marks": marks, "away": away})
    return marks


def record_progress(ledger: Ledger, mark: str, progress: Progress) -> None:
    """By its mark, since a slow answer may come after a reload has given its name to another."""
    with ledger.transaction():
        names = {its_mark: name for name, its_mark in ledger.fact(_FACT)["marks"].items()}
        if mark in names and progress.through >= ledger.alerts.progress(names[mark]).through:
            ledger.alerts.set_progress(names[mark], progress)
