"""What a wall clock that is stepped, or was wrong for a while, leaves to put right."""

import time

from ..store.ledger import Ledger
from ..store.ledger.files import State
from .intake.staging import IN_THE_FUTURE
from .process.log import log

_LEAST_STEP_SECONDS = 3600  # what is timed by the wall clock is timed in days


def _offset() -> float:
    return time.time() - time.monotonic()


def trust_the_clock(ledger: Ledger) -> None:
    """Nothing has happened later than now, and a date that lay ahead may have come."""
    refused = ledger.files.in_state(State.REJECTED)
    with ledger.transaction():
        ledger.cap_times(time.time())
        ledger.files.read_again(each.name for each in refused if IN_THE_FUTURE in each.reason)


class ClockWatch:
    def __init__(self) -> None:
        self._offset = _offset()

    def follow(self, ledger: Ledger) -> bool:
        """True if the clock has been stepped since the last call."""
        offset = _offset()
        if was_stepped := abs(step := offset - self._offset) >= _LEAST_STEP_SECONDS:
            trust_the_clock(ledger)
            action = "none if it is right now; else set it"
            log.warning("the clock was stepped", hours=round(step / 3600, 1), action=action)
        self._offset = offset
        return was_stepped
