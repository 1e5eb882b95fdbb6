"""Cells that failed. They stay stale, and are passed over until their next attempt is due."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from ...store.ledger import Ledger
from ...store.ledger.products import WHOLE_GRID, Cell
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
        self._cells = {
            cell: _Failure(group["cause"], group["attempts"])
            for group in ledger.fact(self._fact) or ()
            for block in group["blocks"]
            for cell in [Cell(site.name, group["product"], group["period"], block)]
            if cell.product in PRODUCTS
        }

    def __len__(self) -> int:
        return len(self._cells)

    def __contains__(self, cell: Cell) -> bool:
        return cell in self._cells

    def is_resting(self, cell: Cell) -> bool:
        return cell in self._cells and time.monotonic() < self._cells[cell].retry_at

    def any_due(self) -> bool:
        return not all(map(self.is_resting, self._cells))

    def add(self, faults: dict[Cell, Fault]) -> None:
        """Logged when they are new, and not at each attempt."""
        news = {c: f for c, f in faults.items() if c not in self or self._cells[c].retry_at < 0}
        for cell, fault in faults.items():
            attempts = 1 + (self._cells[cell].attempts if cell in self else 0)
            retry_at = time.monotonic() + pause_after(attempts)
            self._cells[cell] = _Failure(fault.cause, attempts, retry_at)
        for cell, fault in list(news.items())[:1]:
            log.error(
                "work failed and is set aside",
                stream=cell.stream,
                product=cell.product,
                period=self._label(cell),
                cells=len(news),
                cause=fault.cause,
                action="mend what the cause names; all else goes on, and this is tried again",
                **({"exception": fault.trace} if fault.trace else {}),
            )
        self._save()

    def drop(self, cells: Iterable[Cell]) -> None:
        if mended := [cell for cell in cells if self._cells.pop(cell, None)]:
            log.info("work that was set aside is done", stream=self._site.name, cells=len(mended))
            self._save()

    def drop_those_not_stale(self) -> None:
        is_stale = self._ledger.products.is_stale
        self.drop([c for c in self._cells if c.period != PUBLISHING and not is_stale(c)])

    def wake(self, cells: Iterable[Cell]) -> None:
        for cell in filter(self.is_resting, cells):
            failure = self._cells[cell]
            self._cells[cell] = _Failure(failure.cause, failure.attempts, time.monotonic())

    def _label(self, cell: Cell) -> str:
        label = PRODUCTS[cell.product].label
        return "all" if cell.period == PUBLISHING else label(self._site.stream, cell.period)

    def _save(self) -> None:
        groups = []
        for _, alike in groupby(sorted(self._cells), lambda cell: (cell.product, cell.period)):
            cells = list(alike)
            worst = max((self._cells[cell] for cell in cells), key=lambda each: each.attempts)
            groups.append(
                {"product": cells[0].product, "period": cells[0].period}
                | {"label": self._label(cells[0]), "blocks": [cell.block for cell in cells]}
                | {"cause": worst.cause, "attempts": worst.attempts}
            )
        self._ledger.update_fact(self._fact, groups)


def publishing(site: Site, product: str) -> Cell:
    return Cell(site.name, product, PUBLISHING, WHOLE_GRID)
