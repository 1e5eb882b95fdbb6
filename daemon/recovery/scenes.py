"""Putting a stream's stored scenes on record."""

from collections.abc import Iterator

from ...processors.periods import iso
from ...processors.scenes import StoredScene
from ...store.cube import describe
from ...store.files import set_aside
from ...store.ledger import Ledger
from ...store.ledger.scenes import Condition
from ...store.scenes import scene_path, stored_paths
from ..engine.agreement import other_layout
from ..engine.thawing import meets_frozen
from ..intake.rereading import standing_versions
from ..intake.standing import nameless, withdraw
from ..products.site import Site


def check_stored_layout(site: Site) -> None:
    """Against the data themselves, as there may be no ledger to ask."""
    stream, cube = site.stream, describe(site.folder)
    shapes = {found for path in stored_paths(site.folder) if (found := site.scenes.shapes(path))}
    shapes |= {(cube.grid.shape, cube.chunk_shape)} if cube else set()
    differs = {
        "grid": (cube and not stream.grid.matches(cube.grid))
        or (shapes and stream.grid.shape not in {grid for grid, _ in shapes}),
        "block_size": shapes and stream.blocks.chunk_shape not in {block for _, block in shapes},
        "period": cube and stream.period != cube.period,
    }
    if changed := [key for key in differs if differs[key]]:
        raise other_layout(site.folder, site.name, changed[0])


def recover_scenes(ledger: Ledger, site: Site) -> Iterator[str]:
    """Those that are on record and gone are left for `recover_results` to judge."""
    kept = (each.scene for each in ledger.scenes.in_condition(site.name, Condition.KEPT))
    withdraw(ledger, site, [scene for scene in kept if ledger.scenes.is_barred(site.name, scene)])
    stored, known = stored_paths(site.folder), ledger.scenes.conditions(site.name)
    orphans = {path.removeprefix(f"{site.name}/") for path in ledger.scenes.orphans()}
    on_record = {
        path for path, state in known.items() if state in (Condition.KEPT, Condition.DAMAGED)
    }
    scenes = {path: site.scenes.identify(path) for path in sorted(stored - on_record - orphans)}
    sensors = {scene.identity.sensor for scene in scenes.values() if scene}
    if sensors and not known and sensors.isdisjoint(site.stream.sensors):
        raise other_layout(site.folder, site.name, "sensor")
    found = 0
    for scene in sorted(filter(None, scenes.values()), key=lambda s: s.rank, reverse=True):
        found += _stands(ledger, site, scene, stored)
    if found:
        yield f"{found:,} stored scenes were put on record"
    known = ledger.scenes.conditions(site.name)
    for path in (path for path in scenes if path not in known):
        cause = "another version stands, or it was withdrawn" if scenes[path] else "it is damaged"
        yield f"moved a scene to {set_aside(site.folder / path, site.folder)}, as {cause}"


def _stands(ledger: Ledger, site: Site, scene: StoredScene, stored: set[str]) -> bool:
    identity, path = scene.identity, scene_path(scene)
    olds = standing_versions(ledger, site.name, identity)
    rivals = [old.scene for old in olds if scene_path(old.scene) in stored - {path}]
    if ledger.scenes.is_barred(site.name, scene) or any(r.rank > scene.rank for r in rivals):
        return False
    same = next((old for old in olds if scene_path(old.scene) == path), None)
    for old in olds:
        ledger.scenes.remove(site.name, old.scene.identity.key)
    for rival in rivals:
        set_aside(site.folder / scene_path(rival), site.folder)
    what = " ".join(filter(None, (identity.product, identity.platform, identity.tile)))
    file = same.file if same else nameless(f"{what} of {iso(identity.day)}")
    ledger.scenes.put(site.name, scene, file, (site.folder / path).stat().st_mtime)
    if not same and meets_frozen(ledger, site, scene):
        ledger.scenes.set_late(site.name, identity.key, True)
    return True
