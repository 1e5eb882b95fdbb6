"""The migration of a data folder from format 1 to format 2. No other code knows format 1.

It needs no input files and no station file. Each step can safely be done twice, and a work folder
says that the migration is under way, so after a kill it simply begins again:

1. The free space is checked, and each ledger is migrated once as a trial.
2. The ledgers and the cubes get the new format number, so that earlier releases refuse them.
3. The fields' files and each scene are written anew. A scene's old folder goes
   once the work folder has its new record.
4. Each ledger is rewritten with those records, in one transaction.
"""

import csv
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from ...config.errors import UserError
from .. import chunks
from ..exports.spreadsheet import to_csv
from ..files import make_folder, replace_if_different, scratch_folder, sync_removals
from ..ledger import LEDGER_FILE, MIGRATION_FOLDER, Ledger
from ..ledger.database import LedgerUnusable, NeedsMigration, refuse_newer
from ..ledger.spare import SPARE_FILE
from .fields import migrate_fields
from .ledger import OldLedger
from .scenes import NewScenes, old_folders

_CUBE_FORMAT = 2
_METADATA_BYTES = 2**17  # that a scene may gain, with a folder and a zarr.json for each layer


def needs_migration(data: Path) -> bool:
    try:
        with Ledger(data):
            return False
    except NeedsMigration:
        return True


@contextmanager
def readable_ledger(data: Path) -> Iterator[Ledger]:
    """Opens the ledger for a command that only reads. Until the migration is done, it is a copy."""
    with ExitStack() as stack:
        try:
            ledger = Ledger(data)
        except NeedsMigration:
            copy = Path(stack.enter_context(TemporaryDirectory())) / "copy.sqlite"
            OldLedger(data / LEDGER_FILE).write_migrated(copy, {})
            ledger = Ledger(data, file=str(copy))
        yield stack.enter_context(ledger)


def migrate(data: Path, advanced: Callable[[int, int], None], *, recovering: bool = False) -> None:
    """Migrates whatever is in format 1. The caller must own the data folder.

    `advanced` is told how many scenes are done, and of how many. It may raise to stop the work.
    A damaged ledger is refused unless `recovering`; it is then left for the recovery to replace.
    """
    work, folders, cubes = data / MIGRATION_FOLDER, old_folders(data), _old_cubes(data)
    files = [OldLedger(data / name) for name in (LEDGER_FILE, SPARE_FILE)]
    files = [ledger for ledger in files if ledger.is_old()]
    if not (folders or cubes or files or work.exists()):
        return
    _require_room(data, folders, files)
    advanced(0, len(folders))
    ledgers = [ledger for ledger in files if _is_sound(ledger, recovering)]
    make_folder(work)
    for ledger in ledgers:
        ledger.bar_earlier_releases()
    for path, root in cubes.items():
        root["attributes"]["canewatch_format"] = _CUBE_FORMAT
        replace_if_different(path, chunks.as_json(root), scratch_folder(data, path.parts[-3]))
    _write_totals(data)
    migrate_fields(data)
    new = NewScenes(data, work, ledgers[0] if ledgers else None)
    for done, folder in enumerate(folders, start=1):
        new.migrate(folder)
        advanced(done, len(folders))
    records = new.records()
    for ledger in ledgers:
        ledger.migrate(work / "ledger.new", records)
    shutil.rmtree(work)
    sync_removals([work])


def _old_cubes(data: Path) -> dict[Path, chunks.Document]:
    """Returns the root metadata of each cube in format 1. Damaged ones are made again later."""
    found = {}
    for path in data.glob("*/cube.zarr/zarr.json"):
        with suppress(ValueError, TypeError, LookupError):
            root = json.loads(path.read_bytes())
            refuse_newer(path, version := root["attributes"]["canewatch_format"], _CUBE_FORMAT)
            found |= {path: root} if version < _CUBE_FORMAT else {}
    return found


def _require_room(data: Path, folders: list[Path], ledgers: list[OldLedger]) -> None:
    """Only one scene is there twice at a time. A ledger is copied, and then written to its log."""
    sizes = (sum(file.stat().st_size for file in folder.iterdir()) for folder in folders)
    needed = 2 * max(sizes, default=0) + _METADATA_BYTES * len(folders)
    needed += 3 * sum(ledger.path.stat().st_size for ledger in ledgers)
    places = {data, *(folder.parents[2] for folder in folders)}  # a stream may have its own disk
    if (free := min(shutil.disk_usage(place).free for place in places)) < needed:
        raise UserError(
            f"{data} must be migrated to this release's format, which needs {needed / 2**20:,.1f} "
            f"MiB free, and its disk has {free / 2**20:,.1f}; make room and start again"
        )


def _is_sound(ledger: OldLedger, recovering: bool) -> bool:
    trial = ledger.path.with_name("ledger.trial")
    try:
        ledger.write_migrated(trial, {})
    except LedgerUnusable:
        if ledger.path.name == LEDGER_FILE and not recovering:
            raise
        return False
    finally:
        trial.unlink(missing_ok=True)
    return True


def _write_totals(data: Path) -> None:
    """The first release wrote no `totals.csv`, and a frozen season would never get one."""
    for table in data.glob("*/products/harvest/*/area.csv"):
        if not (totals := table.with_name("totals.csv")).exists():
            # A damaged table is for `verify` to report.
            with suppress(ValueError, IndexError, csv.Error), table.open(encoding="utf-8") as file:
                header, *rows = csv.reader(file)
                whole = [row for row in rows if row[header.index("zone")] == "all"]
                scratch = scratch_folder(data, table.relative_to(data).parts[0])
                replace_if_different(totals, to_csv(header, whole).encode(), scratch)
