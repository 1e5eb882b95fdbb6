"""What to fetch."""

from collections.abc import Callable
from typing import NamedTuple

from ..config.station import Station


class Order(NamedTuple):
    """What to fetch, and the function that shows each line of the report."""

    station: Station
    streams: list[str]
    days: range
    composites: bool
    report: Callable[[str], None]
