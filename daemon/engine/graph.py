"""What a change makes stale."""

from collections.abc import Iterable, Iterator

from ...config.stream import Stream
from ...processors.scenes import StoredScene
from ...store.ledger.products import WHOLE_GRID, Cell
from ..products.product import EXTENT, OVERPASSES, PROVIDED, is_open
from .table import PRODUCTS


def reached(
    name: str, stream: Stream, changed: str, periods: Iterable[int], blocks: Iterable[int]
) -> set[Cell]:
    """The cells that read these periods and blocks of `changed`, a product or another input."""
    periods, blocks = list(periods), list(blocks)
    if WHOLE_GRID in blocks:
        blocks = list(stream.blocks.all)
    return {
        Cell(name, product.name, period, block)
        for product in PRODUCTS.values()
        if (reach := product.inputs.get(changed)) and product.is_wanted(stream)
        for period in {own for period in periods for own in reach(stream, period)}
        for block in product.blocks_reading(stream, blocks)
    }


def reached_by_cell(stream: Stream, cell: Cell) -> set[Cell]:
    return reached(cell.stream, stream, cell.product, [cell.period], [cell.block])


def readers_now(stream: Stream, cell: Cell, extent: range, *, has_same_files: bool) -> set[Cell]:
    """Without those that the change cannot touch, or not until the extent closes its period."""

    def is_spared(reader: Cell) -> bool:
        product = PRODUCTS[reader.product]
        if product.skips_open_periods and reader.period != cell.period:
            return is_open(stream, cell.period, extent)
        return product.only_names_files and has_same_files

    return {reader for reader in reached_by_cell(stream, cell) if not is_spared(reader)}


def with_downstream(stream: Stream, changed: Iterable[Cell]) -> set[Cell]:
    """These cells, and all that read them however indirectly."""
    cells = set(changed)
    for product in PRODUCTS:
        for cell in [cell for cell in cells if cell.product == product]:
            cells |= reached_by_cell(stream, cell)
    return cells


def reached_by_scene(name: str, stream: Stream, scene: StoredScene) -> set[Cell]:
    kind = PROVIDED if scene.identity.composite_days else OVERPASSES
    return reached(name, stream, kind, scene.identity.days, scene.blocks)


def reached_by_extent(name: str, stream: Stream, old: range, new: range) -> set[Cell]:
    return reached(name, stream, EXTENT, _days_crossed(old, new), [WHOLE_GRID])


def _days_crossed(old: range, new: range) -> Iterator[int]:
    if not (old and new):
        yield from old or new
        return
    for before, after in ((old[0], new[0]), (old[-1], new[-1])):
        if before != after:
            yield from range(min(before, after), max(before, after) + 1)
