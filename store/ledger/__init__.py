"""The ledger: which files were seen, which scenes stand, what is stale and what was alerted."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from ...config.errors import UserError
from ..scenes import SCENES_FOLDER
from .alerts import Alerts
from .database import Database, LedgerUnusable
from .files import Files
from .products import Products
from .scenes import Scenes
from .soundness import flaw_in
from .streams import Streams
from .summary import Summary

LEDGER_FILE = "ledger.sqlite"
_FLAW_FILE = "ledger.flaw"  # what the last check found, for `status`, which has no time for one


def holds_data(stream_folder: Path) -> bool:
    patterns = f"{SCENES_FOLDER}/*/*.zarr", "cube.zarr/*/*/c"
    return any(any(stream_folder.glob(pattern)) for pattern in patterns)


def known_flaw(data: Path) -> str | None:
    with suppress(OSError):
        return (data / _FLAW_FILE).read_text(errors="replace")
    return None


def note_flaw(data: Path, error: LedgerUnusable | None) -> None:
    with suppress(OSError):
        if error:
            (data / _FLAW_FILE).write_text(str(error))
        else:
            (data / _FLAW_FILE).unlink()


class Ledger:
    def __init__(self, data: Path, *, create: bool = False, file: str = LEDGER_FILE) -> None:
        """Another `file` is a copy of the ledger, or one that is being made."""
        self.data, self.path = data, data / file

        def refuse_if_lost() -> None:
            if file == LEDGER_FILE and any(map(holds_data, data.glob("[!.]*"))):
                raise LedgerUnusable(self.path, f"is missing or empty, but {data} holds scenes")

        self.database = Database(self.path, create=create, if_blank=refuse_if_lost)
        self.transaction = self.database.transaction
        self.files = Files(self.database)
        self.scenes = Scenes(self.database)
        self.products = Products(self.database)
        self.alerts = Alerts(self.database)
        self.streams = Streams(self.database)
        self.summary = Summary(self.database)

    @property
    def in_transaction(self) -> bool:
        return self.database.in_transaction

    def fact(self, key: str) -> Any:
        return json.loads(self.database.value("SELECT value FROM facts WHERE key=?", key) or "null")

    def set_fact(self, key: str, value: Any) -> None:
        self.database.run("REPLACE INTO facts VALUES (?, ?)", key, json.dumps(value))

    def update_fact(self, key: str, value: Any) -> None:
        """Writes nothing if it is so already. An empty value is no fact."""
        if (self.fact(key) or None) != (value or None):
            self.set_fact(key, value or None)

    def cap_times(self, now: float) -> None:
        """For what was recorded by a clock that ran ahead."""
        self.database.run("UPDATE scenes SET received=?1 WHERE received>?1", now)
        self.database.run("UPDATE files SET recorded=?1 WHERE recorded>?1", now)

    def check(self) -> None:
        """Reads all of it, and raises if it is damaged."""
        flaw = flaw_in(self.database)
        error = LedgerUnusable(self.path, f"is damaged ({flaw})") if flaw else None
        if self.path.name == LEDGER_FILE:
            note_flaw(self.data, error)
        if error:
            raise error from None

    def require_in_place(self) -> None:
        if not self.database.is_in_place():
            raise LedgerUnusable(self.path, "was deleted or replaced while it was in use")

    def blame(self, error: BaseException | None) -> None:
        """Raises if an error that nothing else explains comes of a damaged ledger."""
        is_an_exit = hasattr(error, "exit_code")  # as the command line raises one
        if isinstance(error, Exception) and not (
            is_an_exit or isinstance(error, UserError | OSError)
        ):
            self.check()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            self.blame(error)
        finally:
            self.database.close()
