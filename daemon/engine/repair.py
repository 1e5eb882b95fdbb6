"""What happens when a stored file turns out to be damaged."""

from collections.abc import Iterator
from pathlib import Path

from ...store.chunks import Damaged, file_checksum
from ...store.ledger import Ledger
from ...store.ledger.scenes import Condition, Standing
from ..process.log import log
from ..products.site import Site
from .graph import reached_by_scene


def damaged_outputs(folder: Path, recorded: dict[str, int]) -> Iterator[Damaged]:
    for path, expected in recorded.items():
        if not (folder / path).exists():
            yield Damaged(folder / path, "is missing")
        elif file_checksum(folder / path) != expected:
            yield Damaged(folder / path)


def give_up_scene(ledger: Ledger, site: Site, standing: Standing) -> None:
    """Products do without it until its file, or another version, is read again."""
    key = standing.scene.identity.key
    with ledger.transaction():
        ledger.scenes.set_condition(site.name, key, Condition.DAMAGED)
        ledger.files.read_again(ledger.scenes.claimants(site.name, key))
        ledger.products.mark(reached_by_scene(site.name, site.stream, standing.scene))
    log.error(
        "stored scene is damaged",
        stream=site.name,
        file=standing.file,
        action="put this file in the inbox again, and check the disk",
    )


def report_damage(ledger: Ledger, sites: dict[str, Site], damage: Damaged) -> None:
    site = next(site for site in sites.values() if damage.path.is_relative_to(site.folder))
    path = damage.path.relative_to(site.folder)
    if standing := ledger.scenes.at_path(site.name, path.parent.as_posix()):
        give_up_scene(ledger, site, standing)
        return
    if cell := ledger.products.maker_of(site.name, path.as_posix()):
        ledger.products.mark([cell])
    damage.path.unlink(missing_ok=True)
    log.warning(
        "damaged chunk is being recomputed",
        path=str(damage.path),
        action="check the disk, and run `canewatch verify`",
    )
