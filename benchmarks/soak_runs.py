"""The soak's daemon, watched from outside, and the run that kills it again and again."""

import os
import random
import signal
import sqlite3
import struct
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

from measure import CANEWATCH
from soak_receiver import MOODS, UP, Receiver
from soak_scenes import MILL_TABLE, Batch, deliver

from canewatch.daemon.alerts.raising import ALERTS
from canewatch.daemon.engine.table import PRODUCTS
from canewatch.daemon.intake.inbox import signature_of
from canewatch.store.alert_journal import JOURNAL_FILE
from canewatch.store.ledger import LEDGER_FILE

LOG_FILE = "daemon.log"
IDLE = "idle"
_PATIENCE_SECONDS = 300  # it only ends a run that has already failed
# For each phase: its share of the kills, and the longest wait from the start of a step to a kill.
_AIMS = {
    "starting": (0.2, 0),
    "reading": (0.3, 0.15),
    "computing": (0.2, 0.03),
    "alerting": (0.15, 0.004),
    "exporting": (0.15, 0.1),
}
# The steps of the daemon's work, in the order in which it takes them, each with its phase.
_PHASES = {
    "starting": "starting",
    "reading": "reading",
    **{
        name: "alerting" if product is ALERTS else "computing"
        for name, product in PRODUCTS.items()
        if not product.scheduled
    },
    **{name: "exporting" for name, product in PRODUCTS.items() if product.scheduled},
    IDLE: IDLE,
}
_STEPS = list(_PHASES)
_DAY = 86_400
_STEPS_IN_DAYS = (-400, -2, 2, 400)
# Of the starts: those with a step of the clock, with a failing disk, and with another mood.
_STEPPED, _FAULTY, _MOODY = 0.05, 0.15, 0.1
_ERROR_RATE = 0.004  # for each file that is opened, renamed or synced
_FAULTY_SECONDS = 15
_MIGRATION_SECONDS = 0.7  # the longest wait from the start of a migration to a kill, at first
_QUIET_WEEKS, _FAULTY_SPELLS = 16, 5  # in a run


