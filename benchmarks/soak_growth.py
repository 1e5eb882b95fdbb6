"""The soak's unkilled run: whether a daemon needs more as its archive grows."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import psutil
from measure import resident_megabytes
from soak_runs import Daemon
from soak_scenes import Batch

# By how much the last tenth may exceed the first.
CPU_GROWTH, MEMORY_GROWTH, MORE_OPEN_FILES = 0.25, 0.10, 2


@dataclass(frozen=True)
class Sample:
    """Of the daemon and its readers, when a batch is done."""

    files: int
    cpu_seconds: float  # for this batch
    megabytes: float
    open_files: Counter[str]  # by what they name


class Tenth(NamedTuple):
    cpu_milliseconds: float  # for each file
    megabytes: float
    open_files: int


def _open_files(pid: int) -> Iterator[str]:
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):  # closed since it was listed
            yield str(descriptor.readlink())


@contextmanager
def _measuring(daemon: Daemon) -> Iterator[Callable[[Batch], Sample]]:
    used = 0.0

    def take(batch: Batch) -> Sample:
        nonlocal used
        # Held still, or it would start on a part of the batch, of another size each time.
        parent.suspend()
        daemon.deliver(batch)
        parent.resume()
        daemon.catch_up()
        family = [parent, *parent.children(recursive=True)]
        # The four include readers that have ended.
        before, used = used, sum(sum(each.cpu_times()[:4]) for each in family)
        open_files = Counter(name for each in family for name in _open_files(each.pid))
        return Sample(len(batch), used - before, resident_megabytes(parent.pid), open_files)

    with daemon.running() as process:
        parent = psutil.Process(process.pid)
        daemon.catch_up()
        yield take
        daemon.stop()


def _batches_of(tenth: int, count: int) -> range:
    """The first batch pays for imports, which would flatter every later tenth."""
    return range(max(tenth * count // 10, 1), (tenth + 1) * count // 10)


def measured_run(
    daemon: Daemon, twin: Daemon, batches: list[Batch]
) -> tuple[list[Sample], list[Sample]]:
    """Gives the daemon's samples, and those of a new `twin` that takes the first tenth in turn
    with the daemon's last. A host's speed drifts within minutes, by more than the limit."""
    first, last = (_batches_of(tenth, len(batches)) for tenth in (0, 9))
    with _measuring(daemon) as take:
        samples, again = [take(batch) for batch in batches[: last.start]], list[Sample]()
        with _measuring(twin) as take_again:
            take_again(batches[0])
            for turn, number in enumerate(last):
                samples.append(take(batches[number]))
                if turn < len(first):
                    again.append(take_again(batches[first[turn]]))
    daemon.settle()
    return samples, again


def summed(samples: list[Sample]) -> Tenth:
    return Tenth(
        1000 * sum(each.cpu_seconds for each in samples) / sum(each.files for each in samples),
        max(each.megabytes for each in samples),
        max(each.open_files.total() for each in samples),
    )


def tenths(samples: list[Sample]) -> Iterator[Tenth]:
    for tenth in range(10):
        yield summed([samples[number] for number in _batches_of(tenth, len(samples))])


def passing_files(samples: list[Sample]) -> Counter[str]:
    """What was open at the end of a batch and not of the next, and how often."""
    return sum((one.open_files - after.open_files for one, after in pairwise(samples)), Counter())


def check_level(first: Tenth, last: Tenth) -> Iterator[str]:
    if last.cpu_milliseconds > first.cpu_milliseconds * (1 + CPU_GROWTH):
        yield f"CPU time for a scene grew {last.cpu_milliseconds / first.cpu_milliseconds - 1:.0%}"
    if last.megabytes > first.megabytes * (1 + MEMORY_GROWTH):
        yield f"memory grew {last.megabytes / first.megabytes - 1:.0%}"
    if last.open_files > first.open_files + MORE_OPEN_FILES:
        yield f"open files grew from {first.open_files} to {last.open_files}"
