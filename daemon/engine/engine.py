"""Brings stale cells up to date, product by product.

A mark is cleared in the same transaction that marks whatever reads the cell, after its files are
in place. So a kill at any instant leaves work that can simply be done again.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Protocol

import numpy as np

from ...config.station import Station
from ...store import chunks
from ...store.files import move_if_different, remove_empty_parents, replace_if_different
from ...store.ledger import Ledger
from ...store.ledger.products import WHOLE_GRID, Cell
from ..process.log import log
from ..products.levels import scenes_in_use
from ..products.product import Frozen, Job, Product
from ..products.site import Site
from .graph import reached_by_cell
from .repair import damaged_outputs, report_damage
from .table import PRODUCTS

COMPUTING = "computing "
_BLOCKS_IN_A_ROUND = 100  # for each thread


@dataclass(frozen=True)
class Task:
    product: str
    job: Job
    previous: dict[str, int]  # the checksums of the files that it made last time

    def obsolete(self, made: Iterable[str]) -> set[str]:
        """Not only those on record: a killed run may have left files that the ledger lacks."""
        return {*self.previous, *PRODUCTS[self.product].paths(self.job)}.difference(made)

    def is_left_alone(self) -> bool:
        if not self.job.is_frozen:
            return False
        kind, folder = PRODUCTS[self.product].frozen, self.job.site.folder
        if kind == Frozen.RAISABLE:  # without its stored self, it would pass for whole and not be
            return not all((folder / path).exists() for path in self.previous)
        return kind == Frozen.FINAL or not any(damaged_outputs(folder, self.previous))


@dataclass
class Result:
    checksums: dict[str, int] = field(default_factory=dict)
    written: int = 0
    valid_cells: int = 0
    seconds: float = 0


class Runner(Protocol):
    def __call__(self, tasks: list[Task], /) -> Iterable[Result]:
        """Perform the tasks, and give their results in order."""
        ...


def perform(task: Task) -> Result:
    """Compute one cell and put its files in place. It never touches the ledger."""
    if task.is_left_alone():
        return Result(task.previous)
    started, result = time.perf_counter(), Result()
    product, job, site = PRODUCTS[task.product], task.job, task.job.site
    for path, content, valid_cells in product.compute(job):
        result.valid_cells = result.valid_cells or valid_cells
        if isinstance(content, Path):
            result.checksums[path] = chunks.file_checksum(content)
            result.written += move_if_different(content, site.folder / path)
        else:
            result.checksums[path] = chunks.checksum(content)
            result.written += replace_if_different(site.folder / path, content, site.scratch)
    for path in task.obsolete(result.checksums):
        (site.folder / path).unlink(missing_ok=True)
    result.seconds = time.perf_counter() - started
    return result


def on_threads(count: int) -> Runner:
    def run(tasks: list[Task]) -> Iterator[Result]:
        if len(tasks) == 1:
            yield perform(tasks[0])
            return
        with ThreadPoolExecutor(count, "compute") as threads:
            yield from threads.map(perform, tasks)

    return run


def jobs_for(ledger: Ledger, site: Site, cells: Iterable[Cell]) -> Iterator[tuple[Cell, Job]]:
    extent = ledger.scenes.extent(site.name)
    for (name, period), alike in groupby(cells, key=lambda cell: (cell.product, cell.period)):
        product = PRODUCTS[name]
        days = product.scene_days(site.stream, period, extent)
        scenes = scenes_in_use(
            ledger, site.name, site.stream, days, pruned_too=product.counts_pruned
        )
        is_frozen = ledger.products.is_frozen(site.name, name, period)
        for cell in alike:
            here = [s for s in scenes if cell.block == WHOLE_GRID or cell.block in s.blocks]
            yield cell, Job(site, period, cell.block, here, extent, is_frozen)


@dataclass
class Engine:
    station: Station
    ledger: Ledger
    sites: dict[str, Site]
    runner: Runner
    advanced: Callable[[str], None] = lambda activity: None
    width: int = 1  # how many tasks the runner performs at once

    def __post_init__(self) -> None:
        self._histories = {
            (name, product.name): product.history(self.station, self.ledger, site)
            for name, site in self.sites.items()
            for product in PRODUCTS.values()
        }

    def update(self, *, scheduled: bool, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """True when all is done. Scheduled products are left stale unless asked for."""
        while True:
            try:
                return all(
                    self._update(site, product, interrupted)
                    for product in PRODUCTS.values()
                    for site in self.sites.values()
                    if scheduled or not product.scheduled
                )
            except chunks.Damaged as damage:
                report_damage(self.ledger, self.sites, damage)

    def _update(self, site: Site, product: Product, interrupted: Callable[[], bool]) -> bool:
        # What spans the grid is slow, so its rounds are short and an arrival need not wait.
        count = self.width * (_BLOCKS_IN_A_ROUND if product.by_block else 1)
        while cells := self.ledger.products.stale(site.name, product.name, count):
            if interrupted():
                return False
            tasks = [
                Task(product.name, job, self.ledger.products.outputs(cell))
                for cell, job in jobs_for(self.ledger, site, cells)
            ]
            results = []
            for result in self.runner(tasks):
                results.append(result)
                self.advanced(COMPUTING + product.name)
            self._record(site, cells, tasks, results)
            self._log(site, product, cells, results)
        self._histories[site.name, product.name].publish()
        return True

    def _record(
        self, site: Site, cells: list[Cell], tasks: list[Task], results: list[Result]
    ) -> None:
        products = self.ledger.products
        with self.ledger.transaction():
            for cell, task, result in zip(cells, tasks, results, strict=True):
                # Held against the ledger, not the disk, which a killed run may have updated.
                if result.checksums != task.previous:
                    products.set_outputs(cell, result.checksums, result.valid_cells)
                    products.mark(reached_by_cell(site.stream, cell))
                self._histories[site.name, cell.product].record(cell.period)
                products.clear(cell)
                for path in task.obsolete(result.checksums):
                    remove_empty_parents(site.folder / path, site.folder)

    def _log(self, site: Site, product: Product, cells: list[Cell], results: list[Result]) -> None:
        for period, pairs in groupby(zip(cells, results, strict=True), lambda p: p[0].period):
            blocks, done = zip(*((cell.block, result) for cell, result in pairs), strict=True)
            facts: dict[str, object] = {"files": sum(result.written for result in done)}
            if not facts["files"]:
                continue
            if product.logs_share:
                size = sum(np.prod(site.stream.blocks.window(block).shape) for block in blocks)
                facts["usable"] = round(sum(each.valid_cells for each in done) / int(size), 3)
            log.info(
                "product updated",
                stream=site.name,
                product=product.name,
                period=product.label(site.stream, period),
                **facts,
                seconds=round(sum(result.seconds for result in done), 3),
            )
