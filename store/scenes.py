"""Scenes as they came, unscreened, on the stream's grid: a Zarr array (layer, y, x) for each.

Tiles, passes and versions of one day cannot share a slot of the cube and still be replaced or
withdrawn one by one. A stored scene never changes; a better version gets a new folder.
"""

import hashlib
import json
import shutil
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

import numpy as np

from ..processors.grid import Blocks
from ..processors.layers import ANCILLARY, CLEAR_MEANS, FLAG_LAYERS, NODATA, Pixels, joined_flags
from ..processors.periods import iso, year_of
from ..processors.scenes import Identity, StoredScene, Version
from . import chunks
from .files import move_into_place, read_if_present, sync_folder, write_synced

SCENES_FOLDER = "scenes"


def scene_path(scene: StoredScene) -> str:
    identity = scene.identity
    unique = hashlib.sha256(scene.fingerprint.encode())
    name = f"{iso(identity.day)}.{identity.platform}.{unique.hexdigest()[:16]}.zarr"
    return f"{SCENES_FOLDER}/{year_of(identity.day)}/{name}"


def _chunk_name(blocks: Blocks, layer: int, block: int) -> str:
    return "c.{}.{}.{}".format(layer, *blocks.position(block))


def _digest(layers: Iterable[str], checksums: dict[str, int]) -> str:
    return hashlib.sha256(repr((list(layers), sorted(checksums.items()))).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Checksums:
    blocks: Blocks
    by_layer: dict[str, dict[int, int]]  # and then by block

    def digest(self, layers: tuple[str, ...]) -> str:
        """Of a scene that holds just these layers."""
        named = {
            _chunk_name(self.blocks, number, block): checksum
            for number, layer in enumerate(layers)
            for block, checksum in self.by_layer[layer].items()
        }
        return _digest(layers, named)


class SceneWriter:
    """Fills a scratch folder, which `SceneStore.adopt` later moves into place."""

    def __init__(self, folder: Path, blocks: Blocks, layers: Iterable[str]) -> None:
        folder.mkdir(parents=True)
        self._folder, self._blocks, self._layers = folder, blocks, tuple(sorted(layers))
        self.checksums = Checksums(blocks, {layer: {} for layer in self._layers})

    def write(self, layer: str, block: int, pixels: Pixels) -> None:
        name = _chunk_name(self._blocks, self._layers.index(layer), block)
        # These bytes tell one scene from another, so every release must pack them alike.
        packing = chunks.Packing.BY_BYTE if layer in ANCILLARY else chunks.Packing.BY_BIT
        content = chunks.encode(pixels, self._blocks.chunk_shape, NODATA, packing)
        write_synced(self._folder / name, content)
        self.checksums.by_layer[layer][block] = chunks.checksum(content)

    def finish(self, identity: Identity, own_flags: bool = False) -> StoredScene:
        written = sorted({block for each in self.checksums.by_layer.values() for block in each})
        digest = self.checksums.digest(self._layers)
        return StoredScene(identity, self._layers, tuple(written), digest, own_flags)


@dataclass(frozen=True)
class SceneStore:
    folder: Path  # the stream's
    blocks: Blocks

    def adopt(self, scene: StoredScene, written: Path) -> None:
        target = self.folder / scene_path(scene)
        if target.exists():
            if self.is_intact(scene):
                return
            shutil.rmtree(target)
        height, width = self.blocks.grid.shape
        document = chunks.array_document(
            {"layer": len(scene.layers), "y": height, "x": width},
            (1, *self.blocks.chunk_shape),
            "int16",
            NODATA,
            {"layers": scene.layers, **asdict(scene.identity), "day": iso(scene.identity.day)},
            separator=".",
        )
        write_synced(written / "zarr.json", chunks.as_json(document))
        sync_folder(written)
        move_into_place(written, target)

    def read(
        self, parts: Iterable[StoredScene], block: int, wanted: Iterable[str]
    ) -> dict[str, Pixels]:
        """The wanted layers of one observation, as far as it has them.

        Where pieces overlap the better stands, and flags of one version add up. In an averaged
        cell with a little cloud, the mean of the clear pixels stands.
        """
        here = [scene for scene in parts if block in scene.blocks]
        layers = self._merged(here, block, set(wanted))
        bands = {name: band for band, name in CLEAR_MEANS.items() if band in layers}
        for name, clear in self._merged(here, block, set(bands)).items():
            layers[bands[name]] = np.where(clear == NODATA, layers[bands[name]], clear)
        return layers

    def _merged(self, here: list[StoredScene], block: int, wanted: set[str]) -> dict[str, Pixels]:
        layers, versions = dict[str, Pixels](), dict[str, Version]()
        has_pieces = any(scene.identity.is_piece for scene in here)
        for scene in sorted(here, key=lambda each: each.rank, reverse=True) if has_pieces else here:
            for layer in wanted.intersection(scene.layers):
                pixels = self._read_layer(scene, layer, block)
                version = versions.setdefault(layer, scene.identity.version)
                if layer not in layers or not has_pieces:
                    layers[layer] = pixels
                elif layer in FLAG_LAYERS and version == scene.identity.version:
                    layers[layer] = joined_flags(layers[layer], pixels)
                else:
                    layers[layer] = np.where(layers[layer] == NODATA, pixels, layers[layer])
        return layers

    def _read_layer(self, scene: StoredScene, layer: str, block: int) -> Pixels:
        name = _chunk_name(self.blocks, scene.layers.index(layer), block)
        path, shape = self.folder / scene_path(scene) / name, self.blocks.window(block).shape
        if (content := read_if_present(path)) is None:
            raise chunks.Damaged(path, "is missing")
        return chunks.decode(content, path, "int16", self.blocks.chunk_shape, shape)

    def is_intact(self, scene: StoredScene) -> bool:
        try:
            return _digest(scene.layers, self._checksums(scene_path(scene))) == scene.digest
        except PermissionError:  # which says nothing of the scene
            raise
        except OSError:
            return False

    def _checksums(self, path: str) -> dict[str, int]:
        files = (self.folder / path).glob("c.*")
        return {file.name: chunks.checksum(file.read_bytes()) for file in files}

    def shapes(self, path: str) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
        """Of the grid and of a block that a scene was stored on, if its description is whole."""
        try:
            array = json.loads((self.folder / path / "zarr.json").read_bytes())
            chunk_shape = array["chunk_grid"]["configuration"]["chunk_shape"]
            return tuple(array["shape"][1:]), tuple(chunk_shape[1:])
        except (OSError, ValueError, TypeError, LookupError):
            return None

    def identify(self, path: str) -> StoredScene | None:
        """From its folder alone. None if it is damaged, as the hash in the folder's name shows."""
        try:
            found = json.loads((self.folder / path / "zarr.json").read_bytes())["attributes"]
            layers, checksums = tuple(found.pop("layers")), self._checksums(path)
            found["day"] = date.fromisoformat(found["day"]).toordinal()
            identity = Identity(**found | {"version": Version(*found["version"])})
        except (FileNotFoundError, IsADirectoryError, ValueError, TypeError, LookupError):
            return None
        blocks = tuple(b for b in self.blocks.all if _chunk_name(self.blocks, 0, b) in checksums)
        digest = _digest(layers, checksums)
        scenes = (StoredScene(identity, layers, blocks, digest, own) for own in (False, True))
        return next((scene for scene in scenes if scene_path(scene) == path), None)


def stored_paths(stream_folder: Path) -> set[str]:
    found = stream_folder.glob(f"{SCENES_FOLDER}/*/[!.]*.zarr")
    return {path.relative_to(stream_folder).as_posix() for path in found}
