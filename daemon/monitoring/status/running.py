"""The station file as the daemon last took it, for `status` to use while the real one is broken."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path

from ....config.errors import UserError
from ....config.station import Station, parse_station
from ....config.text import read_text
from ....store import locks

_COPY = "station.running"
_DATA_LINE = re.compile(r"""^\s*data\s*=\s*("[^"\n]{0,999}"|'[^'\n]{0,999}')""", re.MULTILINE)


def note_running(file: Path, station: Station) -> None:
    with suppress(OSError, UserError):  # It only serves a rare case.
        (station.data / _COPY).write_text(read_text(file), "utf-8")


def running_station(file: Path) -> Station | None:
    """Returns the settings of the daemon that runs in the data folder which a file names."""
    with suppress(OSError, UserError, ValueError):
        line = _DATA_LINE.search(read_text(file))
        data = file.parent / Path(tomllib.loads(line[0])["data"] if line else "data").expanduser()
        return parse_station(read_text(data / _COPY), file) if locks.owner(data) else None
    return None
