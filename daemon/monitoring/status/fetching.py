"""How the last `canewatch fetch` went."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....store.files import replace_if_different
from ...alerts.lines import now

_FILE = "fetch.json"
_BLANK = {"finished": None, "succeeded": None, "files": 0, "bytes": 0, "error": None}


def last_fetch(data: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, TypeError):
        return _BLANK | json.loads((data / _FILE).read_bytes())
    return None


def note_fetch(data: Path, files: int, size: int, error: str | None) -> None:
    moment = f"{now():%Y-%m-%dT%H:%M:%SZ}"
    succeeded = (last_fetch(data) or _BLANK)["succeeded"] if error else moment
    record = dict(zip(_BLANK, (moment, succeeded, files, size, error), strict=True))
    replace_if_different(data / _FILE, json.dumps(record).encode(), data / ".fetch")
