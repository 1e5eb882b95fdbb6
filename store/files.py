"""Writes files atomically: a reader, even after a power cut, finds the old file or the new one."""

import filecmp
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SET_ASIDE_FOLDER = "set-aside"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Adds the path to an OSError, since one from an open file does not name the file."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with naming(folder):
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_folders_above(paths: Iterable[str], root: Path) -> None:
    """Syncs each folder above these files once, after they were moved without `syncing`."""
    for folder in {folder for path in paths for folder in Path(path).parents}:
        sync_folder(root / folder)


def sync_removals(paths: Iterable[Path]) -> None:
    """Makes deletions durable, or a power cut could bring back files that the ledger forgot."""
    for folder in {next(filter(Path.is_dir, path.parents)) for path in paths}:
        sync_folder(folder)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def write_synced(path: Path, content: bytes) -> None:
    with naming(path), path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def scratch_folder(data: Path, stream: str) -> Path:
    """Returns the folder for temporary files, which is emptied at each start.

    It lies beside the cube, since a rename cannot cross file systems.
    """
    return data / stream / "scratch"


def scratch_path(scratch: Path) -> Path:
    if not scratch.is_dir():
        scratch.mkdir(parents=True, exist_ok=True)
    return scratch / uuid.uuid4().hex


def move_into_place(source: Path, target: Path, *, syncing: bool = True) -> None:
    """Renames a file. Without `syncing`, a power cut may undo that until its folder is synced."""
    if syncing:
        make_folder(target.parent)
    elif not target.parent.is_dir():
        target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
    if syncing:
        sync_folder(target.parent)


def read_if_present(path: Path) -> bytes | None:
    try:
        with naming(path):
            return path.read_bytes()
    except FileNotFoundError:
        return None


def move_if_different(source: Path, path: Path, *, syncing: bool = True) -> bool:
    """Moves `source` to `path`, or deletes it if they are equal. Returns whether it moved."""
    try:
        with suppress(OSError):  # one that cannot be read is replaced
            if filecmp.cmp(source, path, shallow=False):
                return False
        with naming(source), source.open("rb") as file:
            os.fsync(file.fileno())
        move_into_place(source, path, syncing=syncing)
        return True
    finally:
        source.unlink(missing_ok=True)


def replace_if_different(
    path: Path, content: bytes, scratch: Path, *, syncing: bool = True
) -> bool:
    """Writes the file unless it has this content already. Returns whether it wrote."""
    with suppress(OSError):  # one that cannot be read is replaced
        if path.stat().st_size == len(content) and path.read_bytes() == content:
            return False
    temporary = scratch_path(scratch)
    try:
        write_synced(temporary, content)
        move_into_place(temporary, path, syncing=syncing)
    finally:
        temporary.unlink(missing_ok=True)
    return True


def set_aside(path: Path, stream_folder: Path) -> Path:
    """Moves unknown data out of the way, and returns where. Only the operator deletes it."""
    target = stream_folder / SET_ASIDE_FOLDER / path.relative_to(stream_folder)
    if target.exists():
        target = target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}")
    move_into_place(path, target)
    sync_removals([path])
    remove_empty_parents(path, stream_folder)
    return target


def remove_empty_parents(path: Path, root: Path) -> None:
    with suppress(OSError):
        for folder in path.relative_to(root).parents[:-1]:
            (root / folder).rmdir()
