"""Estimates the linear relation between two sensors' NDVI while both are in orbit.

The inputs are a stream's scenes of the last 64 days that both satellites share. The fit itself is
in `products/comparison.py`.
"""

from contextlib import suppress
from dataclasses import asdict
from typing import Any

from ...config.errors import UserError
from ...config.platforms import sensor_of
from ...processors.periods import iso
from ...store.chunks import Damaged
from ...store.ledger import Ledger
from ..process.log import log
from ..products.comparison import compare, find_matchups
from ..products.levels import scenes_in_use
from ..products.site import Site
from .status.satellites import overlap_estimates

_DAYS, _MOST_BLOCKS = 64, 32


def estimate_overlaps(ledger: Ledger, site: Site) -> None:
    """Stores an estimate for each satellite whose sensor is not the stream's own.

    The last estimate is kept after either satellite has ended.
    """
    stream, newest = site.stream, ledger.scenes.newest_by_platform(site.name)
    present = [platform for platform in stream.platforms if platform in newest]
    own = [platform for platform in present if sensor_of(platform) == stream.sensor]
    estimates = overlap_estimates(ledger, site.name)
    for platform in (platform for platform in present if own and platform not in own):
        last_days = {against: min(newest[platform], newest[against]) for against in own}
        # The reference is the stream's first satellite, unless it ended well before another.
        against = next(p for p in own if last_days[p] > max(last_days.values()) - _DAYS)
        with suppress(UserError, Damaged):  # too little is shared yet; `verify` is for damage
            known = estimates.get(platform, {})
            if found := _estimate(ledger, site, platform, against, last_days[against], known):
                if not known:
                    log.info("sensors compared", stream=site.name, platform=platform, **found)
                estimates[platform] = found
    ledger.streams.update(site.name, overlap=estimates)


def _estimate(
    ledger: Ledger, site: Site, platform: str, against: str, last_day: int, known: dict[str, Any]
) -> dict[str, Any] | None:
    """Returns a new estimate, or None if it would use no more days than the known one."""
    scenes = scenes_in_use(ledger, site.name, site.stream, range(last_day - _DAYS, last_day + 1))
    met = find_matchups(scenes, platform, against)
    basis = {"against": against, "until": iso(last_day), "days": len(met)}
    is_same_span = all(known.get(key) == basis[key] for key in ("against", "until"))
    if not met or (is_same_span and known["days"] >= len(met)):
        return None
    line = asdict(compare(site, met, platform, against, _MOST_BLOCKS))
    return basis | {key: round(value, 4) for key, value in line.items()}
