"""Performing one task, as a thread or a cluster's worker does it: without the ledger."""

import time
import traceback
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, Self

from ...store import chunks
from ...store.files import move_if_different, replace_if_different
from ..process.disk import disk_full_cause
from ..products.product import Job
from .table import PRODUCTS


@dataclass(frozen=True)
class Assignment:
    """A task with all that is needed to perform it."""

    product: str
    job: Job
    previous: dict[str, int]  # the checksums of the files that it made last time
    is_held: bool = False  # it needs a frozen result that is lost, and is better left as it is

    def obsolete(self, made: Iterable[str]) -> set[str]:
        """Returns the files to delete. A killed run may have left some that the ledger lacks."""
        return {*self.previous, *PRODUCTS[self.product].paths(self.job)}.difference(made)

    def has_same_files(self, result: "Result") -> bool:
        return result.checksums.keys() == self.previous.keys()

    def changed(self, result: "Result") -> set[str]:
        """Returns the files that differ from what the ledger has on record."""
        return {path for path, _ in result.checksums.items() - self.previous.items()}

    def moved(self, result: "Result") -> set[str]:
        """Returns the files whose folders need a sync. A killed run may have moved some."""
        if not self.has_same_files(result):
            return set(result.checksums)
        return self.changed(result) | result.written

    def removed(self, result: "Result") -> set[str]:
        """Returns the files whose removal needs a sync. A killed run may have deleted some."""
        return result.deleted | (self.previous.keys() - result.checksums.keys())

    def is_left_alone(self) -> bool:
        if self.is_held or not self.job.is_frozen:
            return self.is_held
        product, folder = PRODUCTS[self.product], self.job.site.folder
        if product.builds_on_itself:  # without its stored self, it would pass for whole and not be
            return not all((folder / path).exists() for path in self.previous)
        return product.needs_days or not any(chunks.damage_in(folder, self.previous))


@dataclass(frozen=True)
class Fault:
    """An error in a form that can come back from another machine."""

    cause: str
    path: Path | None = None  # the file that is to blame
    is_damage: bool = False
    trace: str | None = None  # if it is not the disk's doing

    @classmethod
    def of(cls, error: Exception) -> Self:
        """Describes an error. A full disk is no fault of one task, and is raised."""
        if disk_full_cause(error):
            raise error
        if isinstance(error, chunks.Damaged):
            return cls(str(error), error.path, is_damage=True)
        if isinstance(error, OSError) and (path := error.filename2 or error.filename):
            return cls(f"{path}: {error.strerror}", Path(str(path)))
        trace = "".join(traceback.format_exception(error)).rstrip()
        return cls(" ".join(f"{type(error).__name__}: {error}".split())[:300], trace=trace)


@dataclass
class Result:
    checksums: dict[str, int] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    deleted: set[str] = field(default_factory=set)
    valid_cells: int = 0
    seconds: float = 0


class Runner(Protocol):
    def __call__(self, assignments: list[Assignment], /) -> Iterable[Result | Fault]:
        """Performs the tasks, and gives their outcomes in order."""
        ...


def perform(assignment: Assignment) -> Result | Fault:
    try:
        return Result(assignment.previous) if assignment.is_left_alone() else _compute(assignment)
    except Exception as error:
        return Fault.of(error)


def _compute(assignment: Assignment) -> Result:
    """Writes a task's files. The engine syncs their folders, once for a round of tasks."""
    started, result = time.perf_counter(), Result()
    product, job, site = PRODUCTS[assignment.product], assignment.job, assignment.job.site
    for path, content, valid_cells in product.compute(job):
        result.valid_cells, target = result.valid_cells or valid_cells, site.folder / path
        if isinstance(content, Path):
            result.checksums[path] = chunks.file_checksum(content)
            is_new = move_if_different(content, target, syncing=False)
        else:
            result.checksums[path] = chunks.checksum(content)
            is_new = replace_if_different(target, content, site.scratch, syncing=False)
        if is_new:
            result.written.add(path)
    for path in assignment.obsolete(result.checksums):
        with suppress(FileNotFoundError):
            (site.folder / path).unlink()
            result.deleted.add(path)
    result.seconds = time.perf_counter() - started
    return result


def on_threads(count: int) -> Runner:
    def run(assignments: list[Assignment]) -> Iterator[Result | Fault]:
        if len(assignments) == 1 or count == 1:
            yield from map(perform, assignments)
            return
        with ThreadPoolExecutor(count, "compute") as threads:
            yield from threads.map(perform, assignments)

    return run
