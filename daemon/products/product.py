"""What a product is: its inputs, its settings and a pure function."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from ...config.station import Station
from ...config.stream import Stream
from ...processors.scenes import StoredScene
from ...store.cube import Cube, Output
from ...store.ledger import Ledger
from ...store.ledger.products import WHOLE_GRID
from ...store.variables import Variable
from .site import Site

# The inputs that are not products. Their changes are reported by day.
OVERPASSES = "overpasses"
PROVIDED = "provided composites"
EXTENT = "extent"  # the first or the newest day has moved across this one
DAILY_VALUES = "daily"  # the product that is pruned along with the overpasses


@dataclass(frozen=True)
class Job:
    """One cell to compute, with everything it needs from the ledger."""

    site: Site
    period: int
    block: int
    scenes: list[StoredScene]
    extent: range  # from the first scene's day to the newest's
    is_frozen: bool = False
    has_frozen_input: bool = False  # of the same period
    is_audit: bool = False  # it must trust no cache, and change nothing
    lost: frozenset[str] = frozenset()  # frozen chunks that are damaged or missing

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


# The product's own periods that a change in one period of an input can reach.
AffectedPeriods = Callable[[Stream, int], Iterable[int]]


@dataclass(frozen=True)
class Series:
    """Products that number their periods alike. In the catalogue, a period's files are one item."""

    name: str
    # Without them there is a single item, of the days of the scenes that it is made of.
    days: Callable[[Stream, int], range] | None = None


COMPOSITES = Series("composites", lambda stream, period: stream.calendar.days(period))
SEASONS = Series("harvest", lambda stream, season: stream.seasons.days(season))


class History:
    """What a product keeps in the ledger: by default nothing. Unlike a file, it is never remade."""

    def __init__(self, station: Station, ledger: Ledger, site: Site) -> None:
        self.station, self.ledger, self.site = station, ledger, site

    def record(self, period: int) -> None:
        """Called within the transaction that clears a cell's mark, so a kill cannot double it."""

    def publish(self) -> None:
        """Called whenever none of the product's cells is stale, and so after a kill too."""


@dataclass(frozen=True)
class Product:
    name: str
    inputs: Mapping[str, AffectedPeriods]
    compute: Callable[[Job], Iterable[Output]]
    label: Callable[[Stream, int], str]
    # Every file that a cell may make or not, depending on its pixels.
    paths: Callable[[Job], Iterable[str]]
    settings: Callable[[Site], object] = lambda site: None
    scene_days: Callable[[Stream, int, range], range] = lambda stream, period, extent: range(0)
    is_wanted: Callable[[Stream], bool] = lambda stream: True  # if not, nothing makes it stale
    counts_pruned: bool = False  # it reads no scene's pixels, so pruned ones are given too
    by_block: bool = True
    reads_neighbours: bool = False  # a few cells of the blocks around its own
    skips_open_periods: bool = False  # of its inputs, unless that is its own period
    only_names_files: bool = False  # of its inputs, so what they hold is nothing to it
    scheduled: bool = False
    logs_share: bool = False  # of its first variable that has a value
    freezes: bool = False  # once days that went into a cell are pruned, it stays as it is
    builds_on_itself: bool = False  # or else, when frozen, is computed on top of its stored self
    variables: Callable[[Site], Iterable[Variable]] = lambda site: ()  # that it adds to the cube
    series: Series | None = None  # in which the catalogue lists its files
    history: type[History] = History

    @property
    def needs_days(self) -> bool:
        """Whether it reads pixels that get pruned. If not, a damaged frozen cell is made again."""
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
    """The newest scene is from before its last day, so its composites are not yet whole."""
    return stream.calendar.days(period).stop > extent.stop


def same(stream: Stream, period: int) -> Iterable[int]:
    return (period,)


def the_only_one(stream: Stream, period: int) -> Iterable[int]:
    return (0,)


def period_holding(stream: Stream, day: int) -> Iterable[int]:
    return (stream.calendar.period_of(day),)
