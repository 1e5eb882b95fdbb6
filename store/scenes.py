"""Stored scenes: a Zarr group for each, with an unscreened array for each layer.

Tiles, passes and versions of one day cannot share a slot of the cube and still be replaced or
withdrawn one by one. A stored scene never changes; a better version gets a new folder.
"""

import hashlib
import json
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np

from ..processors.grid import Blocks
from ..processors.layers import (
    ANCILLARY,
    CLEAR_MEANS,
    FLAG_LAYERS,
    NODATA,
    Pixels,
    empty,
    joined_flags,
)
from ..processors.periods import iso, year_of
from ..processors.resample import Resolution
from ..processors.scenes import Identity, Resampling, StoredScene, Version
from ..processors.versions import rank
from . import chunks
from .files import move_into_place, read_if_present, sync_folder, write_synced

SCENES_FOLDER = "scenes"


def scene_path(scene: StoredScene) -> str:
    """Returns the scene's path from its stream's folder."""
    identity = scene.identity
    unique = hashlib.sha256(scene.fingerprint.encode())
    name = f"{iso(identity.day)}.{identity.platform}.{unique.hexdigest()[:16]}.zarr"
    return f"{SCENES_FOLDER}/{year_of(identity.day)}/{name}"


def stored_paths(stream_folder: Path) -> set[str]:
    found = stream_folder.glob(f"{SCENES_FOLDER}/*/[!.]*.zarr")
    return {path.relative_to(stream_folder).as_posix() for path in found}


def scene_from(fields: Mapping[str, Any]) -> StoredScene:
    """Makes a scene again from the JSON of its fields."""
    return StoredScene(
        Identity(**fields["identity"] | {"version": Version(*fields["identity"]["version"])}),
        tuple(fields["layers"]),
        tuple(fields["blocks"]),
        fields["digest"],
        Resampling(fields["resampling"]),
        fields["own_flags"],
        {layer: Resolution(*each) for layer, each in fields["resolutions"].items()},
        fields["checksums"],
    )


def _encoding(layer: str, tiling: Blocks) -> chunks.Encoding:
    shuffle = "shuffle" if layer in ANCILLARY else "bitshuffle"
    return chunks.Encoding("int16", tiling.chunk_shape, NODATA, shuffle)


def _chunk_path(layer: str, tiling: Blocks, chunk: int) -> str:
    return "{}/c.{}.{}".format(layer, *tiling.position(chunk))


def _checksum_of_pixels(pixels: Pixels) -> int:
    return google_crc32c.value(np.ascontiguousarray(pixels, "<i2").reshape(-1).view(np.uint8))


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _checksum_of_layer(resolution: Resolution, by_chunk: Mapping[int, int]) -> str:
    return _hash([resolution, by_chunk])[:16]


class SceneWriter:
    """Fills a scratch folder, which `SceneStore.adopt` later moves into place."""

    def __init__(self, folder: Path, blocks: Blocks) -> None:
        folder.mkdir(parents=True)
        self.folder, self.blocks = folder, blocks
        self._resolutions: dict[str, Resolution] = {}
        self._checksums: dict[str, dict[int, int]] = {}

    def add(self, layer: str, resolution: Resolution) -> Blocks:
        """Begins a layer, and returns the tiling in which its chunks are numbered."""
        (self.folder / layer).mkdir()
        self._resolutions[layer], self._checksums[layer] = resolution, {}
        return resolution.tiling(self.blocks)

    def write(self, layer: str, chunk: int, pixels: Pixels) -> None:
        tiling = self._resolutions[layer].tiling(self.blocks)
        content = chunks.encode(pixels, _encoding(layer, tiling))
        write_synced(self.folder / _chunk_path(layer, tiling, chunk), content)
        self._checksums[layer][chunk] = _checksum_of_pixels(pixels)

    def finish(
        self, identity: Identity, blocks: Iterable[int], resampling: Resampling, own_flags: bool
    ) -> StoredScene:
        """Writes the metadata, and returns the scene that has pixels in these blocks."""
        resolutions = dict(sorted(self._resolutions.items()))
        checksums = {
            layer: _checksum_of_layer(resolution, self._checksums[layer])
            for layer, resolution in resolutions.items()
        }
        digest = _hash([checksums, resampling, own_flags])
        content = tuple(resolutions), tuple(sorted(blocks)), digest, resampling, own_flags
        scene = StoredScene(identity, *content, resolutions, checksums)
        arrays = {layer: self._array_document(layer) for layer in scene.layers}
        for layer, document in arrays.items():
            write_synced(self.folder / layer / "zarr.json", chunks.as_json(document))
            sync_folder(self.folder / layer)
        attributes = {
            **{name: getattr(identity, name) for name in ("product", "sensor", "platform")},
            "day": iso(identity.day),
            "canewatch": {
                "scene": asdict(scene),
                "grid_shape": self.blocks.grid.shape,
                "block_shape": self.blocks.chunk_shape,
            },
        }
        root = chunks.group_document(attributes, arrays)
        write_synced(self.folder / "zarr.json", chunks.as_json(root))
        sync_folder(self.folder)
        return scene

    def _array_document(self, layer: str) -> chunks.Document:
        step, *offsets = resolution = self._resolutions[layer]
        tiling = resolution.tiling(self.blocks)
        # xarray requires that layers which share a dimension have the same length along it.
        dimensions = {
            axis + f"{step}" * (step > 1) + f"_{offset}" * (offset > 0): size
            for axis, offset, size in zip("yx", offsets, tiling.grid.shape, strict=True)
        }
        document = chunks.array_document(dimensions, _encoding(layer, tiling), resolution._asdict())
        document["chunk_key_encoding"]["configuration"]["separator"] = "."  # for fewer folders
        return document


