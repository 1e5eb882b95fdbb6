"""What the log says of the engine's work: each period in detail, and each round in one line."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from ...store.ledger import Ledger
from ...store.ledger.products import Cell
from ..process.log import detail, log
from ..products.product import Product
from ..products.site import Site
from .tasks import Result


class Tally:
    def __init__(self) -> None:
        self._files = Counter[tuple[str, str]]()  # by stream and product

    def add(self, site: Site, product: Product, done: list[tuple[Cell, Result]]) -> None:
        for period, pairs in groupby(done, lambda pair: pair[0].period):
            blocks, results = zip(*((cell.block, result) for cell, result in pairs), strict=True)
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
