"""Eight simulated years through the daemon, with kills, compared with a clean run: docs/soak.md."""

import argparse
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import checked_out, machine
from soak_checks import (
    alert_counts,
    check_claims,
    check_fields,
    check_journal,
    check_pruning,
    check_receiver,
    check_store,
    injected_errors,
    stored,
)
from soak_growth import check_level, measured_run, passing_files, summed, tenths
from soak_receiver import Receiver, receiving
from soak_runs import Daemon, killed_run
from soak_scenes import ARCHIVE_SCENES, Batch, deliver, deliveries, lay_out

_MEASURED_BATCHES = 100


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
        *check_fields(folder, clean),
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
    earlier_commit: str | None = None,
) -> list[str]:
    """Returns what went wrong."""
    plan = deliveries(scenes, kills, seed)
    print(f"{plan.scenes} scenes in {sum(map(len, plan.batches))} deliveries: {dict(plan.mishaps)}")

    clean = lay_out(folder / "clean", settings)

    def killed(receiver: Receiver) -> list[str]:
        station = lay_out(folder / "killed", settings)
        release = checked_out(earlier_commit, folder / "release") if earlier_commit else None
        made = killed_run(station, plan.batches, seed, receiver, release)
        print(f"kills: {dict(made.phases)}; clock steps: {made.clock_steps}")
        print(f"errors: {dict(injected_errors(station))}; posts: {dict(receiver.posts)}")
        cleaned.result()
        return check_run(station, clean, plan.scenes, receiver, made.journals)

    def unkilled(receiver: Receiver) -> list[str]:
        station = lay_out(folder / "unkilled", settings)
        size = max(len(plan.batches) // _MEASURED_BATCHES, 2)  # for speed
        parts = (plan.batches[first : first + size] for first in range(0, len(plan.batches), size))
        joined = [{name: each for batch in part for name, each in batch.items()} for part in parts]
        with receiving() as other:
            twin = Daemon(lay_out(folder / "twin", settings), other)
            samples, again = measured_run(Daemon(station, receiver), twin, joined)
        rows = list(tenths(samples))
        first = rows[0]._replace(cpu_milliseconds=summed(again).cpu_milliseconds)
        print("| Tenth | CPU ms for a scene | Memory, MB | Open files |\n|---|---|---|---|")
        for number, (cpu, megabytes, open_files) in enumerate(rows, start=1):
            print(f"| {number} | {cpu:.1f} | {megabytes:.0f} | {open_files} |")
        print(f"the first tenth again, in turn with the last: {first.cpu_milliseconds:.1f} ms")
        print(f"open only in passing: {dict(passing_files(samples))}")
        return [*check_level(first, rows[-1]), *check_run(station, clean, plan.scenes, receiver)]

    with ThreadPoolExecutor() as threads, receiving() as receiver:
        cleaned = threads.submit(clean_run, clean, plan.batches, scenes)
        complaints = killed(receiver) if "killed" in runs else []
    if "unkilled" in runs:  # alone, since other work would make it look dearer
        with receiving() as receiver:
            complaints += unkilled(receiver)
    print(f"clean run: {len(stored(clean))} files; alerts {dict(alert_counts(clean))}")
    return cleaned.result() + complaints


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=ARCHIVE_SCENES, help="of AVHRR")
    parser.add_argument("--kills", type=int, default=1000, help="and batches; at least 40")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=("killed", "unkilled"))
    parser.add_argument("--no-history", action="store_true", help="no means of other years")
    parser.add_argument("--upgrade-from", metavar="COMMIT", help="which begins the killed run")
    options = parser.parse_args()
    runs = (options.only,) if options.only else ("killed", "unkilled")
    settings = "[streams.cane.history]\nfirst_year = 2100\n" if options.no_history else ""
    folder, started = Path(tempfile.mkdtemp(prefix="soak-")), time.monotonic()
    print(f"{machine()}; working in {folder}, which is kept if the soak fails")
    complaints = soak(
        folder, options.scenes, options.kills, options.seed, runs, settings, options.upgrade_from
    )
    print(f"{'Failed' if complaints else 'Passed'} in {time.monotonic() - started:.0f} s")
    if complaints:
        raise SystemExit("\n".join(complaints))
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
