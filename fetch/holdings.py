"""What the ledger records of a stream, for the days of an order."""

from typing import Protocol, TypeVar

from ..daemon.engine.spans import Spans
from ..daemon.engine.thawing import is_frozen_day
from ..daemon.monitoring.status.text import size
from ..daemon.products.site import Site
from ..processors.scenes import Identity
from ..processors.versions import Condition
from ..store.ledger import Ledger
from .order import Order


class Download(Protocol):
    """One file for the inbox."""

    @property
    def identity(self) -> Identity: ...
    @property
    def expected_bytes(self) -> int: ...


Some = TypeVar("Some", bound=Download)


class Holdings:
    def __init__(self, ledger: Ledger, site: Site, order: Order) -> None:
        self._ledger, self._site, self._report = ledger, site, order.report
        records = ledger.scenes.on_record(site.name, order.days)
        awaited = Condition.DAMAGED, Condition.WANTED
        self.scenes = [each for each in records if each.condition not in awaited]
        self.awaited_days = {r.scene.identity.day for r in records if r.condition in awaited}
        self.withdrawals = ledger.scenes.withdrawals(site.name)

    def in_time(self, lacking: list[Some], listed: str) -> list[Some]:
        """Says what is lacking, and leaves out what would hardly count, in a frozen season."""
        name, spans = self._site.name, Spans(self._site.stream)
        wanted = [
            each
            for each in lacking
            if each.identity.composite_days
            or each.identity.day in self.awaited_days
            or not is_frozen_day(self._ledger, self._site, each.identity.day, spans)
        ]
        amount = f", about {size(sum(each.expected_bytes for each in wanted))}" * bool(wanted)
        self._report(f"{name}: lacks {len(lacking):,} of {listed}{amount}.")
        if late := len(lacking) - len(wanted):
            self._report(f"{name}: {late:,} of those are of a frozen season; thaw it first.")
        return wanted
