"""`decisions.json`: what the operator has decided about a stream, kept apart from the ledger.

Nothing else that is stored tells of a withdrawal, a thaw or an earlier name, so the ledger's loss
would undo them. Where the two differ, this file is right.
"""

import json
from pathlib import Path
from typing import NamedTuple

from .files import read_if_present, replace_if_different, scratch_folder
from .ledger import Ledger

_FILE = "decisions.json"


class Decisions(NamedTuple):
    withdrawn: dict[str, str]  # each barred scene's file, by its fingerprint
    formerly: list[str]  # the stream's earlier names
    thawing: list[int]  # seasons


def _path(ledger: Ledger, stream: str) -> Path:
    return ledger.data / stream / _FILE


def save_decisions(ledger: Ledger, stream: str) -> None:
    """Call it inside the transaction that records a decision."""
    facts = (ledger.fact(f"{kind}:{stream}") or [] for kind in ("formerly", "thawing"))
    decisions, path = Decisions(ledger.scenes.bars(stream), *facts), _path(ledger, stream)
    if any(decisions) or path.exists():
        content = json.dumps(decisions._asdict(), indent=1).encode()
        replace_if_different(path, content, scratch_folder(ledger.data, stream))


def restore_decisions(ledger: Ledger, stream: str) -> list[int]:
    """Puts withdrawals and names on record, and gives the seasons that are to thaw.

    A file that is missing or damaged is written again from the ledger.
    """
    try:
        decisions = Decisions(**json.loads(read_if_present(_path(ledger, stream)) or b""))
    except (ValueError, TypeError):
        save_decisions(ledger, stream)
        return []
    with ledger.transaction():
        ledger.scenes.set_bars(stream, decisions.withdrawn)
        ledger.update_fact(f"formerly:{stream}", decisions.formerly)
    return decisions.thawing
