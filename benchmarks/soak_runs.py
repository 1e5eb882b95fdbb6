"""The soak's two daemons: one that is killed again and again, and one that is measured."""

import os
import random
import signal
import sqlite3
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

import psutil
from measure import CANEWATCH, resident_megabytes
from soak_scenes import Batch, deliver

from canewatch.daemon.alerts.product import ALERTS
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


class Daemon:
    """`canewatch run` in a folder, watched from outside."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._unread = folder, dict[str, str]()
        self._log = folder / LOG_FILE
        self._log.touch()

    @contextmanager
    def running(self) -> Iterator[subprocess.Popen[bytes]]:
        self._log_start = self._log.stat().st_size
        with self._log.open("a") as log:
            command = [*CANEWATCH, "run", "-c", self.folder / "station.toml"]
            self._process = subprocess.Popen(command, stderr=log, start_new_session=True)
        try:
            yield self._process
        finally:
            self._process.kill()
            self._process.wait()

    def deliver(self, batch: Batch) -> None:
        deliver(self.folder, batch)
        self._unread |= {name: signature_of(self.folder / "inbox" / name) for name in batch}

    def has_logged(self, words: bytes) -> bool:
        with self._log.open("rb") as log:
            log.seek(self._log_start)
            return words in log.read()

    def step(self) -> str:
        """From the ledger, read-only so that recovery after a kill is left to the daemon."""
        address = f"{(self.folder / 'data' / LEDGER_FILE).as_uri()}?mode=ro"
        with closing(sqlite3.connect(address, uri=True, timeout=60)) as ledger:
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
        while not condition():
            if self._process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"the daemon died or is stuck; see {self._log}")
            time.sleep(pause)

    def catch_up(self) -> None:
        self.wait_until(lambda: self.has_logged(b" started "))
        self.wait_until(lambda: self.step() == IDLE, 0.05)

    def stop(self) -> None:
        self._process.terminate()
        if code := self._process.wait(_PATIENCE_SECONDS):
            raise RuntimeError(f"the daemon stopped with exit code {code}; see {self._log}")

    def kill(self, aim: str, delay: float, *, with_readers: bool) -> str:
        """Starts it, kills it `delay` into a step, and gives the phase that was really hit."""
        with self.running() as process:
            if aim != "starting":
                self.wait_until(lambda: self.has_logged(b" file=") or self._has_nothing_to_read())
                ends = _STEPS[_STEPS.index(aim) :]  # a step may have no work, or pass unseen
                pause = 0.002 if aim == ALERTS.name else 0.02
                self.wait_until(lambda: self.step() in ends, pause)
            time.sleep(delay)
            (os.killpg if with_readers else os.kill)(process.pid, signal.SIGKILL)
        if process.returncode != -signal.SIGKILL:
            raise RuntimeError(f"the daemon ended before its kill; see {self._log}")
        return _PHASES[self.step()] if self.has_logged(b" started ") else "starting"

    def _has_nothing_to_read(self) -> bool:
        return self.has_logged(b" started ") and self.step() != "reading"


@dataclass
class Kills:
    phases: Counter[str] = field(default_factory=Counter)
    journals: set[bytes] = field(default_factory=set)  # the whole lines that each kill left


def killed_run(folder: Path, batches: list[Batch], seed: int) -> Kills:
    """A kill for each batch. One that finds the daemon idle is made up for."""
    daemon, kills, chance = Daemon(folder), Kills(), random.Random(seed)
    aims = [aim for aim, (share, _) in _AIMS.items() for _ in range(ceil(share * len(batches)))]
    chance.shuffle(aims)
    journal = folder / "data" / JOURNAL_FILE
    started = time.monotonic()
    with daemon.running():
        daemon.catch_up()
        start_seconds = time.monotonic() - started
        daemon.stop()
    for batch, wanted in zip(batches, aims, strict=False):
        aim = chance.choice([step for step in _STEPS if _PHASES[step] == wanted])
        delay = chance.random() * (_AIMS[wanted][1] or start_seconds)
        with_readers, phase = chance.random() < 0.5, IDLE
        while phase == IDLE:
            daemon.deliver(batch)
            phase = daemon.kill(aim, delay, with_readers=with_readers)
            kills.phases[phase] += 1
            aim, delay = "reading", 0
        with suppress(FileNotFoundError):
            kills.journals.add(journal.read_bytes().rpartition(b"\n")[0])
    with daemon.running():
        daemon.catch_up()
        daemon.stop()
    return kills


@dataclass(frozen=True)
class Sample:
    """Of the daemon and its readers, when a batch is done."""

    files: int
    cpu_seconds: float  # for this batch
    megabytes: float
    open_files: Counter[str]  # by what they name


def _open_files(pid: int) -> Iterator[str]:
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # closed since it was listed
            yield str(descriptor.readlink())


def measured_run(folder: Path, batches: list[Batch]) -> list[Sample]:
    daemon, samples, before = Daemon(folder), [], 0.0
    with daemon.running() as process:
        parent = psutil.Process(process.pid)
        daemon.catch_up()
        for batch in batches:
            # Held still, or it would start on a part of the batch, of another size each time.
            parent.suspend()
            daemon.deliver(batch)
            parent.resume()
            daemon.catch_up()
            family = [parent, *parent.children(recursive=True)]
            # The four include readers that have ended.
            cpu = sum(sum(each.cpu_times()[:4]) for each in family)
            open_files = Counter(name for each in family for name in _open_files(each.pid))
            samples.append(
                Sample(len(batch), cpu - before, resident_megabytes(process.pid), open_files)
            )
            before = cpu
        daemon.stop()
    return samples
