"""A recent copy of the ledger that is known to be sound, to recover from."""

import time
from pathlib import Path

from ..files import move_into_place
from . import Ledger
from .database import remove_database

SPARE_FILE = "ledger.spare.sqlite"
_FRESH_SECONDS = 3600


def keep_spare(ledger: Ledger) -> None:
    """Copies the ledger. If that is damaged it raises, and the last sound copy stays."""
    ledger.check()
    partial = ledger.data / f"{SPARE_FILE}.partial"
    remove_database(partial)
    try:
        ledger.database.copy_to(partial)
        move_into_place(partial, ledger.data / SPARE_FILE)
    finally:
        remove_database(partial)


def spare_is_fresh(data: Path) -> bool:
    try:
        return 0 <= time.time() - (data / SPARE_FILE).stat().st_mtime < _FRESH_SECONDS
    except OSError:
        return False
