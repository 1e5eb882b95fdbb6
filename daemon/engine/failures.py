"""Tasks that failed. They stay stale, and are passed over until their next attempt is due."""

import math
import time
from collections.abc import Iterable

from ...store.ledger import Ledger
from ...store.ledger.products import WHOLE_GRID, Failure, Task
from ..process.log import log
from ..process.retrying import backoff_seconds
from ..products.site import Site
from .table import PRODUCTS
from .tasks import Fault

PUBLISHING = -1  # stands for the period, where it is a product's `publish` that failed


class Failures:
    """One stream's failures. The ledger has them for `status`; a restart tries each at once."""

    def __init__(self, ledger: Ledger, site: Site) -> None:
        self._ledger, self._site = ledger, site
        recorded = ledger.products.failures(site.name).items()
        self._tasks = {task: failure for task, failure in recorded if task.product in PRODUCTS}
        self._retry_at: dict[Task, float] = {}

    def __len__(self) -> int:
        return len(self._tasks)

    def __contains__(self, task: Task) -> bool:
        return task in self._tasks

    def is_resting(self, task: Task) -> bool:
        return time.monotonic() < self._retry_at.get(task, -math.inf)

    def any_due(self) -> bool:
        return not all(map(self.is_resting, self._tasks))

    def add(self, faults: dict[Task, Fault]) -> None:
        """Records failures. They are logged when they are new, and not at each attempt."""
        news = {task: fault for task, fault in faults.items() if task not in self._retry_at}
        for task, fault in faults.items():
            attempts = 1 + (self._tasks[task].attempts if task in self else 0)
            self._tasks[task] = Failure(self._label(task), fault.cause, attempts)
            self._retry_at[task] = time.monotonic() + backoff_seconds(attempts)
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
            self._retry_at[task] = time.monotonic()

    def _label(self, task: Task) -> str:
        label = PRODUCTS[task.product].label
        return "all" if task.period == PUBLISHING else label(self._site.stream, task.period)

    def _save(self) -> None:
        self._retry_at = {task: due for task, due in self._retry_at.items() if task in self}
        self._ledger.products.set_failures(self._site.name, self._tasks)


def publishing(site: Site, product: str) -> Task:
    return Task(site.name, product, PUBLISHING, WHOLE_GRID)
