"""Keeps each address's delivery progress while the list of receivers is edited.

A receiver's name is only its position in the list, so progress is stored under a salted hash of its
address. The stored data calls these hashes "marks".
"""

import hashlib
import json
import secrets
import shutil
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from ...store.files import replace_if_different
from ...store.ledger import Ledger
from ...store.ledger.alerts import Progress
from ...store.ledger.database import Fact
from .receivers import Receiver

_RECEIPTS_FILE, _SCRATCH = "receipts.json", ".scratch"


def _hash_of(receiver: Receiver, salt: str) -> str:
    """Returns a slow hash, since an address may hold a password and the ledger is backed up."""
    key = hashlib.scrypt(receiver.address.encode(), salt=salt.encode(), n=2**14, r=8, p=1, dklen=16)
    return f"{_kind(receiver.name)}-{key.hex()}"


def _kind(name_or_hash: str) -> str:
    return name_or_hash.partition("-")[0]


def register(ledger: Ledger, receivers: list[Receiver]) -> dict[str, str]:
    """Records the present receivers, and returns the hash of each by its name.

    A known address continues where it was. A new address that appears as another disappears is
    taken for a correction of that one. Any other starts with the next alert.
    """
    registry = ledger.fact(Fact.ADDRESSES) or {
        "salt": secrets.token_hex(16),
        "marks": {},
        "away": {},
    }
    hashes = {receiver.name: _hash_of(receiver, registry["salt"]) for receiver in receivers}
    before = hashes | registry["marks"]  # without a record, no address has moved
    with ledger.transaction():
        shutil.rmtree(ledger.data / _SCRATCH, ignore_errors=True)  # a kill may have left it
        alerts = ledger.alerts
        present = {before.get(name, name): alerts.progress(name) for name in alerts.undelivered()}
        gone = {
            hashed: each.through
            for hashed, each in present.items()
            if hashed not in hashes.values()
        }
        away, refused = registry["away"] | gone, registry.get("refused", {})
        for hashed in hashes.values():
            if hashed not in present:
                replaced = [other for other in gone if _kind(other) == _kind(hashed)]
                usual = min((gone[other] for other in replaced), default=alerts.last_number())
                present[hashed] = Progress(away.pop(hashed, usual), 0, 0, "")
                inherited = {n for other in (hashed, *replaced) for n in refused.get(other, ())}
                refused[hashed] = sorted(inherited)
        alerts.set_receivers({name: present[hashed] for name, hashed in hashes.items()})
        if present:
            registry |= {"marks": hashes, "away": away, "refused": refused}
            ledger.set_fact(Fact.ADDRESSES, registry)
            _write_receipts(ledger)
    return hashes


def record_progress(
    ledger: Ledger, hashed: str, progress: Progress, refused: Iterable[int] = ()
) -> None:
    """Records progress by hash, since a reload may have renamed the receiver meanwhile."""
    with ledger.transaction():
        names = {its_hash: name for name, its_hash in ledger.fact(Fact.ADDRESSES)["marks"].items()}
        if hashed in names and progress.through >= ledger.alerts.progress(names[hashed]).through:
            ledger.alerts.set_progress(names[hashed], progress)
            set_refused(ledger, hashed, [*refused_by(ledger, hashed), *refused])


def refused_by(ledger: Ledger, hashed: str) -> list[int]:
    return ledger.fact(Fact.ADDRESSES).get("refused", {}).get(hashed, [])


def set_refused(ledger: Ledger, hashed: str, numbers: Iterable[int]) -> None:
    with ledger.transaction():
        registry = ledger.fact(Fact.ADDRESSES)
        refused = registry.get("refused", {}) | {hashed: sorted(set(numbers))}
        ledger.set_fact(Fact.ADDRESSES, registry | {"refused": refused})
        _write_receipts(ledger)


def _write_receipts(ledger: Ledger) -> None:
    """Writes a copy of the progress outside the ledger, with ids in place of alert numbers."""

    def id_of(number: int) -> str | None:
        return ledger.alerts.get(number).line["id"] if number else None

    registry, alerts = ledger.fact(Fact.ADDRESSES), ledger.alerts
    places = {hashed: alerts.progress(name).through for name, hashed in registry["marks"].items()}
    receipts = {
        "salt": registry["salt"],
        "marks": registry["marks"],
        "through": {
            hashed: id_of(number) for hashed, number in (registry["away"] | places).items()
        },
        "refused": {
            hashed: [*map(id_of, numbers)] for hashed, numbers in registry["refused"].items()
        },
    }
    with suppress(OSError):  # the ledger has it, and the next delivery writes it again
        content = json.dumps(receipts, indent=1).encode()
        replace_if_different(ledger.data / _RECEIPTS_FILE, content, ledger.data / _SCRATCH)


def restore_receipts(ledger: Ledger) -> bool:
    """Puts the receipts into a ledger that is being recovered. Returns False if there are none."""
    numbers = ledger.alerts.numbers()
    try:
        receipts: dict[str, Any] = json.loads((ledger.data / _RECEIPTS_FILE).read_bytes())
        # An id that is gone was in an older file than any line that is left.
        places = {hashed: numbers.get(last, 0) for hashed, last in receipts["through"].items()}
        present = {name: places.pop(hashed) for name, hashed in receipts["marks"].items()}
        refused = {
            hashed: [numbers[each] for each in ids if each in numbers]
            for hashed, ids in receipts["refused"].items()
        }
        registry = {"salt": receipts["salt"], "marks": receipts["marks"]}
    except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
        return False
    ledger.set_fact(Fact.ADDRESSES, registry | {"away": places, "refused": refused})
    ledger.alerts.set_receivers({name: Progress(last, 0, 0, "") for name, last in present.items()})
    return True
