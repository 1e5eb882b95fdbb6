"""A consistent copy of the data folder, taken while the daemon runs."""

import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from . import locks
from .alert_journal import JOURNAL_FILE
from .checkpoints import CACHE_FOLDER
from .files import sync_folder
from .ledger import LEDGER_FILE
from .ledger.database import copy_database

SNAPSHOT_FOLDER = ".backup"
_NOT_COPIED = re.compile(r"(ledger|heartbeat|)\..*|.*\.lock|lost\+found")


def back_up(data: Path, target: Path) -> None:
    """The daemon waits only while hard links are made: no stored file is ever changed in place."""
    snapshot, partial = data / SNAPSHOT_FOLDER, target.with_name(f"{target.name}.partial")
    with locks.backing_up(data):
        try:
            for leftover in (snapshot, partial):
                shutil.rmtree(leftover, ignore_errors=True)
            with locks.writing(data):
                _snapshot(data, snapshot)
            shutil.copytree(snapshot, partial)
            os.sync()
            partial.rename(target)
            sync_folder(target.parent)
        finally:
            for leftover in (snapshot, partial):
                shutil.rmtree(leftover, ignore_errors=True)


def _snapshot(data: Path, snapshot: Path) -> None:
    def passed_over(folder: str, names: list[str]) -> list[str]:
        if Path(folder) == data:
            return [name for name in names if _NOT_COPIED.fullmatch(name)]
        return [CACHE_FOLDER, "scratch"] if Path(folder).parent == data else []

    shutil.copytree(data, snapshot, ignore=passed_over, copy_function=_link_or_copy)
    copy_database(data / LEDGER_FILE, snapshot / LEDGER_FILE)


def _link_or_copy(source: str, target: str) -> None:
    if Path(source).name != JOURNAL_FILE:  # which grows in place
        with suppress(OSError):  # another file system, or one without links
            os.link(source, target)
            return
    shutil.copy2(source, target)
