"""Eight simulated years through the daemon, with kills, held against a clean run: docs/soak.md."""

import argparse
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from measure import machine
from soak_checks import (
    alert_counts,
    check_claims,
    check_journal,
    check_pruning,
    check_receiver,
    check_store,
    injected_errors,
    stored,
)
from soak_receiver import Receiver, receiving
from soak_runs import Daemon, Sample, killed_run, measured_run
from soak_scenes import ARCHIVE_SCENES, Batch, deliver, deliveries, lay_out

# By how much the last tenth may exceed the first.
CPU_GROWTH, MEMORY_GROWTH, MORE_OPEN_FILES = 0.25, 0.10, 2
_MEASURED_BATCHES = 100


class Tenth(NamedTuple):
    cpu_milliseconds: float  # for each file
    megabytes: float
    open_files: int


def tenths(samples: list[Sample]) -> Iterator[Tenth]:
    for tenth in range(10):
        # The first batch pays for imports, which would flatter every later tenth.
        part = samples[max(tenth * len(samples) // 10, 1) : (tenth + 1) * len(samples) // 10]
        yield Tenth(
            1000 * sum(each.cpu_seconds for each in part) / sum(each.files for each in part),
            max(each.megabytes for each in part),
            max(each.open_files.total() for each in part),
        )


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


def clean_run(folder: Path, batches: list[Batch], scenes: int) -> list[str]:
    deliver(folder, {name: content for batch in batches for name, content in batch.items()})
    with receiving() as receiver:
        daemon = Daemon(folder, receiver)
        daemon.run_once()
        never_pruned = stored(folder)
        daemon.settle()
    complaints = check_pruning(never_pruned, stored(folder), is_due=scenes > ARCHIVE_SCENES / 2)
    print(f"clean run: {len(never_pruned)} files; {daemon.pruned()} scenes pruned")
    return [f"clean run: {complaint}" for complaint in complaints]


def check_run(
    folder: Path, clean: Path, scenes: int, receiver: Receiver, journals: set[bytes] | None = None
) -> list[str]:
    complaints = (
        *check_store(folder, stored(clean), scenes),
        *check_journal(folder, journals or ()),
        *check_claims(folder, clean),
        *check_receiver(folder, receiver),
    )
    print(f"{folder.name} run: {len(complaints)} complaints; alerts {dict(alert_counts(folder))}")
    return [f"{folder.name} run: {complaint}" for complaint in complaints]


def soak(
    folder: Path,
    scenes: int,
    kills: int,
    seed: int,
    runs: tuple[str, ...] = ("killed", "unkilled"),
    settings: str = "",
) -> list[str]:
    """Gives what went wrong."""
    plan = deliveries(scenes, kills, seed)
    print(f"{scenes} scenes in {sum(map(len, plan.batches))} deliveries: {dict(plan.mishaps)}")

    clean = lay_out(folder / "clean", settings)

    def killed(receiver: Receiver) -> list[str]:
        station = lay_out(folder / "killed", settings)
        made = killed_run(station, plan.batches, seed, receiver)
        print(f"kills: {dict(made.phases)}; clock steps: {made.clock_steps}")
        print(f"errors: {dict(injected_errors(station))}; posts: {dict(receiver.posts)}")
        cleaned.result()
        return check_run(station, clean, scenes, receiver, made.journals)

    def unkilled(receiver: Receiver) -> list[str]:
        station = lay_out(folder / "unkilled", settings)
        size = max(len(plan.batches) // _MEASURED_BATCHES, 2)  # for speed
        parts = (plan.batches[first : first + size] for first in range(0, len(plan.batches), size))
        joined = [{name: each for batch in part for name, each in batch.items()} for part in parts]
        rows = list(tenths(samples := measured_run(station, joined, receiver)))
        print("| Tenth | CPU ms for a scene | Memory, MB | Open files |\n|---|---|---|---|")
        for number, (cpu, megabytes, open_files) in enumerate(rows, start=1):
            print(f"| {number} | {cpu:.1f} | {megabytes:.0f} | {open_files} |")
        print(f"open only in passing: {dict(passing_files(samples))}")
        return [*check_level(rows[0], rows[-1]), *check_run(station, clean, scenes, receiver)]

    with ThreadPoolExecutor() as threads, receiving() as receiver:
        cleaned = threads.submit(clean_run, clean, plan.batches, scenes)
        complaints = killed(receiver) if "killed" in runs else []
    if "unkilled" in runs:  # alone, since other work would make its first tenths look dearer
        with receiving() as receiver:
            complaints += unkilled(receiver)
    print(f"clean run: {len(stored(clean))} files; alerts {dict(alert_counts(clean))}")
    return cleaned.result() + complaints


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=ARCHIVE_SCENES)
    parser.add_argument("--kills", type=int, default=1000, help="and batches; at least 40")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=("killed", "unkilled"))
    parser.add_argument("--no-history", action="store_true", help="no means of other years")
    options = parser.parse_args()
    runs = (options.only,) if options.only else ("killed", "unkilled")
    settings = "[streams.cane.history]\nfirst_year = 2100\n" if options.no_history else ""
    folder, started = Path(tempfile.mkdtemp(prefix="soak-")), time.monotonic()
    print(f"{machine()}; working in {folder}, which is kept if the soak fails")
    complaints = soak(folder, options.scenes, options.kills, options.seed, runs, settings)
    print(f"{'Failed' if complaints else 'Passed'} in {time.monotonic() - started:.0f} s")
    if complaints:
        raise SystemExit("\n".join(complaints))
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
