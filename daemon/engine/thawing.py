"""Scenes that come after their results were frozen, and thawing a season so that they count."""

from ...processors.scenes import StoredScene
from ...processors.versions import Condition
from ...store.decisions import save_decisions
from ...store.ledger import Ledger
from ...store.ledger.products import Task
from ..process.log import log
from ..products.composites.maxima import MAXIMUM
from ..products.site import Site
from .graph import reached_by_task
from .repair import review_lost
from .spans import Spans
from .table import PRODUCTS


def meets_frozen(
    ledger: Ledger, site: Site, scene: StoredScene, spans: Spans | None = None
) -> bool:
    """Tells whether a scene bears on a frozen result. A lone extra band changes no composite."""
    if scene.identity.composite_days or not scene.essential_layers:
        return False
    return is_frozen_day(ledger, site, scene.identity.day, spans)


def is_frozen_day(ledger: Ledger, site: Site, day: int, spans: Spans | None = None) -> bool:
    if not ledger.products.frozen(site.name, MAXIMUM.name):
        return False
    slots = (spans or Spans(site.stream)).made_of(day)
    return any(ledger.products.is_frozen(site.name, *slot) for slot in slots)


def note_late_scenes(ledger: Ledger, site: Site) -> None:
    """Counts late scenes for the status, and names the seasons that they wait for."""
    before = ledger.streams.get(site.name).late_scenes
    if not (before or ledger.products.frozen(site.name, MAXIMUM.name)):
        return
    late, spans = ledger.scenes.late(site.name), Spans(site.stream)
    if len(late) == before:
        return
    days = {each.scene.identity.day for each in late}
    seasons = sorted({spans.seasons_of(day)[0] for day in days})
    ledger.streams.update(site.name, late_scenes=len(late), late_seasons=seasons)
    if len(late) > before:
        action = "they are kept; run `canewatch thaw SEASON` to have them count"
        facts = {"scenes": len(late) - before, "seasons": ",".join(map(str, seasons))}
        log.warning("scenes came for a frozen season", stream=site.name, **facts, action=action)


def scenes_in(ledger: Ledger, site: Site, *conditions: Condition) -> list[StoredScene]:
    return [each.scene for c in conditions for each in ledger.scenes.in_condition(site.name, c)]


def pruned_days(ledger: Ledger, site: Site) -> set[int]:
    return {s.identity.day for s in scenes_in(ledger, site, Condition.PRUNED, Condition.WANTED)}


def thaw(ledger: Ledger, site: Site, season: int, *, now: bool) -> list[str]:
    """Asks for a season's scenes again, and returns the files that they came in.

    Its results stay frozen until all are back, so that nothing is lost if they cannot be had.
    With `now`, the missing ones are given up instead.
    """
    name, days, needed = site.name, Spans(site.stream).season_days(season), set()
    with ledger.transaction():
        gone = scenes_in(ledger, site, Condition.PRUNED, Condition.WANTED)
        for scene in (scene for scene in gone if scene.identity.day in days):
            key = scene.identity.key
            ledger.files.read_again(ledger.scenes.claimants(name, key))
            if now or ledger.scenes.is_withdrawn(name, scene):
                ledger.scenes.remove(name, key)
            elif record := ledger.scenes.current(name, key):
                ledger.scenes.set_condition(name, key, Condition.WANTED)
                needed.add(record.file)
        ledger.streams.update(name, thawing=sorted({season, *ledger.streams.get(name).thawing}))
        finish_thaws(ledger, site)
        save_decisions(ledger, name)
    return sorted(needed)


def finish_thaws(ledger: Ledger, site: Site) -> None:
    if not (seasons := ledger.streams.get(site.name).thawing):
        return
    spans = Spans(site.stream)
    wanted = {scene.identity.day for scene in scenes_in(ledger, site, Condition.WANTED)}
    waiting = [season for season in seasons if not wanted.isdisjoint(spans.season_days(season))]
    if waiting != seasons:
        with ledger.transaction():
            free_what_is_whole(ledger, site)
            ledger.streams.update(site.name, thawing=waiting)
            save_decisions(ledger, site.name)


def free_what_is_whole(ledger: Ledger, site: Site) -> None:
    """Unfreezes each result that lacks none of its days."""
    spans = Spans(site.stream)
    still = {slot for day in pruned_days(ledger, site) for slot in spans.made_of(day)}
    for product in PRODUCTS.values():
        for period in ledger.products.frozen(site.name, product.name):
            if (product.name, period) not in still:
                ledger.products.unfreeze(site.name, product.name, period)
                for block in product.blocks(site.stream):
                    task = Task(site.name, product.name, period, block)
                    ledger.products.mark({task, *reached_by_task(site.stream, task)})
    for each in ledger.scenes.late(site.name):
        if not meets_frozen(ledger, site, each.scene, spans):
            ledger.scenes.set_late(site.name, each.scene.identity.key, False)
    review_lost(ledger, site)
    note_late_scenes(ledger, site)
