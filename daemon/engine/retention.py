"""Pruning old daily pixels, and freezing what was made of them.

The one rule: a day's pixels go only when every result that they went into is finished.
"""

from collections.abc import Iterable
from functools import cache
from itertools import groupby

from ...processors.composites import window_days
from ...processors.periods import iso, overlap
from ...processors.scenes import StoredScene
from ...processors.versions import Condition
from ...store import chunks
from ...store.checkpoints import drop_checkpoints
from ...store.ledger import Ledger
from ...store.ledger.clock import Reading, read_clock
from ...store.ledger.products import Task
from ..alerts.lines import day_at
from ..process.log import detail, log
from ..products.composites.maxima import MAXIMUM
from ..products.composites.windows import WINDOWS_PREFIX
from ..products.harvest.observations import field_days
from ..products.harvest.periods import FALLS_PREFIX
from ..products.levels import has_ambiguous_level
from ..products.site import Site
from .graph import reached_by_scene
from .spans import Slot, Spans
from .table import PRODUCTS
from .thawing import note_late_scenes

_QUIET_SECONDS = 7 * 86_400  # so that a slow backfill is not pruned half way
_CORROBORATING_DATES = 7
# A season was seen in earnest if this share of its stretches has a daily scene.
_EARNEST_SHARE, _STRETCH_DAYS = 1 / 3, 16


def _newest_sure_day(ledger: Ledger, name: str, now: Reading) -> int:
    """Returns the day that the stream has surely reached.

    A scene may be named by a clock that has leapt ahead. So its date counts only if that much time
    is known to have passed, or if a week of other dates bears it out.
    """
    proven = ledger.scenes.newest_days(name, day_at(max(now.proven_wall, 0)) + 1, 1)
    recent = ledger.scenes.newest_days(name, day_at(now.wall) + 1, _CORROBORATING_DATES + 1)
    return max(proven + recent[_CORROBORATING_DATES:], default=0)


class _FinishedResults:
    """Decides whether what a period's days went into is finished."""

    def __init__(self, ledger: Ledger, site: Site, newest: int, now: Reading) -> None:
        self._ledger, self._site, self.spans = ledger, site, Spans(site.stream)
        self._newest, self._now = newest, now
        self._thawing = [self.spans.season_days(s) for s in ledger.streams.get(site.name).thawing]
        stale = ledger.products.stale_periods(site.name)
        self._unsettled = {slot for each in stale for slot in self.spans.reached_from(*each)}
        self._was_seen_in_earnest = cache(self._seen_in_earnest)

    def finds_finished(self, days: range, slots: set[Slot]) -> bool:
        if slots & self._unsettled or any(overlap(days, each) for each in self._thawing):
            return False
        if not self._is_quiet(days):
            return False
        span = self.spans.days_in(slots, days)
        seasons = self.spans.seasons_of(days.start)
        is_over = span.stop <= self._newest and self._is_quiet(span)
        return is_over and all(map(self._was_seen_in_earnest, seasons))

    def _is_quiet(self, days: range) -> bool:
        last_arrival = self._ledger.scenes.last_arrival(self._site.name, days)
        return self._now.elapsed - last_arrival >= _QUIET_SECONDS

    def _seen_in_earnest(self, season: int) -> bool:
        """Tells a real season from a few trial files, which must not freeze it."""
        days = self._site.stream.seasons.days(season)
        seen = self._ledger.scenes.overpass_days(self._site.name, days)
        stretches = {(day - days.start) // _STRETCH_DAYS for day in seen}
        return len(stretches) >= _EARNEST_SHARE * len(days) / _STRETCH_DAYS


def prune(ledger: Ledger, site: Site) -> None:
    """Prunes old daily scenes. Providers' composites stay, and late scenes until a thaw."""
    name, stream, calendar = site.name, site.stream, site.stream.calendar
    if not (extent := ledger.scenes.extent(name)):
        return
    for prefix in ("", FALLS_PREFIX):
        drop_checkpoints(
            site.folder, prefix, lambda own: extent.stop > field_days(stream, own).stop
        )
    drop_checkpoints(
        site.folder, WINDOWS_PREFIX, lambda own: extent.stop > window_days(calendar.days(own)).stop
    )
    note_late_scenes(ledger, site)
    newest = _newest_sure_day(ledger, name, now := read_clock(ledger.database))
    kept_days = max(stream.keep_days, stream.latest_days or calendar.usual_days)
    # Scenes that are left out for their level have gone into no result yet.
    if newest < extent.start or has_ambiguous_level(ledger, name, stream):
        return
    first_kept = calendar.first_day(calendar.period_of(newest + 1 - kept_days))
    old = [
        each.scene for each in ledger.scenes.kept_overpasses(name, first_kept) if not each.is_late
    ]
    if not old:
        return
    judge, pruned = _FinishedResults(ledger, site, newest, now), list[StoredScene]()
    for period, group in groupby(old, lambda scene: calendar.period_of(scene.identity.day)):
        days, scenes = calendar.days(period), list(group)
        slots = {slot for day in days for slot in judge.spans.made_of(day)}
        if judge.finds_finished(days, slots) and _are_intact(ledger, site, slots):
            _prune_period(ledger, site, judge.spans, scenes)
            detail.info("pruned", stream=name, period=iso(days.start), scenes=len(scenes))
            pruned += scenes
    if pruned:
        dates = f"{iso(pruned[0].identity.day)}..{iso(pruned[-1].identity.day)}"
        log.info("old daily scenes are pruned", stream=name, dates=dates, scenes=len(pruned))


def _are_intact(ledger: Ledger, site: Site, slots: set[Slot]) -> bool:
    """Checks the results and marks any damaged ones, as they cannot be made again later."""
    damaged = [
        task
        for product, period in slots
        if not ledger.products.is_frozen(site.name, product, period)
        for block in PRODUCTS[product].blocks(site.stream)
        for task in [Task(site.name, product, period, block)]
        if any(chunks.trouble_in(site.folder, ledger.products.outputs(task)))
    ]
    ledger.products.mark(damaged)
    return not damaged


def freeze(ledger: Ledger, site: Site, slots: Iterable[Slot]) -> None:
    """Freezes results. A product that the stream does not use stays free, to be made later."""
    for product, period in slots:
        if product == MAXIMUM.name or ledger.products.has_made(site.name, product):
            ledger.products.freeze(site.name, product, period)


def _prune_period(ledger: Ledger, site: Site, spans: Spans, scenes: list[StoredScene]) -> None:
    with ledger.transaction():
        freeze(ledger, site, {slot for each in scenes for slot in spans.made_of(each.identity.day)})
        for scene in scenes:
            ledger.scenes.set_condition(site.name, scene.identity.key, Condition.PRUNED)
            ledger.scenes.add_orphan(site.name, scene)
            ledger.products.mark(reached_by_scene(site.name, site.stream, scene))


def frozen_note(ledger: Ledger, site: Site) -> str | None:
    if not (periods := ledger.products.frozen(site.name, MAXIMUM.name)):
        return None
    days = site.stream.calendar.days
    return (
        f"what was made of the daily scenes of {iso(days(periods[0])[0])} to "
        f"{iso(days(periods[-1])[-1])} is frozen, and stays as it is"
    )
