"""The ledger: which files were seen, which scenes stand, what is stale and what was alerted."""

import json
from pathlib import Path
from typing import Any, Self

from .alerts import Alerts
from .database import Database
from .files import Files
from .products import Products
from .scenes import Scenes
from .summary import Summary

LEDGER_FILE = "ledger.sqlite"
CLOCK_STEP = "clock step"  # the fact that says when the last one was


class Ledger:
    def __init__(self, data: Path, *, create: bool = False) -> None:
        self.database = Database(data / LEDGER_FILE, create=create)
        self.transaction = self.database.transaction
        self.files = Files(self.database)
        self.scenes = Scenes(self.database)
        self.products = Products(self.database)
        self.alerts = Alerts(self.database)
        self.summary = Summary(self.database)

    @property
    def in_transaction(self) -> bool:
        return self.database.in_transaction

    def fact(self, key: str) -> Any:
        return json.loads(self.database.value("SELECT value FROM facts WHERE key=?", key) or "null")

    def set_fact(self, key: str, value: Any) -> None:
        self.database.run("REPLACE INTO facts VALUES (?, ?)", key, json.dumps(value))

    def cap_times(self, now: float) -> None:
        """For what was recorded by a clock that ran ahead."""
        self.database.run("UPDATE scenes SET received=?1 WHERE received>?1", now)
        self.database.run("UPDATE files SET recorded=?1 WHERE recorded>?1", now)
        if (self.fact(CLOCK_STEP) or 0) > now:
            self.set_fact(CLOCK_STEP, now)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()
