"""Which version of each scene stands, and putting it in place."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..processors.scenes import StoredScene
from ..store.files import remove_empty_parents
from ..store.ledger import Ledger
from ..store.ledger.scenes import Condition, Standing
from ..store.scenes import scene_path
from .levels import level_left_out
from .products.graph import reached_by_extent, reached_by_scene
from .site import Site
from .staging import Offer


def _rank(scene: StoredScene) -> tuple[object, ...]:
    """The digest breaks a tie, since the order of arrival must not."""
    return scene.identity.version, scene.digest


def _replaces(scene: StoredScene, file: str, old: Standing | None) -> bool:
    if old is None or old.condition == Condition.DAMAGED:
        return True
    if old.condition == Condition.WANTED and _rank(scene) >= _rank(old.scene):
        return True
    if file == old.file:  # written over, so this is a correction
        return scene != old.scene
    return _rank(scene) > _rank(old.scene)


@contextmanager
def changing_scenes(ledger: Ledger, site: Site) -> Iterator[None]:
    """Marks what depends on the stream's scenes as a whole: their span of days, and their level."""
    name, stream = site.name, site.stream
    before, left_out = ledger.scenes.extent(name), level_left_out(ledger, name, stream)
    yield
    after = ledger.scenes.extent(name)
    ledger.products.mark(reached_by_extent(name, stream, before, after))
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
            old = ledger.scenes.standing(name, staged.scene.identity.key)
            if _replaces(staged.scene, file, old):
                winners.append((sites[name], staged, old))
    with ledger.transaction():
        for site, staged, _ in winners:
            ledger.scenes.add_litter(f"{site.name}/{scene_path(staged.scene)}")
    for site, staged, _ in winners:
        site.scenes.adopt(staged.scene, staged.folder)
    with ledger.transaction():
        for name, offer in offers.items():
            with changing_scenes(ledger, sites[name]):
                for site, staged, old in winners:
                    if site.name == name:
                        _replace(ledger, site, staged.scene, file, old)
            for identity in offer.identities:
                ledger.scenes.claim(name, identity.key, file)
                standing = ledger.scenes.standing(name, identity.key)
                rival = standing.file if standing and standing.file != file else rival
        yield rival


def _replace(
    ledger: Ledger, site: Site, scene: StoredScene, file: str, old: Standing | None
) -> None:
    ledger.scenes.put(site.name, scene, file)
    ledger.products.mark(reached_by_scene(site.name, site.stream, scene))
    if old:
        ledger.products.mark(reached_by_scene(site.name, site.stream, old.scene))
        ledger.scenes.add_litter(f"{site.name}/{scene_path(old.scene)}")
        if not ledger.scenes.any_from(old.file):
            ledger.files.supersede(old.file, by=file)
        if _rank(scene) < _rank(old.scene):  # another file may now be the better one
            ledger.files.read_again(ledger.scenes.claimants(site.name, scene.identity.key))
    ledger.scenes.drop_litter(f"{site.name}/{scene_path(scene)}")


def withdraw(ledger: Ledger, site: Site, scenes: list[StoredScene]) -> None:
    """Any other version that is still in the inbox is read again, to stand in their place."""
    with ledger.transaction(), changing_scenes(ledger, site):
        for scene in scenes:
            ledger.files.read_again(ledger.scenes.claimants(site.name, scene.identity.key))
            ledger.scenes.remove(site.name, scene.identity.key)
            ledger.scenes.add_litter(f"{site.name}/{scene_path(scene)}")
            ledger.products.mark(reached_by_scene(site.name, site.stream, scene))


def withdraw_misread(ledger: Ledger, site: Site, file: str, offer: Offer) -> None:
    """What the same file no longer gives, since its dates or its sources entry were corrected."""
    offered = {identity.key for identity in offer.identities}
    given = [standing.scene for standing in ledger.scenes.from_file(site.name, file)]
    withdraw(ledger, site, [scene for scene in given if scene.identity.key not in offered])


def sweep_litter(ledger: Ledger, data: Path) -> None:
    if paths := ledger.scenes.litter():
        with ledger.transaction():
            for path in paths:
                shutil.rmtree(data / path, ignore_errors=True)
                remove_empty_parents(data / path, data)
                ledger.scenes.drop_litter(path)
