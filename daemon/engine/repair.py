"""What happens when a stored file turns out to be damaged. Nothing is deleted for it."""

from collections.abc import Iterable
from pathlib import Path

from ...processors.versions import Condition, SceneRecord
from ...store import chunks
from ...store.cube import CUBE_FOLDER
from ...store.files import set_aside
from ...store.ledger import Ledger
from ...store.ledger.products import Task
from ..process.log import log
from ..products.composites.fills import FILLS
from ..products.site import Site
from .graph import reached_by_scene, reached_by_task
from .table import PRODUCTS
from .tasks import Fault


def follow_up(ledger: Ledger, site: Site, reader: Task, fault: Fault) -> bool:
    """Deals with the file that a task failed on. Returns True if the task may now get further."""
    if not (fault.path and fault.path.is_relative_to(site.folder)):
        return False
    path = fault.path.relative_to(site.folder)
    scene_folder = Path(*path.parts[:3])
    if record := ledger.scenes.at_path(site.name, scene_folder.as_posix()):
        # A read may succeed next time, and a folder that is gone may have been only moved.
        if is_beyond_hope := fault.is_damage and (site.folder / scene_folder).exists():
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
    """Has products do without a scene until its file, or another version, is read again."""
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
    """Marks the tasks of a deleted folder, whose chunks would otherwise read as without values.

    Checking two files of each product is enough to notice that.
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


def lost_paths(ledger: Ledger, site: Site) -> frozenset[str]:
    tasks = set(ledger.products.lost(site.name))
    return frozenset(path for task in tasks for path in ledger.products.outputs(task))


def held_tasks(ledger: Ledger, site: Site) -> set[Task]:
    """Returns the tasks that read a lost result. Their files may be its last trace, and stay.

    Only the fills of other years go on, with one year less in their mean.
    """
    return {
        task
        for lost in set(ledger.products.lost(site.name))
        for task in (lost, *reached_by_task(site.stream, lost))
        if task.product != FILLS.name or task.period == lost.period
    }


def note_lost(ledger: Ledger, site: Site, tasks: Iterable[Task]) -> None:
    if news := set(tasks) - (known := set(ledger.products.lost(site.name))):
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

    known = set(ledger.products.lost(site.name))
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
    labels = {task: PRODUCTS[task.product].label(site.stream, task.period) for task in tasks}
    with ledger.transaction():
        for task in tasks ^ ledger.products.lost(site.name).keys():
            ledger.products.mark({task, *reached_by_task(site.stream, task)})
        ledger.products.set_lost(site.name, labels)
