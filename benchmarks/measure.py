"""Wall time and peak memory of a command, summed over all of its processes."""

import platform
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from statistics import median

import psutil

CANEWATCH = [sys.executable, "-P", "-m", "canewatch.daemon"]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    cpu_seconds: float  # of the command's own process


def _summed(pid: int, measure: Callable[[psutil.Process], float]) -> float:
    total = 0.0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in (parent, *parent.children(recursive=True)):
            with suppress(psutil.Error, OSError):
                total += measure(process)
    return total


def resident_megabytes(pid: int) -> float:
    """Shared libraries count once for each process, so this errs on the high side."""
    return _summed(pid, lambda process: process.memory_info().rss) / 1e6


def peak_megabytes(pid: int) -> float:
    """Higher still, since the processes need not have peaked together."""

    def kibibytes(process: psutil.Process) -> int:
        return int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])

    return _summed(pid, kibibytes) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    return _summed(pid, lambda process: sum(process.cpu_times()[:2]))


def measured(command: list[str], folder: Path, environment: dict[str, str] | None = None) -> Cost:
    """Runs in `folder`, with its output in `output.log` there."""
    started, peak, used = time.perf_counter(), 0.0, 0.0
    with (folder / "output.log").open("a") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=environment)
    while process.poll() is None:
        peak = max(peak, resident_megabytes(process.pid))
        used = sum(psutil.Process(process.pid).cpu_times()[:2])
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.05)
    if process.returncode:
        raise SystemExit(f"{command} failed; see {folder / 'output.log'}")
    return Cost(time.perf_counter() - started, peak, used)


@contextmanager
def reporting_steal() -> Iterator[None]:
    """A virtual machine's host may withhold its cores, which slows two threads more than one."""

    def stolen_and_used() -> tuple[float, float]:
        times = psutil.cpu_times()
        return getattr(times, "steal", 0), times.user + times.system

    before = stolen_and_used()
    yield
    stolen, used = (now - then for now, then in zip(stolen_and_used(), before, strict=True))
    print(f"  the host withheld {stolen / (stolen + used):.0%} of the CPU time that was asked for")


def spread(values: Iterable[float], digits: int = 2) -> str:
    """The median, then the lowest and the highest."""
    ordered = sorted(values)
    return f"{median(ordered):.{digits}f} ({ordered[0]:.{digits}f} to {ordered[-1]:.{digits}f})"


def machine() -> str:
    memory = psutil.virtual_memory().total / 2**30
    python = platform.python_version()
    return f"{psutil.cpu_count()} cores ({platform.machine()}), {memory:.0f} GiB, Python {python}"


def checked_out(commit: str, folder: Path) -> Path:
    """Unpacks an earlier release from git into a folder, which then serves as a PYTHONPATH."""
    if not folder.exists():
        git = ["git", "archive", "--prefix=canewatch/", commit]
        archive = subprocess.check_output(git, cwd=Path(__file__).parents[1])
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder
