"""The time that has surely passed at a station, whatever its wall clock says.

Linux counts the seconds since each boot, and nobody can set that count. The ledger adds them up.
"""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .database import Database, Fact

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
# Only the wall clock knows how long a machine was off. Without this much on trust, one that is
# started for a few minutes each day would need years to count a week.
_TRUSTED_DOWNTIME_SECONDS = 86_400


class Reading(NamedTuple):
    boot: str
    uptime: float
    wall: float
    elapsed: float = 0  # seconds that have surely passed since the first reading
    lead: float = 0  # seconds by which the wall clock has gained on those
    downtime: float = 0  # before this boot; it counts at the next, unless the clock is set back

    @property
    def proven_wall(self) -> float:
        """The wall clock without its leaps ahead, so the true time is no earlier."""
        return self.wall - max(self.lead, 0)

    def after(self, last: "Reading") -> "Reading":
        """Returns this reading with the sums carried on from the last one."""
        by_wall = self.wall - last.wall
        downtime = last.downtime if by_wall >= 0 else 0
        if self.boot == last.boot and self.uptime >= last.uptime:
            passed = self.uptime - last.uptime
        else:
            # The data may have been moved to a machine that has been up for long.
            up = max(min(self.uptime, by_wall), 0)
            passed, downtime = up + downtime, min(max(by_wall - up, 0), _TRUSTED_DOWNTIME_SECONDS)
        lead = last.lead + by_wall - passed
        return self._replace(elapsed=last.elapsed + passed, lead=lead, downtime=downtime)


def _boot_id() -> str:
    with suppress(OSError):  # a reboot then shows only as an uptime that has gone back
        return _BOOT_ID.read_text().strip()
    return ""


def read_clock(database: Database) -> Reading:
    """Returns the time now, and records it."""
    with database.transaction():
        now = Reading(_boot_id(), time.clock_gettime(time.CLOCK_BOOTTIME), time.time())
        if last := database.fact(Fact.CLOCK):
            now = now.after(Reading(*last))
        database.set_fact(Fact.CLOCK, now)
    return now