class Daemon:
    """`canewatch run` in a folder, watched from outside."""

    def __init__(self, folder: Path, receiver: Receiver) -> None:
        self.folder, self._unread = folder, dict[str, str]()
        self._log, self._receiver = folder / LOG_FILE, receiver
        self._log.touch()
        self._offsets = 0.0, 0.0  # of the wall clock, and of the time since boot
        (folder / "clock").write_bytes(bytes(16))

    def move_clock(self, days: float, *, really: bool = False) -> None:
        """Steps the wall clock, or lets that time `really` pass."""
        wall, uptime = self._offsets
        self._offsets = wall + days * _DAY, uptime + days * _DAY * really
        with (self.folder / "clock").open("r+b") as clock:
            clock.write(struct.pack("dd", *self._offsets))

    @contextmanager
    def running(
        self, *options: str, error_rate: float = 0, release: Path | None = None
    ) -> Iterator[subprocess.Popen[bytes]]:
        self._log_start, self._error_rate = self._log.stat().st_size, error_rate
        own = Path(__file__).with_name("soak_world"), release, os.environ.get("PYTHONPATH")
        world = {
            "PYTHONPATH": os.pathsep.join(str(path) for path in own if path),
            "SOAK_FOLDER": str(self.folder),
            "SOAK_ERROR_RATE": str(error_rate),
            "SOAK_ERRORS_UNTIL": str(time.monotonic() + _FAULTY_SECONDS),
            "SOAK_SEED": str(self._log_start),
            "SOAK_WEBHOOK": f"http://127.0.0.1:{self._receiver.server_port}/",
            "no_proxy": "*",
        }
        with self._log.open("a") as log:
            command = [*CANEWATCH, "run", "-c", self.folder / "station.toml", *options]
            self._process = subprocess.Popen(
                command, stderr=log, env=os.environ | world, start_new_session=True
            )
        try:
            yield self._process
        finally:
            self._process.kill()
            self._process.wait()

    def run_once(self, release: Path | None = None) -> None:
        with self.running("--once", release=release) as process:
            if code := process.wait():
                raise RuntimeError(f"`run --once` exited with {code}; see {self._log}")

    def settle(self) -> None:
        """Lets all be delivered, and all that is old be pruned."""
        self._receiver.mood = UP
        self.run_once()
        self.move_clock(8, really=True)
        self.run_once()

    def deliver(self, batch: Batch) -> None:
        deliver(self.folder, batch)
        self._unread |= {name: signature_of(self.folder / "inbox" / name) for name in batch}

    def has_logged(self, words: bytes) -> bool:
        with self._log.open("rb") as log:
            log.seek(self._log_start)
            return words in log.read()

    def _ledger(self) -> closing[sqlite3.Connection]:
        """Read-only, so that recovery after a kill is left to the daemon."""
        address = f"{(self.folder / 'data' / LEDGER_FILE).as_uri()}?mode=ro"
        return closing(sqlite3.connect(address, uri=True, timeout=60))

    def pruned(self) -> int:
        with self._ledger() as ledger:
            return ledger.execute(
                "SELECT count(*) FROM scenes WHERE condition='pruned'"
            ).fetchone()[0]

    def step(self) -> str:
        with self._ledger() as ledger:
            ledger.execute("BEGIN")
            for name, signature in list(self._unread.items()):
                sql = "SELECT 1 FROM files WHERE name=? AND signature=?"
                if not ledger.execute(sql, (name, signature)).fetchone():
                    return "reading"
                del self._unread[name]
            stale = {name for (name,) in ledger.execute("SELECT DISTINCT product FROM stale")}
        return next((step for step in _STEPS if step in stale), IDLE)

    def wait_until(self, condition: Callable[[], bool], pause: float = 0.02) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not (condition() or self._failed_to_start()):
            has_died = self._process.poll() is not None and not self._failed_to_start()
            has_failed = not self._error_rate and self.has_logged(b"work failed and is set aside")
            if has_died or has_failed or time.monotonic() > deadline:
                raise RuntimeError(f"the daemon died, failed or is stuck; see {self._log}")
            time.sleep(pause)

    def _failed_to_start(self) -> bool:
        """As it may on a failing disk; systemd would start it again."""
        return (
            bool(self._error_rate)
            and self._process.poll() == 1
            and not self.has_logged(b" started ")
        )

    def catch_up(self) -> None:
        self.wait_until(lambda: self.has_logged(b" started "))
        self.wait_until(lambda: self.step() == IDLE, 0.05)

    def stop(self) -> None:
        self._process.terminate()
        if code := self._process.wait(_PATIENCE_SECONDS):
            raise RuntimeError(f"the daemon stopped with exit code {code}; see {self._log}")

    def kill(self, plan: "Kill") -> str:
        """Starts it, kills it some time into a step, and gives the phase that was really hit."""
        with self.running(error_rate=plan.error_rate) as process:
            if plan.aim != "starting":
                self.wait_until(
                    lambda: (
                        self.has_logged(b" file=") or self._has_nothing_to_read() or self._rests()
                    )
                )
                self.move_clock(plan.clock_step)
                ends = _STEPS[_STEPS.index(plan.aim) :]  # a step may have no work, or pass unseen
                pause = 0.002 if plan.aim == ALERTS.name else 0.02
                self.wait_until(lambda: self._rests() or self.step() in ends, pause)
            time.sleep(plan.delay)
            with suppress(ProcessLookupError):
                (os.killpg if plan.with_readers else os.kill)(process.pid, signal.SIGKILL)
        if plan.aim != "starting":
            self.move_clock(-plan.clock_step)
        if self._failed_to_start():
            return IDLE
        if process.returncode != -signal.SIGKILL:
            raise RuntimeError(f"the daemon ended before its kill; see {self._log}")
        return _PHASES[self.step()] if self.has_logged(b" started ") else "starting"

    def kill_while_migrating(self, delay: float, error_rate: float) -> bool:
        """Returns False once the migration is over."""
        with self.running(error_rate=error_rate):
            self.wait_until(
                lambda: self.has_logged(b" migrating ") or self.has_logged(b" started ")
            )
            time.sleep(delay)
        return not (self.has_logged(b" migrated ") or self.has_logged(b" started "))

    def kill_while_pruning(self, delay: float) -> bool:
        """After a quiet week. False if there was nothing to prune."""
        self.move_clock(8, really=True)
        before = self.pruned()
        with self.running():
            self.wait_until(lambda: self.has_logged(b" started "))
            self.wait_until(lambda: self.pruned() > before or self.step() == IDLE)
            patience = time.monotonic() + 3
            self.wait_until(lambda: self.pruned() > before or time.monotonic() > patience, 0.002)
            time.sleep(delay)
        return self.pruned() > before

    def _rests(self) -> bool:
        """After an error, for longer than is worth waiting at every start."""
        signs = b"work failed", b"a disk failed"
        return bool(self._error_rate) and any(map(self.has_logged, signs))

    def _has_nothing_to_read(self) -> bool:
        return self.has_logged(b" started ") and self.step() != "reading"


