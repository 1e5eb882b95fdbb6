"""When each of the loop's jobs is due, by a clock that nobody can set."""

import math
import time


class Schedule:
    """Every job is due at the start, so one missed while the daemon was down runs once."""

    def __init__(self, seconds: dict[str, float]) -> None:
        self._seconds, self._taken = dict(seconds), dict.fromkeys(seconds, -math.inf)

    def make_due(self, *jobs: str) -> None:
        self._taken |= dict.fromkeys(jobs, -math.inf)

    def take(self, job: str) -> bool:
        now = time.monotonic()
        if is_due := now - self._taken[job] >= self._seconds[job]:
            self._taken[job] = now
        return is_due

    def set_interval(self, job: str, seconds: float) -> None:
        self._seconds[job] = seconds
