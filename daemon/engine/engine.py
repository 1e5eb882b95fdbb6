"""Brings stale tasks up to date, product by product.

A mark is cleared in the same transaction that marks whatever reads the task, after its files are
in place. So a kill at any instant leaves work that can simply be done again.
"""

import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.station import Station
from ...store.files import remove_empty_parents, sync_folders_above, sync_removals
from ...store.ledger import Ledger
from ...store.ledger.products import WHOLE_GRID, Task
from ..alerts.raising import ALERTS
from ..process.log import detail, log
from ..products.levels import scenes_in_use
from ..products.product import History, Job, Product, same_period
from ..products.site import Site
from .failures import Failures, publishing
from .graph import readers_now
from .repair import follow_up, held_tasks, lost_paths
from .table import PRODUCTS
from .tasks import Assignment, Fault, Result, Runner

COMPUTING = "computing "
_BLOCKS_IN_A_ROUND = 100  # for each thread
_QUICK_ROUND_SECONDS = 0.25


class Tally:
    """Logs the engine's work: each period in detail, and each round in one line."""

    def __init__(self) -> None:
        self._files = Counter[tuple[str, str]]()  # by stream and product

    def add(self, site: Site, product: Product, done: list[tuple[Task, Result]]) -> None:
        for period, pairs in groupby(sorted(done, key=itemgetter(0)), lambda pair: pair[0].period):
            blocks, results = zip(*((task.block, result) for task, result in pairs), strict=True)
            if not (files := sum(len(result.written) for result in results)):
                continue
            self._files[site.name, product.name] += files
            facts: dict[str, object] = {"files": files}
            if product.logs_share:
                size = sum(np.prod(site.stream.blocks.window(block).shape) for block in blocks)
                facts["usable"] = round(sum(each.valid_cells for each in results) / int(size), 3)
            detail.info(
                "product updated",
                stream=site.name,
                product=product.name,
                period=product.label(site.stream, period),
                **facts,
                seconds=round(sum(result.seconds for result in results), 3),
            )

    @contextmanager
    def summing_up(self, ledger: Ledger) -> Iterator[None]:
        started, alerts_before = time.perf_counter(), ledger.alerts.last_number()
        self._files.clear()
        yield
        if (alerts := ledger.alerts.last_number() - alerts_before) or self._files:
            streams = {"streams": ",".join(sorted({name for name, _ in self._files}))}
            log.info(
                "round done",
                **(streams if self._files else {}),
                products=len(self._files),
                files=self._files.total(),
                alerts=alerts,
                seconds=round(time.perf_counter() - started, 2),
            )


class _Done(NamedTuple):
    task: Task
    assignment: Assignment
    result: Result


class _StartOver(Exception):
    """An earlier product has work again."""


def jobs_for(ledger: Ledger, site: Site, tasks: Iterable[Task]) -> Iterator[tuple[Task, Job]]:
    extent, lost, shared = ledger.scenes.extent(site.name), lost_paths(ledger, site), {}
    for (name, period), alike in groupby(tasks, key=lambda task: (task.product, task.period)):
        product = PRODUCTS[name]
        days = product.scene_days(site.stream, period, extent)
        scenes = scenes_in_use(
            ledger, site.name, site.stream, days, pruned_too=product.counts_pruned
        )
        alongside = (each for each, reach in product.inputs.items() if reach is same_period)
        own, *inputs = (ledger.products.is_frozen(site.name, p, period) for p in (name, *alongside))
        for task in alike:
            here = [s for s in scenes if task.block == WHOLE_GRID or task.block in s.blocks]
            frozen = own, any(inputs)
            yield task, Job(site, period, task.block, here, extent, *frozen, lost, shared)