@dataclass(frozen=True)
class Kill:
    aim: str
    delay: float = 0
    with_readers: bool = False
    clock_step: float = 0  # in days, while it runs; the clock is put right after the kill
    error_rate: float = 0


@dataclass
class Kills:
    phases: Counter[str] = field(default_factory=Counter)
    journals: set[bytes] = field(default_factory=set)  # the whole lines that each kill left
    clock_steps: int = 0


def killed_run(
    folder: Path, batches: list[Batch], seed: int, receiver: Receiver, release: Path | None = None
) -> Kills:
    """Kills the daemon once for each batch. A kill that finds it idle is made up for.

    An earlier `release` takes the first quarter of the batches, and its data are then migrated.
    """
    daemon, kills, chance = Daemon(folder, receiver), Kills(), random.Random(seed)
    if release:
        for batch in batches[: len(batches) // 4]:
            daemon.deliver(batch)
        settings = (file := folder / "station.toml").read_text()
        file.write_text(settings.partition(MILL_TABLE)[0])  # That release reads no Sentinel-2.
        daemon.run_once(release)
        file.write_text(settings)
        batches, longest = batches[len(batches) // 4 :], _MIGRATION_SECONDS
        while daemon.kill_while_migrating(
            chance.random() * longest, _ERROR_RATE * (chance.random() < _FAULTY)
        ):
            kills.phases["migrating"] += 1
            longest *= 1.01  # so that its last step, which is the longest, ends at some time
        daemon.run_once()  # The work that follows a migration must not be timed as a start.
    aims = [aim for aim, (share, _) in _AIMS.items() for _ in range(ceil(share * len(batches)))]
    chance.shuffle(aims)
    journal = folder / "data" / JOURNAL_FILE
    started = time.monotonic()
    with daemon.running():
        daemon.catch_up()
        start_seconds = time.monotonic() - started
        daemon.stop()
    for number, (batch, wanted) in enumerate(zip(batches, aims, strict=False), start=1):
        plan = Kill(
            aim=chance.choice([step for step in _STEPS if _PHASES[step] == wanted]),
            delay=chance.random() * (_AIMS[wanted][1] or start_seconds),
            with_readers=chance.random() < 0.5,
            clock_step=chance.choice(_STEPS_IN_DAYS) * (chance.random() < _STEPPED),
            error_rate=_ERROR_RATE * (chance.random() < _FAULTY),
        )
        kills.clock_steps += bool(plan.clock_step) and wanted != "starting"
        if chance.random() < _MOODY:
            receiver.mood = chance.choice((UP, *MOODS))
        phase = IDLE
        while phase == IDLE:
            daemon.deliver(batch)
            kills.phases[phase := daemon.kill(plan)] += 1
            plan = Kill("reading", with_readers=plan.with_readers)
        with suppress(FileNotFoundError):
            kills.journals.add(journal.read_bytes().rpartition(b"\n")[0])
        if number % max(len(batches) // _FAULTY_SPELLS, 8) == 0:  # it must get through unaided
            with daemon.running(error_rate=_ERROR_RATE):
                daemon.catch_up()
        if number % max(len(batches) // _QUIET_WEEKS, 8) == 0:
            kills.phases["pruning"] += daemon.kill_while_pruning(chance.random() * 0.1)
    daemon.settle()
    return kills
