"""Defines a product by its inputs, its settings and a pure function from a job to files.

The engine computes a product in tasks, one for each period and block. A product numbers its own
periods: they may be days, compositing periods, seasons or crop years.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from ...config.station import Station
from ...config.stream import Stream
from ...processors.scenes import StoredScene
from ...store.cube import Cube, Output
from ...store.ledger import Ledger
from ...store.ledger.products import WHOLE_GRID, Task
from ...store.variables import Variable
from .site import Site

# The inputs that are not products. Their changes are reported by day.
OVERPASSES = "overpasses"
PROVIDED = "provided composites"
EXTENT = "extent"  # the first or the newest day has moved across this one
DAILY_VALUES = "daily"  # the product that is pruned along with the overpasses


@dataclass(frozen=True)
class Job:
    """A job is one task to compute, with everything that it needs from the ledger."""

    site: Site
    period: int
    block: int
    scenes: list[StoredScene]
    extent: range  # from the first scene's day to the newest's
    is_frozen: bool = False
    has_frozen_input: bool = False  # an input of the same period is frozen
    lost: frozenset[str] = frozenset()  # frozen chunks that are damaged or missing
    shared: dict[Any, Any] = field(default_factory=dict)  # among the jobs of one round
    is_audit: bool = False  # it must trust no cache, and change nothing

    @property
    def stream(self) -> Stream:
        return self.site.stream

    @property
    def cube(self) -> Cube:
        return self.site.cube

    @property
    def shape(self) -> tuple[int, int]:
        return self.stream.blocks.window(self.block).shape

    def chunk(self, variable: Variable, values: NDArray[Any]) -> Iterable[Output]:
        return self.cube.chunk(variable, self.period, self.block, values)


# Given a period of an input, it returns the product's own periods that a change there can affect.
AffectedPeriods = Callable[[Stream, int], Iterable[int]]


@dataclass(frozen=True)
class Series:
    """A series groups products with the same periods. A period's files are one catalogue item."""

    name: str
    # Without `days`, the series has a single item, which spans the days of its scenes.
    days: Callable[[Stream, int], range] | None = None


COMPOSITES = Series("composites", lambda stream, period: stream.calendar.days(period))
SEASONS = Series("harvest", lambda stream, season: stream.seasons.days(season))


class History:
    """Keeps a product's records in the ledger, by default none. They are never made again."""

    def __init__(self, station: Station, ledger: Ledger, site: Site) -> None:
        self.station, self.ledger, self.site = station, ledger, site

    def record(self, period: int) -> None:
        """Runs in the transaction that clears a task's mark, so a kill cannot repeat it."""

    def publish(self) -> None:
        """Runs whenever none of the product's tasks is stale, and so after a kill too."""


@dataclass(frozen=True)
class Product:
    name: str
    inputs: Mapping[str, AffectedPeriods]
    compute: Callable[[Job], Iterable[Output]]
    label: Callable[[Stream, int], str]
    # It lists every file that a task may make. Which ones it does make depends on the pixels.
    paths: Callable[[Job], Iterable[str]]
    settings: Callable[[Site], object] = lambda site: None
    scene_days: Callable[[Stream, int, range], range] = lambda stream, period, extent: range(0)
    is_wanted: Callable[[Stream], bool] = lambda stream: True  # if not, nothing makes it stale
    counts_pruned: bool = False  # it reads no scene's pixels, so pruned ones are given too
    by_block: bool = True
    reads_neighbours: bool = False  # it reads a few cells of the blocks around its own
    skips_open_periods: bool = False  # it reads no input's open period, except its own period
    # It tells whether the content of an input's file matters. That the file exists always does.
    reads: Callable[[str], bool] = lambda path: True
    scheduled: bool = False  # it waits for `export_seconds`, and yields to a new arrival
    # It gives the blocks that alerts wait for, or None for all. The others come after the alerts.
    urgent_blocks: Callable[[Site], Iterable[int] | None] = lambda site: None
    # It sorts a round, so that tasks which read the same chunks follow one another.
    order: Callable[[Stream, Task], tuple[int, int]] = lambda _, task: (task.period, task.block)
    logs_share: bool = False  # the log gives the share of cells that have a value
    freezes: bool = False  # a result stays as it is once days that went into it are pruned
    builds_on_itself: bool = False  # even when frozen, it is computed on top of its stored result
    variables: Callable[[Site], Iterable[Variable]] = lambda site: ()  # it adds these to the cube
    series: Series | None = None  # the catalogue lists its files in this series
    history: type[History] = History

    @property
    def needs_days(self) -> bool:
        """Tells whether it reads pixels that get pruned. If not, a frozen result can be remade."""
        return not self.counts_pruned and not self.inputs.keys().isdisjoint(
            {OVERPASSES, DAILY_VALUES}
        )

    def blocks(self, stream: Stream) -> Iterable[int]:
        return stream.blocks.all if self.by_block else [WHOLE_GRID]

    def blocks_reading(self, stream: Stream, changed: Iterable[int]) -> Iterable[int]:
        if self.reads_neighbours:
            return {near for block in changed for near in stream.blocks.around(block)}
        return changed if self.by_block else [WHOLE_GRID]


def chunks_of(*variables: Variable) -> Callable[[Job], Iterable[str]]:
    return lambda job: [job.cube.chunk_path(each, job.period, job.block) for each in variables]


def is_open(stream: Stream, period: int, extent: range) -> bool:
    """Tells whether the newest scene is from before the period's last day."""
    return stream.calendar.days(period).stop > extent.stop


def same_period(stream: Stream, period: int) -> Iterable[int]:
    return (period,)


def single_period(stream: Stream, period: int) -> Iterable[int]:
    return (0,)


def period_holding(stream: Stream, day: int) -> Iterable[int]:
    return (stream.calendar.period_of(day),)


def seasons_over(days_of: Callable[[Stream, int], range]) -> AffectedPeriods:
    """Maps a day to the seasons whose days, as `days_of` gives them, include it."""
    return lambda stream, day: [s for s in stream.seasons.near(day) if day in days_of(stream, s)]