def _next_count(site: Site, count: int, seconds: float) -> int:
    """Sizes a round of tasks that span the grid. They may be slow, and an arrival has to wait."""
    most = max(_BLOCKS_IN_A_ROUND // len(site.stream.blocks.all), 1)
    return min(2 * count, most) if seconds < _QUICK_ROUND_SECONDS else max(count // 2, 1)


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
        self.failures = {name: Failures(self.ledger, site) for name, site in self.sites.items()}
        self._followed_up = set[tuple[Task, Path | None]]()
        self._tally = Tally()

    def update(self, *, scheduled: bool, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Returns True when all is done or set aside. Scheduled products wait unless asked for."""
        self._followed_up.clear()
        for failures in self.failures.values():
            failures.drop_those_not_stale()
        sites = self.sites.values()
        wanted = [each for each in PRODUCTS.values() if scheduled or not each.scheduled]
        urgent = wanted[: wanted.index(ALERTS) + 1]
        steps = [(site, each, each.urgent_blocks(site)) for each in urgent for site in sites]
        steps += [(site, each, None) for each in wanted for site in sites]
        with self._tally.summing_up(self.ledger):
            while True:
                try:
                    return all(self._update(*step, interrupted) for step in steps)
                except _StartOver:
                    continue

    def _update(
        self,
        site: Site,
        product: Product,
        blocks: Iterable[int] | None,
        interrupted: Callable[[], bool],
    ) -> bool:
        count = _BLOCKS_IN_A_ROUND if product.by_block else 1
        while tasks := self._due(site, product, blocks, count * self.width):
            if interrupted():
                return False
            started, held = time.perf_counter(), held_tasks(self.ledger, site)
            assignments = [
                Assignment(product.name, job, self.ledger.products.outputs(task), task in held)
                for task, job in jobs_for(self.ledger, site, tasks)
            ]
            done, faults = list[_Done](), dict[Task, Fault]()
            for task, assignment, outcome in zip(
                tasks, assignments, self.runner(assignments), strict=True
            ):
                if isinstance(outcome, Fault):
                    faults[task] = outcome
                else:
                    done.append(_Done(task, assignment, outcome))
                    self.advanced(COMPUTING + product.name)
            # A history can fail by itself, and must not undo its neighbours'.
            for together in [done] if product.history is History else [[each] for each in done]:
                if fault := self._guarded(lambda some=together: self._record(site, some)):
                    faults |= {each.task: fault for each in together}
            self._tally.add(site, product, [(each.task, each.result) for each in done])
            self._deal_with(site, faults)
            if not product.by_block:
                count = _next_count(site, count, time.perf_counter() - started)
        self._publish(site, product)
        return True

    def _due(
        self, site: Site, product: Product, blocks: Iterable[int] | None, count: int
    ) -> list[Task]:
        failures = self.failures[site.name]
        stale = self.ledger.products.stale(site.name, product.name, count + len(failures), blocks)
        due = [task for task in stale if not failures.is_resting(task)][:count]
        return sorted(due, key=partial(product.order, site.stream))

    def _guarded(self, work: Callable[[], None]) -> Fault | None:
        """Returns the work's fault. An error of the ledger concerns all tasks, and is raised."""
        try:
            work()
        except sqlite3.Error:
            raise
        except Exception as error:
            if (fault := Fault.of(error)).trace:
                self.ledger.check()
            return fault
        return None

    def _record(self, site: Site, done: list[_Done]) -> None:
        products, failures = self.ledger.products, self.failures[site.name]
        moved = (path for _, assignment, result in done for path in assignment.moved(result))
        sync_folders_above(moved, site.folder)
        sync_removals(
            site.folder / path
            for _, assignment, result in done
            for path in assignment.removed(result)
        )
        with self.ledger.transaction():
            for task, assignment, result in done:
                # They are compared with the ledger, since a killed run may have updated the disk.
                if has_changed := result.checksums != assignment.previous:
                    products.set_outputs(task, result.checksums, result.valid_cells)
                if has_changed or task in failures:  # its readers went on without it
                    alike = assignment.has_same_files(result) and task not in failures
                    rewritten = assignment.changed(result) if alike else None
                    readers = readers_now(site.stream, task, assignment.job.extent, rewritten)
                    products.mark(readers)
                    failures.wake(readers)
                if not assignment.is_held:
                    self._histories[site.name, task.product].record(task.period)
                products.clear(task)
                for path in assignment.removed(result):
                    remove_empty_parents(site.folder / path, site.folder)
        failures.drop(each.task for each in done)

    def _deal_with(self, site: Site, faults: dict[Task, Fault]) -> None:
        """Tries once to mend a file that is to blame, before the task that read it is set aside."""
        lasting = {}
        for task, fault in faults.items():
            is_new = (task, fault.path) not in self._followed_up
            self._followed_up.add((task, fault.path))
            if not (is_new and follow_up(self.ledger, site, task, fault)):
                lasting[task] = fault
        if lasting:
            self.failures[site.name].add(lasting)
        if len(lasting) < len(faults):
            raise _StartOver

    def _publish(self, site: Site, product: Product) -> None:
        task, failures = publishing(site, product.name), self.failures[site.name]
        if failures.is_resting(task):
            return
        if fault := self._guarded(self._histories[site.name, product.name].publish):
            failures.add({task: fault})
        else:
            failures.drop([task])
