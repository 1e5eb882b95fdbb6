"""Brings a running state through a season's looks, from the newest saved one that still holds."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ....processors.harvest.detector import Biases, Observation
from ....processors.periods import overlap
from ....processors.scenes import StoredScene
from ....store.checkpoints import CACHE_FOLDER
from ....store.checkpoints.trail import CheckpointChain
from ..product import Job
from .looks import observations_by_day, watched_days

_MILESTONE_DAYS = 64
_USUAL_DAYS = 16  # in which a satellite's passes repeat


class Running(NamedTuple):
    """A computation that goes through the looks at some cells of a block."""

    cells: NDArray[Any]
    state: NDArray[Any]  # which starts as zeros
    advance: Callable[[Observation], None]
    origin: bytes  # stands for all that the state depends on, but for the scenes
    most_saved: int  # of its states; one is saved whatever this says
    kind: str = ""


def _is_complete(day: int, scenes: list[StoredScene]) -> bool:
    """Whether it has as many scenes of each kind as any of the days before it had."""
    kinds = defaultdict[int, Counter[tuple[str, str, str]]](Counter)
    for each in (scene.identity for scene in scenes):
        if day - _USUAL_DAYS <= each.day <= day:
            kinds[each.day][each.platform, each.product, each.whole.part] += 1
    own = kinds[day]
    return all(own >= other for other in kinds.values())


def _days_worth_saving(seen: list[int], is_complete: bool) -> list[int]:
    """The most useful first. The newest state spares the next day a step, but only the one before
    it serves more scenes of the same day. A milestone serves a late scene."""
    sure, other = (seen, seen[-2:-1]) if is_complete else (seen[:-1], seen[-1:])
    milestones = {day // _MILESTONE_DAYS: day for day in reversed(sure[:-1])}.values()
    recent, *older = *milestones, seen[0]
    return [day for day in dict.fromkeys((*sure[-1:], recent, *other, *older)) if day != seen[0]]


def _fingerprints(scenes: list[StoredScene], days: range) -> dict[int, bytes]:
    """For each day on which something was seen, those of the scenes that begin to count on it."""
    seen = sorted({day for scene in scenes for day in overlap(scene.identity.days, days)})
    found = dict.fromkeys(seen, b"")
    for scene in sorted(scenes, key=lambda each: each.fingerprint):
        if own := overlap(scene.identity.days, days):
            found[own.start] += scene.fingerprint.encode()
    return found


def follow_season(job: Job, scenes: list[StoredScene], running: Running) -> None:
    cells, state, advance, origin, most_saved, kind = running
    site, season, biases = job.site, job.period, Biases()
    days = watched_days(job.stream, season)
    seen = list(inputs := _fingerprints(scenes, days))
    is_live = not job.is_audit and job.extent.stop <= days.stop
    kept = _days_worth_saving(seen, _is_complete(seen[-1], scenes)) if is_live else []
    folder = site.folder / CACHE_FOLDER / f"{season}.{job.block}{kind}"
    chain = CheckpointChain(
        folder, (state, biases.state), origin, inputs, kept[: max(most_saved, 1)]
    )
    days = range(days.start, seen[-1] + 1)
    remaining = days if job.is_audit else chain.resume(days)
    for day, looks in observations_by_day(
        site, scenes, season, job.block, cells, remaining, biases
    ):
        for observation in looks:
            advance(observation)
        chain.passed(day)
    if not job.is_audit:
        chain.tidy()
