"""Which of the granules on offer a stream lacks, or holds in a poorer version."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePosixPath

from ...daemon.engine.spans import Spans
from ...daemon.engine.thawing import is_frozen_day
from ...daemon.products.site import Site
from ...processors.scenes import Identity, Version
from ...readers.granules.names import PREFIXES
from ...store.ledger import Ledger
from ...store.ledger.scenes import Condition
from .catalogue import Granule
from .shelf import FOLDER


def best_versions(granules: Iterable[Granule]) -> list[Granule]:
    """Two archives may list one file; then the one that can be checked better is taken."""
    ranked = sorted(granules, key=lambda g: (g.identity.version, bool(g.checksum), g.is_size_exact))
    return list({(each.identity.product, each.identity.key): each for each in ranked}.values())


def one_for_each_period(site: Site, granules: Iterable[Granule], since: int) -> list[Granule]:
    """Means need one satellite's composites. Those on the stream's own periods go first."""
    stream, covered, chosen = site.stream, defaultdict[str, set[int]](set), []

    def preference(granule: Granule) -> tuple[bool, int, int]:
        identity = granule.identity
        is_own = stream.calendar.is_period(identity.days)
        return not is_own, stream.platforms.index(identity.platform), identity.day

    for granule in sorted(granules, key=preference):
        identity = granule.identity
        if max(identity.day, since) not in covered[identity.tile]:
            covered[identity.tile].update(range(identity.day, identity.last_day + 1))
            chosen.append(granule)
    return chosen


class Holdings:
    """What a stream has of some days, as the ledger tells."""

    def __init__(self, ledger: Ledger, site: Site, days: range) -> None:
        self._ledger, self._site, self._spans = ledger, site, Spans(site.stream)
        self._withdrawn = {PurePosixPath(name).name for name in ledger.scenes.withdrawn(site.name)}
        self._versions: dict[str, Version] = {}
        self._awaited: set[int] = set()  # days with a damaged scene, or of a thawed season
        for each in ledger.scenes.on_record(site.name, days):
            identity = each.scene.identity
            if each.condition in (Condition.DAMAGED, Condition.WANTED):
                self._awaited.add(identity.day)
            # Somebody's subset may lack what the whole granule has.
            elif not identity.is_piece or each.file.startswith(f"{FOLDER}/"):
                known = self._versions.get(identity.whole.key, identity.version)
                self._versions[identity.whole.key] = max(known, identity.version)

    def lacks(self, granule: Granule) -> bool:
        identity = granule.identity
        held = [self._versions.get(replace(identity, part=part).key) for part in _parts(identity)]
        is_better = any(version is None or version < identity.version for version in held)
        return is_better and granule.name not in self._withdrawn

    def is_too_late(self, granule: Granule) -> bool:
        """Whether it would come to a frozen season, and change next to nothing."""
        identity = granule.identity
        if identity.composite_days or identity.day in self._awaited:
            return False
        return is_frozen_day(self._ledger, self._site, identity.day, self._spans)


def _parts(identity: Identity) -> set[str]:
    """Those that the product is fetched for: the rest follow, or are not in every file."""
    fields = PREFIXES[identity.product[:3]][2][identity.product[3:]].fields.values()
    return {field.part for field in fields if field.layer in ("red", "ndvi", "sky")}
