"""Reads what a stream has stored, without a lock and without writing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from ..config.errors import UserError
from ..config.station import Station
from ..daemon.products.levels import scenes_in_use
from ..daemon.products.observations import pooled
from ..daemon.products.site import Site, open_site
from ..processors.periods import overlap
from ..processors.scenes import StoredScene
from ..processors.versions import Condition
from ..store import chunks
from ..store.ledger import Ledger

_ATTEMPTS = 3
T = TypeVar("T")


@dataclass(frozen=True)
class Archive:
    site: Site
    extent: range
    kept: list[StoredScene]
    gone: list[StoredScene]  # pruned or damaged
    is_behind: bool

    def scenes(self, days: range) -> list[StoredScene]:
        """Returns the scenes of these days that the products use."""
        return [s for s in pooled(self.site.stream, self.kept) if overlap(s.identity.days, days)]

    def is_whole(self, days: range) -> bool:
        return not any(overlap(s.identity.days, days) for s in pooled(self.site.stream, self.gone))

    def seasons(self) -> list[int]:
        """Returns the seasons in which anything was ever seen."""
        stream = self.site.stream
        spans = {scene.identity.days for scene in pooled(stream, self.kept + self.gone)}
        near = {season for days in spans for season in stream.seasons.near(days.start)}
        days_of = {season: stream.seasons.days(season) for season in sorted(near)}
        return [s for s, days in days_of.items() if any(overlap(span, days) for span in spans)]

    def check_season(self, season: int) -> None:
        if season not in (seasons := self.seasons()):
            choices = ", ".join(map(str, seasons)) or "none yet"
            raise UserError(f"--season: there are no data for {season}; seasons held: {choices}")

    def notes(self) -> list[str]:
        behind = "Some products are not up to date with the newest scenes yet."
        return [behind] if self.is_behind else []


def consult(station: Station, name: str, question: Callable[[Archive], T]) -> T:
    """Returns the answer to a question. It asks again if the daemon replaces a scene meanwhile."""
    stream = station.streams[name]
    site = open_site(station, name)
    damage = None
    for _ in range(_ATTEMPTS):
        with Ledger(station.data) as ledger:
            extent = ledger.scenes.extent(name)
            lost = (Condition.PRUNED, Condition.WANTED, Condition.DAMAGED)
            gone = [
                each.scene for state in lost for each in ledger.scenes.in_condition(name, state)
            ]
            kept, stale = (
                scenes_in_use(ledger, name, stream, extent),
                ledger.products.stale_count(name),
            )
        if not extent:
            raise UserError(f"stream {name} holds no scenes yet; run `canewatch run --once` first")
        try:
            return question(Archive(site, extent, kept, gone, bool(stale)))
        except chunks.Damaged as error:
            damage = error
    raise UserError(f"{damage}; run `canewatch verify`")
