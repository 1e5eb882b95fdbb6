"""The ledger: the files seen, the current scenes, what is stale and what was alerted."""

from contextlib import suppress
from pathlib import Path
from typing import Self

from ...config.errors import UserError
from ..scenes import SCENES_FOLDER
from .alerts import Alerts
from .database import Database, LedgerUnusable, NeedsMigration
from .files import Files
from .products import Products
from .scenes import Scenes
from .soundness import flaw_in
from .streams import Streams
from .summary import Summary

LEDGER_FILE = "ledger.sqlite"
MIGRATION_FOLDER = ".migration"  # it exists while the data are between two formats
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
        """Opens the ledger. Another `file` is a copy of it, or one that is being made."""
        self.data, self.path = data, data / file
        if file == LEDGER_FILE and (data / MIGRATION_FOLDER).exists():
            raise NeedsMigration(data)

        def refuse_if_lost() -> None:
            if file == LEDGER_FILE and any(map(holds_data, data.glob("[!.]*"))):
                raise LedgerUnusable(self.path, f"is missing or empty, but {data} holds scenes")

        self.database = Database(self.path, create=create, if_blank=refuse_if_lost)
        self.transaction = self.database.transaction
        self.fact, self.set_fact = self.database.fact, self.database.set_fact
        self.files = Files(self.database)
        self.scenes = Scenes(self.database)
        self.products = Products(self.database)
        self.alerts = Alerts(self.database)
        self.streams = Streams(self.database)
        self.summary = Summary(self.database)

    @property
    def in_transaction(self) -> bool:
        return self.database.in_transaction

    def cap_times(self, now: float) -> None:
        """Brings back to now whatever was recorded by a clock that ran ahead."""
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
