"""`verify` and `rebuild`: comparing what is stored with what the scenes give."""

import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from ..processors.versions import Condition
from ..store import chunks
from ..store.checkpoints import CACHE_FOLDER
from ..store.exports.geotiff import same_pixels
from ..store.files import set_aside
from ..store.ledger import Ledger
from ..store.ledger.products import Task
from .engine.engine import jobs_for
from .engine.graph import with_downstream
from .engine.repair import give_up_scene, review_lost, unrecorded_chunks
from .engine.settings import all_tasks, changed_products
from .engine.table import PRODUCTS
from .pipeline import Pipeline
from .process.disk import disk_full_cause
from .products.product import Job
from .products.site import Site


@dataclass
class Audit:
    problems: list[str]
    checked: int = 0
    pending: int = 0  # tasks that are stale, and so cannot be judged yet


def verify(ledger: Ledger, site: Site, workers: int) -> Audit:
    audit = Audit(list(_scene_problems(ledger, site)))
    audit.problems += [f"{path} is not on record" for path in _stray_chunks(ledger, site)]
    for task, failure in ledger.products.failures(site.name).items():
        audit.problems.append(f"{task.product} {failure.label} cannot be made: {failure.cause}")
    changed = changed_products(ledger, site)
    if changed and ledger.scenes.extent(site.name):
        audit.problems.append(f"the settings of {', '.join(changed)} changed since the last run")
    tasks = all_tasks(ledger, site)
    marked = (task for product in PRODUCTS for task in ledger.products.stale(site.name, product))
    stale = with_downstream(site.stream, marked)
    for name, product in PRODUCTS.items():
        own = sorted(task for task in tasks if task.product == name)
        checks = [
            (task, replace(job, is_audit=True), ledger.products.outputs(task))
            for task, job in jobs_for(ledger, site, (task for task in own if task not in stale))
        ]
        with ThreadPoolExecutor(workers if product.by_block else 1) as threads:
            for problems in threads.map(lambda check: list(_task_problems(*check)), checks):
                audit.problems += problems
        audit.checked += sum(len(recorded) for _, _, recorded in checks)
    audit.pending = len(stale)
    audit.problems = list(dict.fromkeys(audit.problems))
    return audit


def _scene_problems(ledger: Ledger, site: Site) -> Iterator[str]:
    lost = ledger.scenes.in_condition(site.name, Condition.DAMAGED) + [
        record
        for record in ledger.scenes.in_condition(site.name, Condition.KEPT)
        if not site.scenes.is_intact(record.scene)
    ]
    for record in lost:
        yield f"the stored copy of {record.file} is damaged; that file is needed again"


def _stray_chunks(ledger: Ledger, site: Site) -> list[Path]:
    """Returns none while work is left, as a killed run may have been ahead of its record."""
    return [] if ledger.products.stale_count(site.name) else unrecorded_chunks(ledger, site)


def _task_problems(task: Task, job: Job, recorded: dict[str, int]) -> Iterator[str]:
    folder = job.site.folder
    damaged = {each.path: str(each) for each in chunks.trouble_in(folder, recorded)}
    yield from damaged.values()
    if job.is_frozen:
        return
    differing = set(recorded)
    try:
        for path, content, _ in PRODUCTS[task.product].compute(job):
            if path in recorded and (folder / path in damaged or _same(folder / path, content)):
                differing.remove(path)
            else:
                differing.add(path)
            if isinstance(content, Path):
                content.unlink()
    except chunks.Damaged as damage:
        yield str(damage)
        return
    except OSError as error:
        if disk_full_cause(error) or not error.filename:
            raise
        yield f"{error.filename} cannot be read: {error.strerror}"
        return
    yield from (f"{folder / path} differs from what its inputs give" for path in sorted(differing))


def _same(path: Path, computed: bytes | Path) -> bool:
    """Compares by content, since a newer library may encode or draw the values differently."""
    if isinstance(computed, Path) or path.suffix == ".tif":
        return same_pixels(path, computed)
    stored = path.read_bytes()
    if stored == computed or path.suffix == ".png" or path.name == "zarr.json":
        return True
    return not path.suffix and chunks.unpack(stored, path) == chunks.unpack(computed, path)


def rebuild(pipeline: Pipeline) -> list[str]:
    """Recomputes every product, and returns the files that must be delivered again."""
    ledger, sites = pipeline.ledger, pipeline.sites.values()
    for site in sites:
        shutil.rmtree(site.folder / CACHE_FOLDER, ignore_errors=True)
        for record in ledger.scenes.in_condition(site.name, Condition.KEPT):
            if not site.scenes.is_intact(record.scene):
                give_up_scene(ledger, site, record)
        for path in _stray_chunks(ledger, site):
            set_aside(path, site.folder)
        review_lost(ledger, site, thoroughly=True)
    if _needed_files(pipeline):  # they may still be in the inbox
        pipeline.read_everything()
    with ledger.transaction():
        for site in sites:
            ledger.products.mark(all_tasks(ledger, site))
    pipeline.engine.update(scheduled=True)
    return _needed_files(pipeline)


def _needed_files(pipeline: Pipeline) -> list[str]:
    scenes = pipeline.ledger.scenes
    lost = [
        each for name in pipeline.sites for each in scenes.in_condition(name, Condition.DAMAGED)
    ]
    return sorted({record.file for record in lost})
