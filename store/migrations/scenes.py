"""Scenes of format 1, and how they become those of format 2.

Each was one array (layer, y, x) on the stream's grid, with a file `c.LAYER.ROW.COL` for each chunk.
"""

import hashlib
import json
import shutil
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import date
from pathlib import Path

import numpy as np

from ...processors.grid import Blocks, Grid, Window
from ...processors.layers import NODATA, Pixels, empty
from ...processors.resample import Resolution, enclosing
from ...processors.scenes import Resampling, StoredScene
from .. import chunks
from ..files import (
    remove_empty_parents,
    replace_if_different,
    scratch_folder,
    set_aside,
    sync_removals,
)
from ..scenes import SceneStore, SceneWriter, scene_from, scene_path, stored_paths
from .ledger import OldLedger, Records, old_scene, renamed

_FEWEST_EDGES = 3  # along each axis, before their spacing is taken for a layer's resolution


def old_folders(data: Path) -> list[Path]:
    """Returns the scenes that lack the folders of layers which format 2 has."""
    found = (stream / path for stream in data.glob("[!.]*/") for path in stored_paths(stream))
    return sorted(folder for folder in found if not any(map(Path.is_dir, folder.iterdir())))


class NewScenes:
    """Writes scenes anew, and keeps their records in the work folder until the ledger has them."""

    def __init__(self, data: Path, work: Path, ledger: OldLedger | None) -> None:
        self._data, self._work, self._records = data, work, work / "records"
        self._known = ledger.scenes() if ledger else {}
        self._orphans = ledger.orphans() if ledger else set()
        self._facts = ledger.facts() if ledger else {}

    def records(self) -> Records:
        return {
            path.relative_to(self._records).as_posix(): fields and scene_from(fields)
            for path in self._records.glob("*/*/*/*")
            for fields in [json.loads(path.read_bytes())]
        }

    def migrate(self, folder: Path) -> None:
        """Replaces one old folder. A damaged one is set aside, and an orphan is deleted."""
        path, stream_folder = folder.relative_to(self._data).as_posix(), folder.parents[2]
        scratch = scratch_folder(self._data, stream_folder.name)
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        if path not in self._orphans:
            scene = self._written_anew(folder, path, scratch)
            record = json.dumps(scene and asdict(scene)).encode()
            replace_if_different(self._records / path, record, self._work)
            if scene is None:
                set_aside(folder, stream_folder)
                return
        folder.rename(scratch / "old")  # so that a kill leaves no part of it in place
        sync_removals([folder])
        remove_empty_parents(folder, stream_folder)
        shutil.rmtree(scratch)

    def _written_anew(self, folder: Path, path: str, scratch: Path) -> StoredScene | None:
        """Returns None if the old scene is damaged."""
        try:
            files = _read_twice_if_need_be(folder)
            old, blocks = self._on_record(path) or _described(folder, files)
            if _digest(old.layers, files) != old.digest:
                return None
        except PermissionError:  # which says nothing of the scene
            raise
        except (OSError, ValueError, TypeError, LookupError):
            return None
        window = enclosing([blocks.window(block) for block in old.blocks])
        writer = SceneWriter(scratch / "new", blocks)
        for number, layer in enumerate(old.layers):
            values = empty(window.shape)
            for block in old.blocks:
                name, there = _chunk_name(blocks, number, block), blocks.window(block)
                encoding = chunks.Encoding("int16", blocks.chunk_shape, NODATA)
                pixels = chunks.decode(files[name], folder / name, encoding, there.shape)
                values[window.part_on(there)] = pixels
            _write_layer(writer, layer, values, window, old.blocks)
        new = writer.finish(renamed(old.identity), old.blocks, Resampling.UNKNOWN, old.own_flags)
        shutil.copystat(folder, writer.folder)  # a recovery takes its time for the arrival's
        SceneStore(folder.parents[2], blocks).adopt(new, writer.folder)
        return new

    def _on_record(self, path: str) -> tuple[StoredScene, Blocks] | None:
        scene, layout = self._known.get(path), self._facts.get(f"layout:{path.split('/')[0]}")
        return scene and layout and (scene, Blocks(Grid(**layout["grid"]), layout["block_size"]))


def _read_twice_if_need_be(folder: Path) -> dict[str, bytes]:
    """A read that fails only once must not cost a scene."""
    with suppress(OSError):
        return {file.name: file.read_bytes() for file in folder.iterdir()}
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def _chunk_name(blocks: Blocks, layer: int, block: int) -> str:
    return "c.{}.{}.{}".format(layer, *blocks.position(block))


def _digest(layers: tuple[str, ...], files: dict[str, bytes]) -> str:
    checksums = [(name, chunks.checksum(files[name])) for name in sorted(files) if name[:2] == "c."]
    return hashlib.sha256(repr((list(layers), checksums)).encode()).hexdigest()[:32]


def _described(folder: Path, files: dict[str, bytes]) -> tuple[StoredScene, Blocks]:
    """Reads a scene's record from its folder alone. The hash in that folder's name checks it."""
    array = json.loads(files["zarr.json"])
    identity, size = array["attributes"], max(array["chunk_grid"]["configuration"]["chunk_shape"])
    identity["day"] = date.fromisoformat(identity["day"]).toordinal()
    blocks = Blocks(Grid("", 0, 0, 1, -1, *array["shape"][1:]), size)
    layers = tuple(identity.pop("layers"))
    held = [block for block in blocks.all if _chunk_name(blocks, 0, block) in files]
    digest = _digest(layers, files)
    scene = old_scene({"identity": identity, "layers": layers, "blocks": held, "digest": digest})
    for own_flags, mark in ((False, ""), (True, " own flags")):
        if Path(scene_path(replace(scene, digest=digest + mark))).name == folder.name:
            return replace(scene, own_flags=own_flags), blocks
    raise ValueError(f"{folder} is damaged")


def _resolution_of(values: Pixels, window: Window) -> Resolution:
    """Finds the largest squares into which a layer's pixels were repeated, so none is lost."""
    rows = window.row + 1 + np.flatnonzero((values[1:] != values[:-1]).any(axis=1))
    cols = window.col + 1 + np.flatnonzero((values[:, 1:] != values[:, :-1]).any(axis=0))
    if min(rows.size, cols.size) < _FEWEST_EDGES:
        return Resolution()
    step = int(np.gcd.reduce(np.concatenate([np.diff(rows), np.diff(cols)])))
    return Resolution(step, int(-rows[0] % step), int(-cols[0] % step))


def _write_layer(
    writer: SceneWriter, layer: str, values: Pixels, window: Window, blocks: tuple[int, ...]
) -> None:
    step, *offsets = resolution = _resolution_of(values, window)
    under, tiling = resolution.under(window), writer.add(layer, resolution)
    rows, cols = (
        np.maximum(np.arange(*pixels) * step - offset - start, 0)
        for pixels, offset, start in zip(under.ranges, offsets, window[:2], strict=True)
    )
    own = values.take(rows, axis=0).take(cols, axis=1)
    for chunk in resolution.chunks_under(writer.blocks, blocks):
        there = tiling.window(chunk)
        pixels = empty(there.shape)
        pixels[there.part_on(under)] = own[under.part_on(there)]
        writer.write(layer, chunk, pixels)
