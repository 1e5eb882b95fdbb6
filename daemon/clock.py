"""Repairs what was recorded under a wall clock that was wrong or has been stepped."""

import time

from ..store.ledger import Ledger
from ..store.ledger.files import Cause
from .process.log import log

_LEAST_STEP_SECONDS = 3600  # what is timed by the wall clock is timed in days


def _offset() -> float:
    return time.time() - time.monotonic()


def repair_times(ledger: Ledger) -> None:
    """Caps recorded times at the present, and queues files refused as dated in the future."""
    refused = ledger.files.with_cause(Cause.IN_THE_FUTURE)
    with ledger.transaction():
        ledger.cap_times(time.time())
        ledger.files.read_again(each.name for each in refused)


class ClockWatch:
    def __init__(self) -> None:
        self._offset = _offset()

    def follow(self, ledger: Ledger) -> bool:
        """Repairs the ledger and returns True if the clock was stepped since the last call."""
        offset = _offset()
        if was_stepped := abs(step := offset - self._offset) >= _LEAST_STEP_SECONDS:
            repair_times(ledger)
            action = "none if it is right now; else set it"
            log.warning("the clock was stepped", hours=round(step / 3600, 1), action=action)
        self._offset = offset
        return was_stepped
