"""Brings a running state through a season's looks, from the newest saved one that still holds."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ....processors.harvest.detector import Biases, Look
from ....processors.periods import iso, overlap
from ....processors.scenes import StoredScene
from ....store.checkpoints import CACHE_FOLDER, Checkpoints
from ..product import Job
from .looks import looks_by_day, watched_days

_MILESTONE_DAYS = 64


class Running(NamedTuple):
    """A computation that goes through the looks at some cells of a block."""

    cells: NDArray[Any]
    state: NDArray[Any]  # which starts as zeros
    advance: Callable[[Look], None]
    origin: bytes  # stands for all that the state depends on, but for the scenes
    most_saved: int  # of its states; one is saved whatever this says
    kind: str = ""


def _days_worth_saving(seen: list[int]) -> list[int]:
    """The most useful first. The state before the newest day serves a change to that day, and the
    next day too. A milestone serves a late scene, and the newest state spares the next day a step.
    """
    milestones = {day // _MILESTONE_DAYS: day for day in reversed(seen[:-2])}.values()
    recent, *older = *milestones, seen[0]
    return [day for day in (*seen[-2:-1], recent, seen[-1], *older) if day != seen[0]]


def _checkpoint_names(origin: bytes, scenes: list[StoredScene], days: range) -> dict[int, str]:
    """For the state after each day on which something was seen: a hash of all that led to it."""
    running, names = hashlib.sha256(origin), {}
    waiting = sorted(scenes, key=lambda scene: scene.fingerprint, reverse=True)
    for day in sorted({day for scene in scenes for day in overlap(scene.identity.days, days)}):
        while waiting and waiting[-1].identity.day <= day:
            running.update(waiting.pop().fingerprint.encode())
        names[day] = f"{iso(day)}.{running.hexdigest()[:20]}"
    return names


def follow_season(job: Job, scenes: list[StoredScene], running: Running) -> None:
    cells, state, advance, origin, most_saved, kind = running
    site, season = job.site, job.period
    days = watched_days(job.stream, season)
    names = _checkpoint_names(origin, scenes, days)
    is_live = not job.is_audit and job.extent.stop <= days.stop
    keep = _days_worth_saving(list(names))[: max(most_saved, 1)] if is_live else []
    folder = site.folder / CACHE_FOLDER / f"{season}.{job.block}{kind}"
    saved = Checkpoints(folder, {names[day] for day in keep})
    newest_first = () if job.is_audit else reversed(names)
    biases = Biases()
    loaded = (day for day in newest_first if saved.load(names[day], state, biases.state))
    start = next(loaded, days.start - 1) + 1
    remaining = range(start, max(names) + 1)
    for day, looks in looks_by_day(site, scenes, season, job.block, cells, remaining, biases):
        for look in looks:
            advance(look)
        if day in keep:
            saved.save(names[day], state, biases.state)
    if not job.is_audit:
        saved.tidy()
