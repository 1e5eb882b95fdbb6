"""What a change makes stale."""

from collections.abc import Iterable, Iterator

from ...config.stream import Stream
from ...processors.scenes import StoredScene
from ...store.ledger.products import WHOLE_GRID, Task
from ..products.product import EXTENT, OVERPASSES, PROVIDED, is_open
from .table import PRODUCTS


def reached(
    name: str, stream: Stream, changed: str, periods: Iterable[int], blocks: Iterable[int]
) -> set[Task]:
    """Returns the tasks that read these periods and blocks of a product or another input."""
    periods, blocks = list(periods), list(blocks)
    if WHOLE_GRID in blocks:
        blocks = list(stream.blocks.all)
    return {
        Task(name, product.name, period, block)
        for product in PRODUCTS.values()
        if (reach := product.inputs.get(changed)) and product.is_wanted(stream)
        for period in {own for period in periods for own in reach(stream, period)}
        for block in product.blocks_reading(stream, blocks)
    }


def reached_by_task(stream: Stream, task: Task) -> set[Task]:
    return reached(task.stream, stream, task.product, [task.period], [task.block])


def readers_now(stream: Stream, task: Task, extent: range, rewritten: set[str] | None) -> set[Task]:
    """Returns the tasks that read this one, less those that its change cannot touch as yet.

    `rewritten` has the files with new content. It is None if more has changed than that.
    """

    def is_spared(reader: Task) -> bool:
        product = PRODUCTS[reader.product]
        if product.skips_open_periods and reader.period != task.period:
            return is_open(stream, task.period, extent)
        return rewritten is not None and not any(map(product.reads, rewritten))

    return {reader for reader in reached_by_task(stream, task) if not is_spared(reader)}


def with_downstream(stream: Stream, changed: Iterable[Task]) -> set[Task]:
    """Returns these tasks, and all that read them however indirectly."""
    tasks = set(changed)
    for product in PRODUCTS:
        for task in [task for task in tasks if task.product == product]:
            tasks |= reached_by_task(stream, task)
    return tasks


def reached_by_scene(name: str, stream: Stream, scene: StoredScene) -> set[Task]:
    kind = PROVIDED if scene.identity.composite_days else OVERPASSES
    return reached(name, stream, kind, scene.identity.days, scene.blocks)


def reached_by_extent(name: str, stream: Stream, old: range, new: range) -> set[Task]:
    return reached(name, stream, EXTENT, _days_crossed(old, new), [WHOLE_GRID])


def _days_crossed(old: range, new: range) -> Iterator[int]:
    if not (old and new):
        yield from old or new
        return
    for before, after in ((old[0], new[0]), (old[-1], new[-1])):
        if before != after:
            yield from range(min(before, after), max(before, after) + 1)
