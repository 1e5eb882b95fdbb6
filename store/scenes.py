"""Stored scenes: a Zarr group for each, with an unscreened array for each layer.

Tiles, passes and versions of one day cannot share a slot of the cube and still be replaced or
withdrawn one by one. A stored scene never changes; a better version gets a new folder.

The arrays lie on the stream's grid. Those in the subgroup `fine` have the scene's own pixels, and
only under and around the fields.
"""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numpy.typing import NDArray

from ..processors.fine_pixels import FineLayer
from ..processors.grid import Blocks, Grid, Window
from ..processors.layers import (
    ANCILLARY,
    CLEAR_MEANS,
    FLAG_LAYERS,
    NODATA,
    Pixels,
    empty,
    is_observed,
    joined_flags,
)
from ..processors.periods import iso, year_of
from ..processors.resample import Resolution, lookup
from ..processors.scenes import Identity, Resampling, StoredScene, Version
from ..processors.versions import rank
from . import chunks
from .files import move_into_place, read_if_present, sync_folder, write_synced

SCENES_FOLDER, _FINE_GROUP = "scenes", "fine"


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
        {layer: _fine_layer_from(**each) for layer, each in fields["fine"].items()},
        fields["ground"],
    )


def _fine_layer_from(tiling: Mapping[str, Any], chunks: list[int], checksum: str) -> FineLayer:
    return FineLayer(Blocks(Grid(**tiling["grid"]), tiling["size"]), tuple(chunks), checksum)


def _fine(layer: str) -> str:
    return f"{_FINE_GROUP}/{layer}"


def _encoding(layer: str, tiling: Blocks) -> chunks.Encoding:
    is_fine = layer.startswith(_fine(""))
    shuffle = "shuffle" if is_fine or layer in ANCILLARY else "bitshuffle"
    return chunks.Encoding("int16", tiling.chunk_shape, NODATA, shuffle, is_sparse=is_fine)


def _chunk_path(layer: str, tiling: Blocks, chunk: int) -> str:
    return "{}/c.{}.{}".format(layer, *tiling.position(chunk))


def _checksum_of_pixels(pixels: Pixels) -> int:
    return google_crc32c.value(np.ascontiguousarray(pixels, "<i2").reshape(-1).view(np.uint8))


