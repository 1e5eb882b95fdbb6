"""Putting the winning versions of scenes in place, and taking scenes out.

A scene's folder is listed as an orphan until the ledger points to it, and again from when it no
longer does. So a kill at any instant leaves nothing behind.
"""

import os
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...config.errors import UserError
from ...processors import versions
from ...processors.scenes import StoredScene
from ...processors.versions import Condition, SceneRecord, Withdrawal
from ...store.decisions import save_decisions
from ...store.files import remove_empty_parents, sync_removals
from ...store.ledger import Ledger
from ...store.ledger.files import Cause, FileRecord, State
from ...store.scenes import scene_path
from ..alerts.news import note_resumption
from ..engine.graph import reached_by_extent, reached_by_scene
from ..engine.spans import Spans
from ..engine.thawing import meets_frozen
from ..products.levels import level_left_out
from ..products.site import Site
from .staging import Offer, Staged

WITHDRAWN = "it was withdrawn; `canewatch retry` takes it again"


@contextmanager
def changing_scenes(ledger: Ledger, site: Site) -> Iterator[None]:
    """Marks what depends on the stream's scenes as a whole: their span of days, and their level."""
    name, stream = site.name, site.stream
    before, left_out = ledger.scenes.extent(name), level_left_out(ledger, name, stream)
    last_heard = ledger.scenes.newest_received(name)
    yield
    after = ledger.scenes.extent(name)
    ledger.products.mark(reached_by_extent(name, stream, before, after))
    if before and after.stop > before.stop:
        note_resumption(ledger, name, before[-1], last_heard)
    if level_left_out(ledger, name, stream) != left_out and ledger.scenes.has_level(name, "toa"):
        for scene in ledger.scenes.over(name, after):
            ledger.products.mark(reached_by_scene(name, stream, scene))


@contextmanager
def admit(
    ledger: Ledger, sites: dict[str, Site], file: str, offers: dict[str, Offer], is_unchanged: bool
) -> Iterator[str | None]:
    """Stores a file's winning scenes, in one transaction with whatever the caller records.

    It gives the name of a file that outranks this one, if any does.
    """
    winners, misread, rival = [], {}, None
    for name, offer in offers.items():
        misread[name] = _no_longer_given(ledger, name, file, offer, is_unchanged)
        # A file that is now read as other pieces of a scene still holds that scene.
        earlier = {each.scene.identity.whole.key: each for each in misread[name] if is_unchanged}
        for scene, folder, _ in offer.staged:
            identity = scene.identity
            old = ledger.scenes.current(name, identity.key) or earlier.get(identity.whole.key)
            if not old or versions.replaces(scene, file, old, sites[name].stream.finer_scenes):
                winners.append((sites[name], scene, folder, old))
            elif old in misread[name]:
                misread[name].remove(old)
    with ledger.transaction():
        for site, scene, _, _ in winners:
            ledger.scenes.add_orphan(site.name, scene)
    for site, scene, folder, _ in winners:
        site.scenes.adopt(scene, folder)
    with ledger.transaction():
        for name, offer in offers.items():
            with changing_scenes(ledger, sites[name]):
                for site, scene, _, old in winners:
                    if site.name == name:
                        _put(ledger, site, scene, file, old)
            if misread[name]:
                remove_scenes(ledger, sites[name], [each.scene for each in misread[name]])
            for identity in offer.identities:
                ledger.scenes.claim(name, identity.key, file)
                current = ledger.scenes.current(name, identity.key)
                rival = current.file if current and current.file != file else rival
        yield rival


def _no_longer_given(
    ledger: Ledger, stream: str, file: str, offer: Offer, is_unchanged: bool
) -> list[SceneRecord]:
    """Returns the scenes that a file gave before, and that are wrong by what it gives now.

    An unchanged file was misread until its dates or its sources entry were corrected. A file that
    was written over may simply hold another day, so only its other pieces of these scenes go.
    """
    keys = {identity.key for identity in offer.identities}
    wholes = {identity.whole.key for identity in offer.identities}
    return [
        each
        for each in ledger.scenes.from_file(stream, file)
        if each.scene.identity.key not in keys
        and (is_unchanged or each.scene.identity.whole.key in wholes)
    ]


def _put(
    ledger: Ledger, site: Site, scene: StoredScene, file: str, old: SceneRecord | None
) -> None:
    name, key = site.name, scene.identity.key
    ledger.scenes.put(name, scene, file)
    if meets_frozen(ledger, site, scene) and not (old and versions.was_counted(scene, old)):
        ledger.scenes.set_late(name, key, True)
    ledger.products.mark(reached_by_scene(name, site.stream, scene))
    if old:
        ledger.products.mark(reached_by_scene(name, site.stream, old.scene))
        ledger.scenes.add_orphan(name, old.scene)
        if not ledger.scenes.any_from(old.file):
            ledger.files.supersede(old.file, by=file)
        loss = old.file != file and _loss(old.scene, scene, file)
        if loss and (record := ledger.files.get(old.file)):
            ledger.files.put(replace(record, state=State.REJECTED, reason=loss))
        if versions.rank(scene) < versions.rank(old.scene):  # another file may now be better
            ledger.files.read_again(ledger.scenes.claimants(name, key))
    ledger.scenes.drop_orphan(name, scene_path(scene))


def _loss(scene: StoredScene, winner: StoredScene, its_file: str) -> str | None:
    if not (layers := versions.layers_lost(scene, winner)):
        return None
    return (
        f"{its_file} has the same granule's name but lacks its {', '.join(sorted(layers))}; put a "
        "word before this one's ending, as in `.more.hdf`, and the two are joined"
    )


