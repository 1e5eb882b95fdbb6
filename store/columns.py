"""The form of a stream's `fields` and its seasons' sums: named arrays, and facts as JSON."""

import io
import json
import threading
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..processors.harvest.fields.tables import Column
from . import chunks
from .ledger.database import refuse_newer

FIELDS_FORMAT = 2
FIELDS_FOLDER = "fields"
# numpy parses each header with `ast`, which fails in two threads at once (CPython issue 106905).
_PARSING = threading.Lock()


def pack(columns: Mapping[str, Column], /, **facts: Any) -> bytes:
    """Returns an .npz archive, compressed with a checksum like a chunk."""
    text = np.frombuffer(json.dumps(facts).encode(), np.uint8)
    arrays = {name: np.ascontiguousarray(column) for name, column in columns.items()}
    np.savez(archive := io.BytesIO(), format=FIELDS_FORMAT, facts=text, **arrays)  # pyright: ignore[reportArgumentType]
    return chunks.pack(archive.getbuffer())


def pack_record(record: Any) -> bytes:
    """Packs a dataclass: its arrays, the columns of its named tuples, and the rest as facts."""
    values = {field.name: getattr(record, field.name) for field in fields(record)}
    arrays = {name: each for name, each in values.items() if isinstance(each, np.ndarray)}
    facts = {name: each for name, each in values.items() if name not in arrays}
    for name in [name for name, each in facts.items() if hasattr(each, "_asdict")]:
        arrays |= facts.pop(name)._asdict()
    return pack(arrays, **facts)


def unpack_any(path: Path) -> tuple[int, dict[str, Any]]:
    """Returns a file's format, and its arrays and facts together."""
    archive = io.BytesIO(chunks.unpack(path.read_bytes(), path))
    with _PARSING:
        found = dict(np.load(archive))
    refuse_newer(path, version := int(found.pop("format")), FIELDS_FORMAT)
    facts = json.loads(found.pop("facts").tobytes()) if "facts" in found else {}
    return version, found | facts


def unpack(path: Path) -> dict[str, Any] | None:
    try:
        version, found = unpack_any(path)
    except FileNotFoundError:
        return None
    if version < FIELDS_FORMAT:
        raise chunks.Damaged(path, "is of an earlier release")
    return found


def taken(found: dict[str, Any], table: Any, prefix: str = "") -> Any:
    """Takes the columns of a named tuple out of what was unpacked."""
    return table._make(found.pop(prefix + name) for name in table._fields)
