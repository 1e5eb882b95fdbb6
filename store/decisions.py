"""`decisions.json`: what the operator has decided about a stream, kept apart from the ledger.

Nothing else that is stored tells of a withdrawal, a thaw or an earlier name, so the ledger's loss
would undo them. Where the two differ, this file is right.
"""

import json
from dataclasses import asdict
from pathlib import Path

from ..processors.versions import Withdrawal
from .files import read_if_present, replace_if_different, scratch_folder
from .ledger import Ledger
from .scenes import scene_from


def _path(ledger: Ledger, stream: str) -> Path:
    return ledger.data / stream / "decisions.json"


def save_decisions(ledger: Ledger, stream: str) -> None:
    """Writes the file. Call it inside the transaction that records a decision."""
    record, path = ledger.streams.get(stream), _path(ledger, stream)
    withdrawn = [{"file": f, "scene": asdict(s)} for s, f in ledger.scenes.withdrawals(stream)]
    decisions = {"withdrawn": withdrawn, "formerly": record.former_names, "thawing": record.thawing}
    if any(decisions.values()) or path.exists():
        content = json.dumps(decisions, indent=1).encode()
        replace_if_different(path, content, scratch_folder(ledger.data, stream))


def restore_decisions(ledger: Ledger, stream: str) -> list[int]:
    """Puts withdrawals and names on record, and returns the seasons that are to thaw.

    A file that is missing or damaged is written again from the ledger.
    """
    try:
        found = json.loads(read_if_present(_path(ledger, stream)) or b"")
        withdrawn = [
            Withdrawal(scene_from(each["scene"]), each["file"]) for each in found["withdrawn"]
        ]
        former_names, thawing = found["formerly"], found["thawing"]
    except (ValueError, TypeError, LookupError):
        save_decisions(ledger, stream)
        return []
    with ledger.transaction():
        ledger.scenes.set_withdrawals(stream, withdrawn)
        ledger.streams.update(stream, former_names=former_names)
    return thawing
