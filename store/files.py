"""Writing so that a reader, or a power cut, finds either the old file or the new one."""

import filecmp
import os
import uuid
from contextlib import suppress
from pathlib import Path


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def write_synced(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def scratch_folder(data: Path, stream: str) -> Path:
    """Beside the cube, since a rename cannot cross file systems. Emptied at each start."""
    return data / stream / "scratch"


def scratch_path(scratch: Path) -> Path:
    scratch.mkdir(parents=True, exist_ok=True)
    return scratch / uuid.uuid4().hex


def move_into_place(source: Path, target: Path) -> None:
    make_folder(target.parent)
    source.replace(target)
    sync_folder(target.parent)


def read_if_present(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None


def move_if_different(source: Path, path: Path) -> bool:
    try:
        if path.exists() and filecmp.cmp(source, path, shallow=False):
            return False
        with source.open("rb") as file:
            os.fsync(file.fileno())
        move_into_place(source, path)
        return True
    finally:
        source.unlink(missing_ok=True)


def replace_if_different(path: Path, content: bytes, scratch: Path) -> bool:
    with suppress(FileNotFoundError):
        if path.stat().st_size == len(content) and path.read_bytes() == content:
            return False
    temporary = scratch_path(scratch)
    try:
        write_synced(temporary, content)
        move_into_place(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
    return True


def remove_empty_parents(path: Path, root: Path) -> None:
    with suppress(OSError):
        for folder in path.relative_to(root).parents[:-1]:
            (root / folder).rmdir()
