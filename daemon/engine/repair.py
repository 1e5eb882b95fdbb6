"""What happens when a stored file turns out to be damaged. Nothing is deleted for it."""

from collections.abc import Iterable
from pathlib import Path

from ...store import chunks
from ...store.cube import CUBE_FOLDER
from ...store.files import set_aside
from ...store.ledger import Ledger
from ...store.ledger.products import Task
from ...store.ledger.scenes import Condition, SceneRecord
from ..process.log import log
from ..products.composites.fills import FILLS
from ..products.site import Site
from .graph import reached_by_scene, reached_by_task
from .table import PRODUCTS
from .tasks import Fault


def follow_up(ledger: Ledger, site: Site, reader: Task, fault: Fault) -> bool:
    """Deals with the file that a cell stumbled on. True if that cell may now get further."""
    if not (fault.path and fault.path.is_relative_to(site.folder)):
        return False
    path = fault.path.relative_to(site.folder)
    if record := ledger.scenes.at_path(site.name, path.parent.as_posix()):
        # A read may succeed next time, and a folder that is gone may have been only moved.
        if is_beyond_hope := fault.is_damage and fault.path.parent.exists():
            give_up_scene(ledger, site, record)
        return is_beyond_hope
    maker = ledger.products.maker_of(site.name, path.as_posix())
    if maker and _cannot_be_remade(ledger, maker):
        if fault.is_damage:
            note_lost(ledger, site, [maker])
        return fault.is_damage
    if maker and maker != reader and not ledger.products.is_stale(maker):
        ledger.products.mark([maker])
        action = "check the disk, and run `canewatch verify`"
        log.warning("damaged chunk is being recomputed", cause=fault.cause, action=action)
    elif not maker and fault.is_damage and path.parts[0] == CUBE_FOLDER and fault.path.exists():
        set_aside(fault.path, site.folder)
        return True
    return maker not in (None, reader)


def give_up_scene(
    ledger: Ledger, site: Site, record: SceneRecord, *, quietly: bool = False
) -> None:
    """Products do without it until its file, or another version, is read again."""
    key = record.scene.identity.key
    with ledger.transaction():
        ledger.scenes.set_condition(site.name, key, Condition.DAMAGED)
        ledger.files.read_again(ledger.scenes.claimants(site.name, key))
        ledger.products.mark(reached_by_scene(site.name, site.stream, record.scene))
    if not quietly:
        action = "put this file in the inbox again, and check the disk"
        log.error("stored scene is damaged", stream=site.name, file=record.file, action=action)


def unrecorded_chunks(ledger: Ledger, site: Site) -> list[Path]:
    recorded, found = (
        ledger.products.paths(site.name),
        (site.folder / CUBE_FOLDER).glob("*/*/c/*/*/*"),
    )
    return sorted(
        path for path in found if path.relative_to(site.folder).as_posix() not in recorded
    )


def remake_deleted(ledger: Ledger, site: Site) -> None:
    """A missing chunk reads as one without values, so a deleted folder would spoil all above it.

    Two files of each product are enough to notice that.
    """

    def any_gone(paths: Iterable[str]) -> bool:
        return not all((site.folder / path).exists() for path in paths)

    products = ledger.products
    for product in PRODUCTS:
        if any_gone(products.first_and_last_paths(site.name, product)):
            made = products.made(site.name, product)
            with ledger.transaction():
                products.mark([task for task in made if any_gone(products.outputs(task))])


def _cannot_be_remade(ledger: Ledger, task: Task) -> bool:
    is_frozen = ledger.products.is_frozen(task.stream, task.product, task.period)
    return is_frozen and PRODUCTS[task.product].needs_days


def lost_tasks(ledger: Ledger, site: Site) -> set[Task]:
    """Frozen results that are damaged or missing, and that only a thaw or a backup brings back."""
    entries = ledger.fact(f"lost:{site.name}") or ()
    return {Task(site.name, each["product"], each["period"], each["block"]) for each in entries}


def lost_paths(ledger: Ledger, site: Site) -> frozenset[str]:
    tasks = lost_tasks(ledger, site)
    return frozenset(path for task in tasks for path in ledger.products.outputs(task))


def held_tasks(ledger: Ledger, site: Site) -> set[Task]:
    """What was made of a lost result may be its last trace, and stays as it is.

    Only the fills of other years go on, with one year less in their mean.
    """
    return {
        task
        for lost in lost_tasks(ledger, site)
        for task in (lost, *reached_by_task(site.stream, lost))
        if task.product != FILLS.name or task.period == lost.period
    }


def note_lost(ledger: Ledger, site: Site, tasks: Iterable[Task]) -> None:
    if news := set(tasks) - (known := lost_tasks(ledger, site)):
        _set_lost(ledger, site, known | news)
        log.error(
            "frozen result is damaged",
            stream=site.name,
            path=min(ledger.products.outputs(min(news))),
            cells=len(news),
            action="copy it from a backup, or run `canewatch thaw SEASON`",
        )


def review_lost(ledger: Ledger, site: Site, *, thoroughly: bool = False) -> None:
    """Finds frozen files that are missing, or with `thoroughly` damaged, and mended ones."""

    def is_damaged(task: Task) -> bool:
        return any(chunks.trouble_in(site.folder, ledger.products.outputs(task)))

    known = lost_tasks(ledger, site)
    still = {task for task in known if _cannot_be_remade(ledger, task) and is_damaged(task)}
    if still != known:
        _set_lost(ledger, site, still)
    found = {
        task
        for product in PRODUCTS.values()
        if product.needs_days
        for task, path in ledger.products.frozen_outputs(site.name, product.name)
        if thoroughly or not (site.folder / path).exists()
    }
    note_lost(ledger, site, filter(is_damaged, found - still))


def _set_lost(ledger: Ledger, site: Site, tasks: set[Task]) -> None:
    entries = [
        {"product": product, "period": period, "block": block}
        | {"label": PRODUCTS[product].label(site.stream, period)}
        for _, product, period, block in sorted(tasks)
    ]
    with ledger.transaction():
        for task in tasks ^ lost_tasks(ledger, site):
            ledger.products.mark({task, *reached_by_task(site.stream, task)})
        ledger.update_fact(f"lost:{site.name}", entries)
