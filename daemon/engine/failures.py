"""Cells that failed. They stay stale, and are passed over until their next attempt is due."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from ...store.ledger import Ledger
from ...store.ledger.products import WHOLE_GRID, Task
from ..process.log import log
from ..process.retrying import pause_after
from ..products.site import Site
from .table import PRODUCTS
from .tasks import Fault

PUBLISHING = -1  # stands for the period, where it is a product's `publish` that failed


@dataclass(frozen=True)
class _Failure:
    cause: str
    attempts: int
    retry_at: float = -math.inf


class Failures:
    """One stream's. The ledger has them for `status`; a restart tries each again at once."""

    def __init__(self, ledger: Ledger, site: Site) -> None:
        self._ledger, self._site, self._fact = ledger, site, f"failing:{site.name}"
        self._tasks = {
            task: _Failure(group["cause"], group["attempts"])
            for group in ledger.fact(self._fact) or ()
            for block in group["blocks"]
            for task in [Task(site.name, group["product"], group["period"], block)]
            if task.product in PRODUCTS
        }

    def __len__(self) -> int:
        return len(self._tasks)

    def __contains__(self, task: Task) -> bool:
        return task in self._tasks

    def is_resting(self, task: Task) -> bool:
        return task in self._tasks and time.monotonic() < self._tasks[task].retry_at

    def any_due(self) -> bool:
        return not all(map(self.is_resting, self._tasks))

    def add(self, faults: dict[Task, Fault]) -> None:
        """Logged when they are new, and not at each attempt."""
        news = {c: f for c, f in faults.items() if c not in self or self._tasks[c].retry_at < 0}
        for task, fault in faults.items():
            attempts = 1 + (self._tasks[task].attempts if task in self else 0)
            retry_at = time.monotonic() + pause_after(attempts)
            self._tasks[task] = _Failure(fault.cause, attempts, retry_at)
        for task, fault in list(news.items())[:1]:
            log.error(
                "work failed and is set aside",
                stream=task.stream,
                product=task.product,
                period=self._label(task),
                cells=len(news),
                cause=fault.cause,
                action="mend what the cause names; all else goes on, and this is tried again",
                **({"exception": fault.trace} if fault.trace else {}),
            )
        self._save()

    def drop(self, tasks: Iterable[Task]) -> None:
        if mended := [task for task in tasks if self._tasks.pop(task, None)]:
            log.info("work that was set aside is done", stream=self._site.name, cells=len(mended))
            self._save()

    def drop_those_not_stale(self) -> None:
        is_stale = self._ledger.products.is_stale
        self.drop([c for c in self._tasks if c.period != PUBLISHING and not is_stale(c)])

    def wake(self, tasks: Iterable[Task]) -> None:
        for task in filter(self.is_resting, tasks):
            failure = self._tasks[task]
            self._tasks[task] = _Failure(failure.cause, failure.attempts, time.monotonic())

    def _label(self, task: Task) -> str:
        label = PRODUCTS[task.product].label
        return "all" if task.period == PUBLISHING else label(self._site.stream, task.period)

    def _save(self) -> None:
        groups = []
        for _, alike in groupby(sorted(self._tasks), lambda task: (task.product, task.period)):
            tasks = list(alike)
            worst = max((self._tasks[task] for task in tasks), key=lambda each: each.attempts)
            groups.append(
                {"product": tasks[0].product, "period": tasks[0].period}
                | {"label": self._label(tasks[0]), "blocks": [task.block for task in tasks]}
                | {"cause": worst.cause, "attempts": worst.attempts}
            )
        self._ledger.update_fact(self._fact, groups)


def publishing(site: Site, product: str) -> Task:
    return Task(site.name, product, PUBLISHING, WHOLE_GRID)
