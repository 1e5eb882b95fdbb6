"""What a running daemon is doing now, for `status` to read. It is not worth a sync."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

_FILE = "heartbeat.json"


@dataclass(frozen=True)
class Heartbeat:
    time: float  # when its work last advanced, or it last found nothing to do
    activity: str
    backlog: int  # files seen and not yet read
    paused: str | None = None  # why it is not ingesting


def write_heartbeat(data: Path, beat: Heartbeat) -> None:
    with suppress(OSError):  # on a full disk, its age tells the story
        temporary = data / f"{_FILE}.new"
        temporary.write_text(json.dumps(asdict(beat)))
        temporary.replace(data / _FILE)


def read_heartbeat(data: Path) -> Heartbeat | None:
    try:
        return Heartbeat(**json.loads((data / _FILE).read_text()))
    except (OSError, ValueError, TypeError):
        return None
