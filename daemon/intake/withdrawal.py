"""An operator's word on single files: try this one again, or do without that one."""

from ...config.errors import UserError
from ...processors.scenes import StoredScene
from ...store.decisions import save_decisions
from ...store.ledger import Ledger
from ...store.ledger.files import FileRecord, State
from ...store.ledger.scenes import Condition
from ..engine.spans import Spans
from ..products.site import Site
from .versions import sweep_orphans, withdraw

WITHDRAWN = "it was withdrawn; `canewatch retry` takes it again"


def recorded_name(ledger: Ledger, given: str) -> str:
    """From a path, or just a file's name, to its name in the ledger."""
    names = ledger.files.named(given)
    if len(names) != 1:
        choices = f"could be {' or '.join(names[:5])}" if names else "is not on record"
        raise UserError(f"{given}: {choices}; give its path from the inbox")
    return names[0]


def retry(ledger: Ledger, names: list[str]) -> None:
    with ledger.transaction():
        ledger.files.read_again(names)
        for name in names:
            ledger.scenes.readmit(name)
        for stream in ledger.streams.names():
            save_decisions(ledger, stream)


def _is_in_frozen(ledger: Ledger, site: Site, scene: StoredScene) -> bool:
    slots = Spans(site.stream).made_of(scene.identity.day)
    return any(ledger.products.is_frozen(site.name, *slot) for slot in slots)


def withdraw_file(ledger: Ledger, site: Site, name: str, day: int | None) -> tuple[int, int]:
    """Gives the number of scenes withdrawn, and how many of them frozen results still hold."""
    found = ledger.scenes.from_file(site.name, name)
    found = [each for each in found if day in (None, each.scene.identity.day)]
    frozen = sum(_is_in_frozen(ledger, site, each.scene) for each in found)
    # A pruned scene stays on record, as the reason why its period is frozen.
    scenes = [each.scene for each in found if each.condition != Condition.PRUNED]
    with ledger.transaction():
        for each in found:
            ledger.scenes.bar(site.name, each.scene, name)
        save_decisions(ledger, site.name)
        withdraw(ledger, site, scenes)
        if found and not ledger.scenes.any_from(name) and (record := ledger.files.get(name)):
            ledger.files.put(FileRecord(name, record.signature, State.IGNORED, WITHDRAWN))
    sweep_orphans(ledger, site.data)
    return len(found), frozen