@dataclass(frozen=True)
class SceneStore:
    folder: Path  # the stream's
    blocks: Blocks

    def adopt(self, scene: StoredScene, written: Path) -> None:
        """Moves a scene into place, unless a sound copy of it is there."""
        target = self.folder / scene_path(scene)
        if target.exists():
            if self.is_intact(scene):
                return
            shutil.rmtree(target)
        move_into_place(written, target)

    def read(
        self, parts: Iterable[StoredScene], block: int, wanted: Iterable[str]
    ) -> dict[str, Pixels]:
        """Returns the wanted layers that one observation has, on a block of the stream's grid.

        Where pieces overlap the better one is used, and flags of one version add up. An averaged
        cell with a little cloud gets the mean of its clear pixels.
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
        for scene in sorted(here, key=rank, reverse=True) if has_pieces else here:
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
        resolution, cells = scene.resolutions[layer], self.blocks.window(block)
        tiling, window = resolution.tiling(self.blocks), resolution.under(cells)
        if resolution.step == 1:
            return self._read_chunk(scene, layer, tiling, block)
        pixels = empty(window.shape)
        for chunk in resolution.chunks_under(self.blocks, [block]):
            values, there = self._read_chunk(scene, layer, tiling, chunk), tiling.window(chunk)
            pixels[window.part_on(there)] = values[there.part_on(window)]
        return resolution.repeated(pixels, cells)

    def _read_chunk(self, scene: StoredScene, layer: str, tiling: Blocks, chunk: int) -> Pixels:
        path = self.folder / scene_path(scene) / _chunk_path(layer, tiling, chunk)
        if (content := read_if_present(path)) is None:
            raise chunks.Damaged(path, "is missing")
        return chunks.decode(content, path, _encoding(layer, tiling), tiling.window(chunk).shape)

    def is_intact(self, scene: StoredScene) -> bool:
        """Reads all of a scene, and compares its pixels with their checksums."""
        try:
            return all(
                self._checksum(scene, name) == scene.checksums[name] for name in scene.layers
            )
        except PermissionError:  # which says nothing of the scene
            raise
        except (OSError, chunks.Damaged):
            return False

    def _checksum(self, scene: StoredScene, layer: str) -> str:
        resolution = scene.resolutions[layer]
        tiling = resolution.tiling(self.blocks)
        by_chunk = {
            chunk: _checksum_of_pixels(self._read_chunk(scene, layer, tiling, chunk))
            for chunk in resolution.chunks_under(self.blocks, scene.blocks)
        }
        return _checksum_of_layer(resolution, by_chunk)

    def _description(self, path: str) -> dict[str, Any]:
        return json.loads((self.folder / path / "zarr.json").read_bytes())["attributes"][
            "canewatch"
        ]

    def shapes(self, path: str) -> tuple[tuple[int, ...], tuple[int, ...]] | None:
        """Returns the shapes of the grid and of a block that a scene says it is on."""
        try:
            found = self._description(path)
            return tuple(found["grid_shape"]), tuple(found["block_shape"])
        except (OSError, ValueError, TypeError, LookupError):
            return None

    def identify(self, path: str) -> StoredScene | None:
        """Returns the scene in a folder without the ledger's help, or None if it is damaged."""
        try:
            scene = scene_from(self._description(path)["scene"])
            return scene if scene_path(scene) == path and self.is_intact(scene) else None
        except (FileNotFoundError, IsADirectoryError, ValueError, TypeError, LookupError):
            return None