def lost_subset(ledger: Ledger, stream: str, file: str, offer: Offer) -> str | None:
    """Says why, if the file lost to another subset of its granule that lacks some of its layers."""
    losses = (
        _loss(staged.scene, old.scene, old.file)
        for staged in offer.staged
        if (old := ledger.scenes.current(stream, staged.scene.identity.key)) and old.file != file
    )
    return next(filter(None, losses), None)


def remove_scenes(ledger: Ledger, site: Site, scenes: list[StoredScene]) -> None:
    """Takes scenes out. Any other version that is still in the inbox is read again."""
    with ledger.transaction(), changing_scenes(ledger, site):
        for scene in scenes:
            ledger.files.read_again(ledger.scenes.claimants(site.name, scene.identity.key))
            ledger.scenes.remove(site.name, scene.identity.key)
            ledger.scenes.add_orphan(site.name, scene)
            ledger.products.mark(reached_by_scene(site.name, site.stream, scene))


def sweep_orphans(ledger: Ledger) -> None:
    if orphans := {ledger.data.joinpath(*each): each for each in ledger.scenes.orphans()}:
        with ledger.transaction():
            for folder, orphan in orphans.items():
                shutil.rmtree(folder, ignore_errors=True)
                if not os.path.lexists(folder):  # or else it is tried again
                    remove_empty_parents(folder, ledger.data)
                    ledger.scenes.drop_orphan(*orphan)
            sync_removals(orphans)


def withdraw_file(ledger: Ledger, site: Site, name: str, day: int | None) -> tuple[int, int]:
    """Returns the number of scenes withdrawn, and how many of them frozen results still hold."""
    found = ledger.scenes.from_file(site.name, name)
    found = [each for each in found if day in (None, each.scene.identity.day)]
    spans = Spans(site.stream)
    slots = (spans.made_of(each.scene.identity.day) for each in found)
    frozen = sum(any(ledger.products.is_frozen(site.name, *s) for s in own) for own in slots)
    with ledger.transaction():
        bars = ledger.scenes.withdrawals(site.name) + [Withdrawal(s.scene, name) for s in found]
        _set_withdrawals(ledger, site.name, bars)
        # A pruned scene stays on record, as the reason why its period is frozen.
        remove_scenes(ledger, site, [s.scene for s in found if s.condition != Condition.PRUNED])
        if found and not ledger.scenes.any_from(name) and (record := ledger.files.get(name)):
            ignored = FileRecord(name, record.signature, State.IGNORED, WITHDRAWN)
            ledger.files.put(replace(ignored, cause=Cause.WITHDRAWN))
    sweep_orphans(ledger)
    return len(found), frozen


def _set_withdrawals(ledger: Ledger, stream: str, withdrawals: list[Withdrawal]) -> None:
    with ledger.transaction():
        ledger.scenes.set_withdrawals(stream, withdrawals)
        save_decisions(ledger, stream)


def without_withdrawn(
    ledger: Ledger, stream: str, file: str, staged: list[Staged], is_unchanged: bool
) -> list[Staged]:
    """Returns those of a file's scenes that no withdrawal keeps out."""
    bars = recorded = ledger.scenes.withdrawals(stream)
    if not bars:
        return staged
    groups = defaultdict[tuple[str, str], list[StoredScene]](list)
    for scene, _, _ in staged:
        groups[scene.identity.observation, scene.identity.product].append(scene)
    kept_out = set[StoredScene]()
    for parts in groups.values():
        own = [(bar, s) for bar in bars for s in parts if versions.bars_version_of(bar, s)]
        found = (ledger.scenes.current(stream, bar.scene.identity.key) for bar, _ in own)
        current = list(filter(None, found))
        if not versions.is_barred(parts, file, [bar for bar, _ in own], current):
            # A correction brings back the parts that it left as they were.
            bars = [bar for bar in bars if bar.scene not in parts]
            continue
        kept_out.update(parts)
        for bar, scene in own:
            ledger.scenes.claim(stream, bar.scene.identity.key, file)  # so that `retry` finds it
            is_pruned = any(each.scene.digest == bar.scene.digest for each in current)
            if is_unchanged and bar.file == file and not is_pruned:
                # It is the very file that was withdrawn, so corrections differ from these pixels.
                bars = [Withdrawal(scene, file) if each == bar else each for each in bars]
    if bars != recorded:
        _set_withdrawals(ledger, stream, bars)
    return [each for each in staged if each.scene not in kept_out]


def retry(ledger: Ledger, names: list[str]) -> None:
    """Has files read again, and ends the withdrawals that keep them out."""
    kept_out = {each.name for each in ledger.files.with_cause(Cause.WITHDRAWN)}.intersection(names)
    with ledger.transaction():
        ledger.files.read_again(names)
        for stream in ledger.streams.names():
            bars = [
                bar
                for bar in ledger.scenes.withdrawals(stream)
                if bar.file not in names
                and kept_out.isdisjoint(ledger.scenes.claimants(stream, bar.scene.identity.key))
            ]
            _set_withdrawals(ledger, stream, bars)


def recorded_name(ledger: Ledger, given: str) -> str:
    """Returns the ledger's name for a file, given its path or just its name."""
    names = ledger.files.named(given)
    if len(names) != 1:
        choices = f"could be {' or '.join(names[:5])}" if names else "is not on record"
        raise UserError(f"{given}: {choices}; give its path from the inbox")
    return names[0]
