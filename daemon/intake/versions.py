"""Which version of each scene stands, and putting it in place."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ...processors.scenes import StoredScene
from ...store.files import remove_empty_parents, sync_removals
from ...store.ledger import Ledger
from ...store.ledger.files import State
from ...store.ledger.scenes import Condition, SceneRecord
from ...store.scenes import scene_path
from ..alerts.news import note_resumption
from ..engine.graph import reached_by_extent, reached_by_scene
from ..engine.thawing import meets_frozen
from ..products.observations import level_left_out
from ..products.site import Site
from .rereading import aliases, as_read_for, is_read_otherwise, is_same_as, standing_versions
from .staging import Offer, Staged

_NAMELESS = "(whichever held "


def nameless(description: str) -> str:
    """Stands for the file of a scene that was recovered without its record."""
    return f"{_NAMELESS}{description})"


def is_nameless(standing: SceneRecord) -> bool:
    return standing.file.startswith(_NAMELESS)


def _replaces(staged: Staged, file: str, old: SceneRecord) -> bool:
    if old.condition == Condition.DAMAGED:
        return True
    if old.condition == Condition.PRUNED:  # another way of reading is no reason to bring it back
        return all(_outranks(as_read_for(each, old.scene), file, old) for each in staged.readings)
    if is_read_otherwise(staged, old.scene):  # whatever the file is called now
        return True
    return _outranks(staged.scene, file, old)


def _outranks(scene: StoredScene, file: str, old: SceneRecord) -> bool:
    is_renamed = scene.identity.key != old.scene.identity.key
    is_awaited = old.condition == Condition.WANTED or (
        is_nameless(old) and old.condition == Condition.KEPT
    )
    if (is_awaited or is_renamed) and scene.rank >= old.scene.rank:
        return True
    if file == old.file:  # written over, so this is a correction
        return scene != old.scene
    return scene.rank > old.scene.rank


def _loss(scene: StoredScene, winner: StoredScene, its_file: str) -> str | None:
    """Says why, if these are two subsets that cannot both stand under one granule's name."""
    if not (layers := winner.lacks_of(scene)):
        return None
    return (
        f"{its_file} has the same granule's name but lacks its {', '.join(sorted(layers))}; put a "
        "word before this one's ending, as in `.more.hdf`, and the two are joined"
    )


def lost_subset(ledger: Ledger, stream: str, file: str, offer: Offer) -> str | None:
    losses = (
        _loss(staged.scene, old.scene, old.file)
        for staged in offer.staged
        for old in standing_versions(ledger, stream, staged.scene.identity)
        if old.file != file
    )
    return next(filter(None, losses), None)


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
    ledger: Ledger, sites: dict[str, Site], file: str, offers: dict[str, Offer]
) -> Iterator[str | None]:
    """Store a file's better scenes, in one transaction with whatever the caller records.

    Gives the name of a file that outranks this one, if any does. A folder is listed as litter
    until the ledger points to it, so that a kill in between leaves nothing behind.
    """
    winners, rival = [], None
    for name, offer in offers.items():
        for staged in offer.staged:
            olds = standing_versions(ledger, name, staged.scene.identity)
            if all(_replaces(staged, file, old) for old in olds):
                winners.append((sites[name], staged, olds))
    with ledger.transaction():
        for site, staged, _ in winners:
            ledger.scenes.add_orphans(f"{site.name}/{scene_path(staged.scene)}")
    for site, staged, _ in winners:
        site.scenes.adopt(staged.scene, staged.folder)
    with ledger.transaction():
        for name, offer in offers.items():
            with changing_scenes(ledger, sites[name]):
                for site, staged, olds in winners:
                    if site.name == name:
                        _replace(ledger, site, staged, file, olds)
            for identity in offer.identities:
                ledger.scenes.claim(name, identity.key, file)
                for standing in standing_versions(ledger, name, identity):
                    ledger.scenes.claim(name, standing.scene.identity.key, file)
                    rival = standing.file if standing.file != file else rival
        yield rival


def _was_counted(staged: Staged, old: SceneRecord) -> bool:
    """Whether what is frozen was made with this scene."""
    return not old.is_late and (is_same_as(staged, old.scene) or old.condition == Condition.WANTED)


def _replace(
    ledger: Ledger, site: Site, staged: Staged, file: str, olds: list[SceneRecord]
) -> None:
    scene = staged.scene
    for old in olds:
        ledger.scenes.remove(site.name, old.scene.identity.key)
    ledger.scenes.put(site.name, scene, file)
    if meets_frozen(ledger, site, scene) and not any(_was_counted(staged, old) for old in olds):
        ledger.scenes.set_late(site.name, scene.identity.key, True)
    ledger.products.mark(reached_by_scene(site.name, site.stream, scene))
    for old in olds:
        ledger.products.mark(reached_by_scene(site.name, site.stream, old.scene))
        ledger.scenes.add_orphans(f"{site.name}/{scene_path(old.scene)}")
        if not ledger.scenes.any_from(old.file):
            ledger.files.supersede(old.file, by=file)
        loss = old.file != file and _loss(old.scene, scene, file)
        if loss and (record := ledger.files.get(old.file)):
            ledger.files.put(replace(record, state=State.REJECTED, reason=loss))
        if scene.rank < old.scene.rank:  # another file may now be the better one
            ledger.files.read_again(ledger.scenes.claimants(site.name, scene.identity.key))
    ledger.scenes.drop_orphans(f"{site.name}/{scene_path(scene)}")


def withdraw(ledger: Ledger, site: Site, scenes: list[StoredScene]) -> None:
    """Any other version that is still in the inbox is read again, to stand in their place."""
    with ledger.transaction(), changing_scenes(ledger, site):
        for scene in scenes:
            ledger.files.read_again(ledger.scenes.claimants(site.name, scene.identity.key))
            ledger.scenes.remove(site.name, scene.identity.key)
            ledger.scenes.add_orphans(f"{site.name}/{scene_path(scene)}")
            ledger.products.mark(reached_by_scene(site.name, site.stream, scene))


def _no_longer_given(ledger: Ledger, site: Site, file: str, offer: Offer) -> list[StoredScene]:
    offered = {alias.key for identity in offer.identities for alias in aliases(identity)}
    given = [standing.scene for standing in ledger.scenes.from_file(site.name, file)]
    return [scene for scene in given if scene.identity.key not in offered]


def withdraw_misread(ledger: Ledger, site: Site, file: str, offer: Offer) -> None:
    """What the same file no longer gives, since its dates or its sources entry were corrected."""
    withdraw(ledger, site, _no_longer_given(ledger, site, file, offer))


def withdraw_written_over(ledger: Ledger, site: Site, file: str, offer: Offer) -> None:
    """The pieces that a file gave of a scene, of which it now gives another."""
    wholes = {identity.whole.key for identity in offer.identities}
    gone = _no_longer_given(ledger, site, file, offer)
    if pieces := [scene for scene in gone if scene.identity.whole.key in wholes]:
        withdraw(ledger, site, pieces)


def sweep_orphans(ledger: Ledger, data: Path) -> None:
    if paths := ledger.scenes.orphans():
        with ledger.transaction():
            for path in paths:
                shutil.rmtree(data / path, ignore_errors=True)
                if not os.path.lexists(data / path):  # or else it is tried again
                    remove_empty_parents(data / path, data)
                    ledger.scenes.drop_orphans(path)
            sync_removals(data / path for path in paths)