def _hash(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _checksum_of_layer(place: Resolution | Blocks, by_chunk: Mapping[int, int]) -> str:
    return _hash([asdict(place) if isinstance(place, Blocks) else place, by_chunk])[:16]


class SceneWriter:
    """Fills a scratch folder, which `SceneStore.adopt` later moves into place."""

    def __init__(self, folder: Path, blocks: Blocks) -> None:
        folder.mkdir(parents=True)
        self.folder, self.blocks = folder, blocks
        self._resolutions: dict[str, Resolution] = {}
        self._fine_tilings: dict[str, Blocks] = {}
        self._checksums: dict[str, dict[int, int]] = {}

    def add(self, layer: str, resolution: Resolution) -> Blocks:
        """Begins a layer, and returns the tiling in which its chunks are numbered."""
        (self.folder / layer).mkdir()
        self._resolutions[layer], self._checksums[layer] = resolution, {}
        return resolution.tiling(self.blocks)

    def add_fine(self, layer: str, tiling: Blocks) -> None:
        (self.folder / _fine(layer)).mkdir(parents=True)
        self._fine_tilings[layer], self._checksums[_fine(layer)] = tiling, {}

    def write(self, layer: str, chunk: int, pixels: Pixels) -> None:
        self._write(layer, self._resolutions[layer].tiling(self.blocks), chunk, pixels)

    def write_fine(self, layer: str, chunk: int, pixels: Pixels) -> None:
        self._write(_fine(layer), self._fine_tilings[layer], chunk, pixels)

    def _write(self, array: str, tiling: Blocks, chunk: int, pixels: Pixels) -> None:
        content = chunks.encode(pixels, _encoding(array, tiling))
        write_synced(self.folder / _chunk_path(array, tiling, chunk), content)
        self._checksums[array][chunk] = _checksum_of_pixels(pixels)

    def finish(
        self,
        identity: Identity,
        blocks: Iterable[int],
        resampling: Resampling,
        own_flags: bool,
        ground: str = "",
    ) -> StoredScene:
        """Writes the metadata, and returns the scene that has pixels in these blocks."""
        resolutions = dict(sorted(self._resolutions.items()))
        checksums = {
            layer: _checksum_of_layer(resolution, self._checksums[layer])
            for layer, resolution in resolutions.items()
        }
        fine = {
            layer: FineLayer(tiling, tuple(sorted(written)), _checksum_of_layer(tiling, written))
            for layer, tiling in sorted(self._fine_tilings.items())
            for written in [self._checksums[_fine(layer)]]
        }
        of_fine = [ground, {layer: each.checksum for layer, each in fine.items()}] * bool(ground)
        digest = _hash([checksums, resampling, own_flags, *of_fine])
        content = tuple(resolutions), tuple(sorted(blocks)), digest, resampling, own_flags
        scene = StoredScene(identity, *content, resolutions, checksums, fine, ground)
        members = {layer: self._array_document(layer) for layer in scene.layers}
        members |= {_fine(layer): _fine_document(layer, fine[layer].tiling) for layer in fine}
        members |= {_FINE_GROUP: chunks.group_document({}, None)} if fine else {}
        for name, document in members.items():
            write_synced(self.folder / name / "zarr.json", chunks.as_json(document))
            sync_folder(self.folder / name)
        attributes = {
            **{name: getattr(identity, name) for name in ("product", "sensor", "platform")},
            "day": iso(identity.day),
            "canewatch": {
                "scene": asdict(scene),
                "grid_shape": self.blocks.grid.shape,
                "block_shape": self.blocks.chunk_shape,
            },
        }
        root = chunks.group_document(attributes, members)
        write_synced(self.folder / "zarr.json", chunks.as_json(root))
        sync_folder(self.folder)
        return scene

    def _array_document(self, layer: str) -> chunks.Document:
        step, *offsets = resolution = self._resolutions[layer]
        # xarray requires that layers which share a dimension have the same length along it.
        axes = [
            axis + f"{step}" * (step > 1) + f"_{offset}" * (offset > 0)
            for axis, offset in zip("yx", offsets, strict=True)
        ]
        return _document(layer, resolution.tiling(self.blocks), axes, resolution._asdict())


def _fine_document(layer: str, tiling: Blocks) -> chunks.Document:
    grid = tiling.grid
    place = {"crs": grid.crs, "transform": [grid.dx, 0, grid.x0, 0, grid.dy, grid.y0]}
    return _document(_fine(layer), tiling, [f"{axis}_{grid.dx:g}" for axis in "yx"], place)


def _document(
    layer: str, tiling: Blocks, axes: list[str], facts: dict[str, Any]
) -> chunks.Document:
    dimensions = dict(zip(axes, tiling.grid.shape, strict=True))
    document = chunks.array_document(dimensions, _encoding(layer, tiling), facts)
    document["chunk_key_encoding"]["configuration"]["separator"] = "."  # for fewer folders
    return document


def _merged(
    scenes: list[StoredScene], read: Callable[[StoredScene], dict[str, Pixels]]
) -> dict[str, Pixels]:
    """Joins the layers of one observation's parts. Where pieces overlap, the better one is used."""
    if len(scenes) == 1 or not any(scene.identity.is_piece for scene in scenes):
        return {name: pixels for scene in scenes for name, pixels in read(scene).items()}
    layers, versions = dict[str, Pixels](), dict[str, Version]()
    for scene in sorted(scenes, key=rank, reverse=True):
        own = read(scene)
        # Beyond its swath a piece's flags say "fill", which must not hide another piece.
        if (observed := is_observed(own)) is not None:
            own |= {
                name: np.where(observed, own[name], NODATA) for name in own.keys() & FLAG_LAYERS
            }
        for layer, pixels in own.items():
            version = versions.setdefault(layer, scene.identity.version)
            if layer not in layers:
                layers[layer] = pixels
            elif layer in FLAG_LAYERS and version == scene.identity.version:
                layers[layer] = joined_flags(layers[layer], pixels)
            else:
                layers[layer] = np.where(layers[layer] == NODATA, pixels, layers[layer])
    return layers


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

        def merged(names: set[str]) -> dict[str, Pixels]:
            return _merged(
                here,
                lambda scene: {
                    n: self._read_layer(scene, n, block) for n in names & {*scene.layers}
                },
            )

        layers = merged(set(wanted))
        bands = {name: band for band, name in CLEAR_MEANS.items() if band in layers}
        for name, clear in merged(set(bands)).items():
            layers[bands[name]] = np.where(clear == NODATA, layers[bands[name]], clear)
        return layers

    def read_fine(
        self, parts: list[StoredScene], grid: Grid, cells: NDArray[Any]
    ) -> dict[str, Pixels]:
        """Returns an observation's own pixels under these cells of a grid, counted row by row."""

        def read(scene: StoredScene) -> dict[str, Pixels]:
            return {name: self._read_fine(scene, name, grid).take(cells) for name in scene.fine}

        return _merged(parts, read)

    def _read_fine(self, scene: StoredScene, layer: str, grid: Grid) -> Pixels:
        tiling, stored = scene.fine[layer].tiling, scene.fine[layer].chunks
        if not (found := lookup(tiling.grid, grid)):
            return empty(grid.shape)
        under = (chunk for chunk in tiling.under(found.window) if chunk in stored)
        return found.apply(self._joined(scene, _fine(layer), tiling, under, found.window), NODATA)

    def _read_layer(self, scene: StoredScene, layer: str, block: int) -> Pixels:
        resolution, cells = scene.resolutions[layer], self.blocks.window(block)
        tiling, window = resolution.tiling(self.blocks), resolution.under(cells)
        pixels = self._joined(scene, layer, tiling, tiling.under(window), window)
        return resolution.repeated(pixels, cells) if resolution.step > 1 else pixels

    def _joined(
        self, scene: StoredScene, array: str, tiling: Blocks, numbers: Iterable[int], window: Window
    ) -> Pixels:
        """Returns a window of an array, of which only these chunks have values."""
        found = {tiling.window(n): self._read_chunk(scene, array, tiling, n) for n in numbers}
        if window in found:
            return found[window]
        pixels = empty(window.shape)
        for there, values in found.items():
            pixels[window.part_on(there)] = values[there.part_on(window)]
        return pixels

    def _read_chunk(self, scene: StoredScene, layer: str, tiling: Blocks, chunk: int) -> Pixels:
        path = self.folder / scene_path(scene) / _chunk_path(layer, tiling, chunk)
        if (content := read_if_present(path)) is None:
            raise chunks.Damaged(path, "is missing")
        return chunks.decode(content, path, _encoding(layer, tiling), tiling.window(chunk).shape)

    def is_intact(self, scene: StoredScene) -> bool:
        """Reads all of a scene, and compares its pixels with their checksums."""
        try:
            return all(self._is_intact(scene, name) for name in scene.layers) and all(
                self._checksum(scene, _fine(name), each.tiling, each.chunks, each.tiling)
                == each.checksum
                for name, each in scene.fine.items()
            )
        except PermissionError:  # which says nothing of the scene
            raise
        except (OSError, chunks.Damaged):
            return False

    def _is_intact(self, scene: StoredScene, layer: str) -> bool:
        resolution = scene.resolutions[layer]
        tiling, numbers = (
            resolution.tiling(self.blocks),
            resolution.chunks_under(self.blocks, scene.blocks),
        )
        return self._checksum(scene, layer, tiling, numbers, resolution) == scene.checksums[layer]

    def _checksum(
        self,
        scene: StoredScene,
        array: str,
        tiling: Blocks,
        numbers: Iterable[int],
        place: Resolution | Blocks,
    ) -> str:
        read = partial(self._read_chunk, scene, array, tiling)
        return _checksum_of_layer(place, {n: _checksum_of_pixels(read(n)) for n in numbers})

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
