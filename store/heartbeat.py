"""The file in which a running daemon says what it is doing. It is not synced to disk."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path

_FILE = "heartbeat.json"


class Activity(StrEnum):
    """What the loop does between its rounds. Within a round, the work names itself."""

    STARTING = "starting"
    IDLE = "idle"
    PAUSED = "paused"
    WAITING = "waiting for another command"


@dataclass(frozen=True)
class Heartbeat:
    monotonic: float  # when its work last advanced, or it last found nothing to do
    activity: str
    backlog: int  # files seen and not yet read
    paused: str | None = None  # why it is not ingesting
    reload_error: str | None = None  # why it still runs on the settings before the last reload
    records_error: str | None = None  # why it still uses the records from before
    failure: str | None = None  # why its last round of work failed
    set_aside: int = 0  # tasks and files that failed, and wait to be tried again


def write_heartbeat(data: Path, beat: Heartbeat) -> None:
    with suppress(OSError):  # on a full disk, the old file's age shows the fault
        temporary = data / f"{_FILE}.new"
        temporary.write_text(json.dumps(asdict(beat)))
        temporary.replace(data / _FILE)


def forget_heartbeat(data: Path) -> None:
    (data / _FILE).unlink(missing_ok=True)


def read_heartbeat(data: Path) -> Heartbeat | None:
    try:
        return Heartbeat(**json.loads((data / _FILE).read_text()))
    except (OSError, ValueError, TypeError):
        return None
