"""The fields' files of format 1, and how they become those of format 2.

Format 1 counted days from the season's new year, and kept one cut for each field. Its board held
the states, and only its GeoPackage had the outlines. A file that is damaged is left for `verify`.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...processors.harvest.fields.constants import BIN_DAYS
from ...processors.harvest.fields.tables import (
    Column,
    Kind,
    Note,
    State,
    States,
    Watch,
    in_order,
    new_events,
)
from ...processors.layers import NODATA, empty
from ...processors.periods import day_of
from .. import chunks
from ..board import Board, board_path
from ..columns import FIELDS_FOLDER, FIELDS_FORMAT, pack, unpack_any
from ..falls import Falls, falls_path
from ..files import replace_if_different, scratch_folder
from ..ledger import Ledger
from ..ledger.products import WHOLE_GRID, Task

_DATES = "day", "earliest", "latest"
_DAMAGED = -1  # No file has this checksum.


def _old(path: Path) -> dict[str, Any] | None:
    """Returns a file's content with its days as ordinals, if it is of format 1."""
    version, found = unpack_any(path)
    if version == FIELDS_FORMAT:
        return None
    eve = day_of(int(path.parent.name), 0)
    for name, column in found.items():
        if name.endswith((*_DATES, "last_seen")) and name != "today":
            found[name] = (column.astype(np.int32) + eve) * (
                column != NODATA * (name == "last_seen")
            )
    return found | ({"today": found["today"] + eve} if "today" in found else {})


def _cuts(old: dict[str, Any]) -> Column:
    count, shares = len(old["ids"]), {"first_": old["first_cut"], "": old["cut"] - old["first_cut"]}
    facts = {name: old[name] for name in ("season", "confidence", "is_settled")}
    cuts = in_order(
        *(
            new_events(count, field=np.arange(count), kind=Kind.CUT, share=share, **facts, **dates)
            for part, share in shares.items()
            for dates in [{name: old[part + name] for name in _DATES}]
        )
    )
    return cuts[cuts["day"] > 0]


def _named(old: dict[str, Any]) -> tuple[list[str], list[str], list[str]]:
    return old["groups"], old["ids"], old["names"]


def _watch(old: dict[str, Any]) -> Watch:
    return Watch(old["doubt"], old["last_seen"], old["is_settled"] | old["is_overturned"])


def _board(old: dict[str, Any]) -> Board:
    none, in_part = 0 * old["day"], old["is_settled"] & (old["state"] == State.CUTTING)
    note = np.select(
        [old["first_cut"] > 0, in_part], [Note.IN_TWO_GOES, Note.IN_PART], old["doubt"]
    )
    own = {"note": note, "is_recorded": none > 0, "is_plain": _watch(old).is_plain}
    states = States._make((old | own).get(name, none) for name in States._fields)
    kept = old["season"], old["today"], *_named(old), old["hectares"]
    return Board(*kept, np.full(len(none), np.nan), {}, states, _cuts(old))


def readable_board(stream_folder: Path, season: int) -> Board | None:
    """Loads a board for a command that only reads, also before the migration."""
    try:
        return Board.load(stream_folder, season)
    except chunks.Damaged:
        if old := _old(stream_folder / board_path(season)):
            return _board(old)
        return Board.load(stream_folder, season)


def migrate_fields(data: Path) -> None:
    for path in sorted(data.glob(f"*/{FIELDS_FOLDER}/[0-9]*/*")):
        with suppress(chunks.Damaged):
            if old := _old(path):
                folder, scratch = path.parents[2], scratch_folder(data, path.parts[-4])
                files = _for_board(folder, old) if path.name == "board" else {path: _evidence(old)}
                for target, content in files.items():
                    replace_if_different(target, content, scratch)


def _evidence(old: dict[str, Any]) -> bytes:
    steps = {name: old[name][:, None] for name in (*_DATES, "odds", "share")}
    nothing = empty((len(old["keys"]), 1))
    return pack(old | steps | {"greenness": nothing, "residue": np.zeros_like(nothing)})


def _for_board(folder: Path, old: dict[str, Any]) -> dict[Path, bytes]:
    """Returns the files that replace a board. It comes last, since it says that all is done."""
    from ..field_maps import FieldMap, KeptMap, map_path

    season, count, files = old["season"], len(old["ids"]), dict[str, bytes]()
    named = _named(old)
    seen = _cuts(old), _watch(old), old["today"] // BIN_DAYS, empty((count, 1))
    files[falls_path(season)] = Falls(old["today"], *named, old["hectares"], *seen).packed()
    if (outlines := _outlines(folder / f"products/harvest/{season}/fields.gpkg", old)) is not None:
        fields = FieldMap(*named, outlines, old["hectares"], np.full(count, np.nan), {}, "")
        files[map_path(season)] = KeptMap(fields, old["today"], was_live=False).packed()
    files[board_path(season)] = _board(old).packed()
    return {folder / path: content for path, content in files.items()}


def _outlines(package: Path, board: dict[str, Any]) -> Column | None:
    import pyogrio.raw
    import shapely
    from pyogrio.errors import DataLayerError, DataSourceError

    try:
        _, _, wkb, (ids, *_) = pyogrio.raw.read(package, layer="fields", columns=["field"])
    except (DataLayerError, DataSourceError):
        return None
    outlines = np.asarray(shapely.from_wkb(wkb))
    if list(ids) != board["ids"] or shapely.is_missing(outlines).any():
        return None
    is_single = shapely.get_num_geometries(outlines) == 1
    return np.where(is_single, shapely.get_geometry(outlines, 0), outlines)


def record_fields(ledger: Ledger, stream: str) -> None:
    """Puts the new files on record. What was frozen of the states is now their falls and map."""
    products, folder = ledger.products, ledger.data / stream

    def record(task: Task, path: str) -> None:
        checksum = _DAMAGED
        with suppress(FileNotFoundError, chunks.Damaged):
            unpack_any(folder / path)
            checksum = chunks.file_checksum(folder / path)
        products.set_outputs(task, {path: checksum}, 0)

    for task in products.made(stream, "field_evidence"):
        record(task, min(products.outputs(task)))
    for task in products.made(stream, "field_states"):
        record(task, board_path(task.period))
        record(task._replace(product="field_falls"), falls_path(task.period))
        if (folder / (path := f"{FIELDS_FOLDER}/{task.period}/map")).exists():
            record(task._replace(product="field_map"), path)
    for season in products.frozen(stream, "field_states"):
        for product in ("field_falls", "field_map"):
            if products.outputs(Task(stream, product, season, WHOLE_GRID)):
                products.freeze(stream, product, season)
        for product in ("field_states", "field_files"):
            products.unfreeze(stream, product, season)
