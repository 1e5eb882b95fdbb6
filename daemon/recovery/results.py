"""Putting a stream's products on record, and finding those whose days were pruned.

When in doubt a result is frozen: a thaw can undo that, and nothing can undo writing over it.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...processors.layers import NODATA
from ...processors.periods import iso
from ...processors.scenes import Identity, StoredScene
from ...processors.versions import Condition, unknown_file
from ...store import chunks
from ...store.files import read_if_present, set_aside
from ...store.ledger import Ledger
from ...store.ledger.products import Task
from ...store.scenes import scene_path, stored_paths
from ...store.variables import NDVI_FILLED, NDVI_LAST_RESORT, NDVI_MAX
from ..engine.engine import jobs_for
from ..engine.graph import reached_by_scene, with_downstream
from ..engine.repair import give_up_scene, unrecorded_chunks
from ..engine.retention import freeze
from ..engine.settings import all_tasks
from ..engine.spans import Spans
from ..engine.table import PRODUCTS
from ..engine.thawing import pruned_days, scenes_in
from ..products.composites.maxima import MAXIMUM
from ..products.product import Job
from ..products.site import Site

_UNKNOWN = "unknown"
_NEVER = 1.0  # as a time of arrival
# They are made of single periods' days, so a difference points to the period that lacks some.
_TELLING = [p for p in PRODUCTS.values() if p.freezes and p.needs_days and p.label is MAXIMUM.label]


def recover_results(ledger: Ledger, site: Site) -> Iterator[str]:
    spans, calendar = Spans(site.stream), site.stream.calendar
    newest = ledger.scenes.extent(site.name).stop - 1

    def is_over(days: range) -> bool:
        slots = {slot for day in days for slot in spans.made_of(day)}
        return spans.days_in(slots, days).stop <= newest

    stored = stored_paths(site.folder)
    for each in ledger.scenes.in_condition(site.name, Condition.KEPT):
        identity = each.scene.identity
        if scene_path(each.scene) in stored:
            continue
        period = calendar.period_of(identity.day)
        has_left_a_result = site.cube.holds_any(NDVI_FILLED, period) and not identity.composite_days
        if has_left_a_result and is_over(calendar.days(period)):
            ledger.scenes.set_condition(site.name, identity.key, Condition.PRUNED)
        else:
            give_up_scene(ledger, site, each, quietly=True)
    unexplained = [
        p for p in _unexplained_periods(ledger, site) if newest < 0 or is_over(calendar.days(p))
    ]
    for period in unexplained:
        _put_placeholder(ledger, site, period)
    _record_files(ledger, site, spans)
    if strays := [set_aside(path, site.folder) for path in unrecorded_chunks(ledger, site)]:
        yield f"moved {len(strays):,} chunks that come of no stored scene, such as {strays[0]}"
    if unexplained:
        first, last = calendar.days(unexplained[0])[0], calendar.days(unexplained[-1])[-1]
        yield f"results of {iso(first)} to {iso(last)} come of scenes that are gone, and are frozen"


def _unexplained_periods(ledger: Ledger, site: Site) -> Iterator[int]:
    """Yields the periods with composites that the scenes on record would not give."""
    calendar = site.stream.calendar
    held = site.cube.times_held(NDVI_MAX) | site.cube.times_held(NDVI_LAST_RESORT)
    # The first scenes may have been all cloud, and have left nothing but fills.
    held.update(sorted(site.cube.times_held(NDVI_FILLED))[:1])
    pruned = {calendar.period_of(day) for day in pruned_days(ledger, site)}
    for period in sorted(held - pruned):
        has_scenes = ledger.scenes.over(site.name, calendar.days(period))
        if not has_scenes or _differs(ledger, site, period):
            yield period


def _differs(ledger: Ledger, site: Site, period: int) -> bool:
    blocks = site.stream.blocks.all
    tasks = (Task(site.name, each.name, period, block) for each in _TELLING for block in blocks)
    for task, job in jobs_for(ledger, site, tasks):
        if job.is_frozen:
            continue
        product = PRODUCTS[task.product]
        with suppress(chunks.Damaged):
            computed = {each.path: each.content for each in product.compute(job)}
            for path in product.paths(job):
                if (found := read_if_present(site.folder / path)) is None:
                    continue
                new = computed.get(path)
                values = chunks.unpack(found, site.folder / path)
                if not isinstance(new, bytes) or chunks.unpack(new, site.folder / path) != values:
                    return True
    return False


def _put_placeholder(ledger: Ledger, site: Site, period: int) -> None:
    """Puts one pruned scene on record for a period, however many there were."""
    stream, days = site.stream, site.stream.calendar.days(period)
    identity = Identity(_UNKNOWN, stream.sensor, stream.platforms[0], days.start, family=_UNKNOWN)
    scene = StoredScene(identity, ("ndvi",), tuple(stream.blocks.all), _UNKNOWN)
    for each in ledger.scenes.kept_overpasses(site.name, days.stop):
        if each.scene.identity.day in days:
            ledger.scenes.set_late(site.name, each.scene.identity.key, True)
    file = unknown_file(f"the daily scenes of {iso(days[0])} to {iso(days[-1])}")
    ledger.scenes.put(site.name, scene, file, _NEVER)
    ledger.scenes.set_condition(site.name, identity.key, Condition.PRUNED)


def awaits_unknown_scenes(ledger: Ledger, name: str) -> bool:
    """Tells whether a thaw waits for placeholders, of which nothing can tell when they are back."""
    wanted = ledger.scenes.in_condition(name, Condition.WANTED)
    return any(each.scene.digest == _UNKNOWN for each in wanted)


def _record_files(ledger: Ledger, site: Site, spans: Spans) -> None:
    gone = scenes_in(ledger, site, Condition.PRUNED, Condition.WANTED, Condition.DAMAGED)
    reached = {task for scene in gone for task in reached_by_scene(site.name, site.stream, scene)}
    tasks = all_tasks(ledger, site) | with_downstream(site.stream, reached)
    for task, job in jobs_for(ledger, site, sorted(tasks)):
        on_record = ledger.products.outputs(task)
        found = _checksums(job, set(PRODUCTS[task.product].paths(job)))
        # What is frozen cannot have changed since, unless it is damaged.
        is_fixed = job.is_frozen and not PRODUCTS[task.product].builds_on_itself
        if (checksums := found | on_record if is_fixed else on_record | found) != on_record:
            ledger.products.set_outputs(task, checksums, _valid_cells(task, job))
    freeze(ledger, site, {slot for day in pruned_days(ledger, site) for slot in spans.made_of(day)})
    ledger.products.mark(tasks)


def _checksums(job: Job, paths: set[str]) -> dict[str, int]:
    """Returns the files' checksums. A chunk that fails its own CRC gets one that no file has."""
    found = {}
    for path in paths:
        if (file := job.site.folder / path).is_file():
            found[path] = chunks.file_checksum(file)
            try:
                if not file.suffix:
                    chunks.unpack(file.read_bytes(), file)
            except chunks.Damaged:
                found[path] = -1
    return found


def _valid_cells(task: Task, job: Job) -> int:
    """Counts the cells with a value, which status shows for `ndvi_max` alone."""
    with suppress(chunks.Damaged):
        if task.product == MAXIMUM.name:
            return int(np.count_nonzero(job.cube.filled(NDVI_MAX, job.period, job.block) != NODATA))
    return 0
