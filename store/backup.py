"""A consistent copy of the data folder, taken while the daemon runs."""

import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from . import locks
from .alert_journal import JOURNAL_FILE
from .checkpoints import CACHE_FOLDER
from .files import sync_folder
from .ledger import LEDGER_FILE, Ledger
from .ledger.database import Fact

SNAPSHOT_FOLDER = ".backup"
_NOT_COPIED = re.compile(r"(ledger|heartbeat|)\..*|.*\.lock|lost\+found")


def back_up(data: Path, target: Path, inspect: Callable[[Ledger], None]) -> None:
    """Copies the data folder. The daemon waits only while hard links are made.

    Those are a snapshot, since no stored file is ever changed in place. `inspect` raises if the
    station is not fit to be copied.
    """
    snapshot, partial = data / SNAPSHOT_FOLDER, target.with_name(f"{target.name}.partial")
    with locks.alone_in(data, "backup"):
        try:
            for leftover in (snapshot, partial):
                shutil.rmtree(leftover, ignore_errors=True)
            with locks.writing(data, "backup"), Ledger(data) as ledger:
                inspect(ledger)
                _link_files(data, snapshot)
                ledger.database.copy_to(snapshot / LEDGER_FILE)
            with Ledger(snapshot) as copy:
                copy.set_fact(Fact.IS_A_BACKUP, True)
            shutil.copytree(snapshot, partial)
            os.sync()
            partial.rename(target)
            sync_folder(target.parent)
        finally:
            for leftover in (snapshot, partial):
                shutil.rmtree(leftover, ignore_errors=True)


def _link_files(data: Path, snapshot: Path) -> None:
    def passed_over(folder: str, names: list[str]) -> list[str]:
        if Path(folder) == data:
            return [name for name in names if _NOT_COPIED.fullmatch(name)]
        return [CACHE_FOLDER, "scratch"] if Path(folder).parent == data else []

    shutil.copytree(data, snapshot, ignore=passed_over, copy_function=_link_or_copy)


def _link_or_copy(source: str, target: str) -> None:
    if Path(source).name != JOURNAL_FILE:  # which grows in place
        with suppress(OSError):  # another file system, or one without links
            os.link(source, target)
            return
    shutil.copy2(source, target)
