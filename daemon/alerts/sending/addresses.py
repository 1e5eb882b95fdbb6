"""Keeps each address's place in the alerts while the list of receivers changes around it."""

import hashlib
import json
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ....store.files import replace_if_different
from ....store.ledger import Ledger
from ....store.ledger.alerts import Progress
from .receivers import Receiver

BOOK = "addresses"
_RECEIPTS_FILE, _SCRATCH = "receipts.json", ".scratch"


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
    book = ledger.fact(BOOK) or {"salt": secrets.token_hex(16), "marks": {}, "away": {}}
    marks = {receiver.name: _mark(receiver, book["salt"]) for receiver in receivers}
    before = marks | book["marks"]  # without a book, nothing is known to have moved
    with ledger.transaction():
        shutil.rmtree(ledger.data / _SCRATCH, ignore_errors=True)  # what a kill left
        alerts = ledger.alerts
        present = {before.get(name, name): alerts.progress(name) for name in alerts.undelivered()}
        gone = {mark: each.through for mark, each in present.items() if mark not in marks.values()}
        away, refused = book["away"] | gone, book.get("refused", {})
        for mark in marks.values():
            if mark not in present:
                replaced = [other for other in gone if _kind(other) == _kind(mark)]
                usual = min((gone[other] for other in replaced), default=alerts.last_number())
                present[mark] = Progress(away.pop(mark, usual), 0, 0, "")
                inherited = {n for other in (mark, *replaced) for n in refused.get(other, ())}
                refused[mark] = sorted(inherited)
        alerts.set_receivers({name: present[mark] for name, mark in marks.items()})
        if present:
            ledger.set_fact(BOOK, book | {"marks": marks, "away": away, "refused": refused})
            _write_receipts(ledger)
    return marks


def record_progress(
    ledger: Ledger, mark: str, progress: Progress, refused: Iterable[int] = ()
) -> None:
    """By its mark, since a slow answer may come after a reload has given its name to another."""
    with ledger.transaction():
        names = {its_mark: name for name, its_mark in ledger.fact(BOOK)["marks"].items()}
        if mark in names and progress.through >= ledger.alerts.progress(names[mark]).through:
            ledger.alerts.set_progress(names[mark], progress)
            set_refused(ledger, mark, [*refused_by(ledger, mark), *refused])


def refused_by(ledger: Ledger, mark: str) -> list[int]:
    return ledger.fact(BOOK).get("refused", {}).get(mark, [])


def set_refused(ledger: Ledger, mark: str, numbers: Iterable[int]) -> None:
    with ledger.transaction():
        book = ledger.fact(BOOK)
        refused = book.get("refused", {}) | {mark: sorted(set(numbers))}
        ledger.update_fact(BOOK, book | {"refused": refused})
        _write_receipts(ledger)


def _write_receipts(ledger: Ledger) -> None:
    """What was delivered, kept outside the ledger too. By id, as numbers are the ledger's own."""

    def id_of(number: int) -> str | None:
        return ledger.alerts.get(number).line["id"] if number else None

    book, alerts = ledger.fact(BOOK), ledger.alerts
    places = {mark: alerts.progress(name).through for name, mark in book["marks"].items()}
    receipts = {
        "salt": book["salt"],
        "marks": book["marks"],
        "through": {mark: id_of(number) for mark, number in (book["away"] | places).items()},
        "refused": {mark: [*map(id_of, numbers)] for mark, numbers in book["refused"].items()},
    }
    with suppress(OSError):  # the ledger has it, and the next delivery writes it again
        content = json.dumps(receipts, indent=1).encode()
        replace_if_different(ledger.data / _RECEIPTS_FILE, content, ledger.data / _SCRATCH)


def restore_receipts(ledger: Ledger) -> bool:
    """Into a ledger that is being recovered. False if there are none."""
    numbers = ledger.alerts.numbers()
    try:
        receipts: dict[str, Any] = json.loads((ledger.data / _RECEIPTS_FILE).read_bytes())
        # An id that is gone was in an older file than any line that is left.
        places = {mark: numbers.get(last, 0) for mark, last in receipts["through"].items()}
        present = {name: places.pop(mark) for name, mark in receipts["marks"].items()}
        refused = {
            mark: [numbers[each] for each in ids if each in numbers]
            for mark, ids in receipts["refused"].items()
        }
        book = {"salt": receipts["salt"], "marks": receipts["marks"]}
    except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
        return False
    ledger.set_fact(BOOK, book | {"away": places, "refused": refused})
    ledger.alerts.set_receivers({name: Progress(last, 0, 0, "") for name, last in present.items()})
    return True
