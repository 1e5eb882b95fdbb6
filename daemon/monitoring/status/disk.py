"""Free disk, and how long it lasts if scenes keep coming as they lately did."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from ....config.station import Station
from ....store.ledger import Ledger
from ....store.scenes import scene_path

_MEASURED_DAYS, _FEWEST_DAYS = 32, 7
_SAMPLE = 61  # a prime, so that it does not keep in step with the files of a day


def _usage(station: Station) -> tuple[int, int]:
    """Free and total bytes where the data folder is, or is to be."""
    usage = shutil.disk_usage(next(p for p in (station.data, *station.data.parents) if p.exists()))
    return usage.free, usage.total


def _room(station: Station, free: int) -> float:
    return max(free - station.min_free_megabytes * 2**20, 0)


def is_full(station: Station) -> bool:
    return not _room(station, _usage(station)[0])


def _size(path: Path) -> int:
    with suppress(OSError):  # it may be pruned this instant
        return sum(map(_size, path.iterdir())) if path.is_dir() else path.stat().st_blocks * 512
    return 0


def _estimated_size(folder: Path, paths: list[str]) -> float:
    count = min(len(paths), _SAMPLE)
    sample = [paths[index * len(paths) // count] for index in range(count)]
    return sum(_size(folder / path) for path in sample) * len(paths) / max(count, 1)


def _daily_growth(station: Station, ledger: Ledger, name: str) -> float | None:
    """Bytes stored for each of the stream's newest days, less what pruning will give back."""
    days = ledger.scenes.extent(name)[-_MEASURED_DAYS:]
    if len(days) < _FEWEST_DAYS:
        return None
    summary, folder = ledger.summary, station.data / name
    calendar, products = station.streams[name].calendar, ledger.fact(f"settings:{name}") or {}
    scenes = [scene for scene in ledger.scenes.over(name, days) if scene.identity.day in days]
    if summary.has_pruned(name):
        scenes, daily = [scene for scene in scenes if scene.identity.composite_days], []
    else:
        daily = summary.output_paths(name, ["daily"], days)
    by_day = sum(_estimated_size(folder, paths) for paths in ([*map(scene_path, scenes)], daily))
    periods = calendar.periods_over(days)
    by_period = _estimated_size(folder, summary.output_paths(name, products, periods))
    return by_day / len(days) + by_period / (len(periods) * calendar.usual_days)


def disk_status(station: Station, ledger: Ledger) -> dict[str, Any]:
    free, total = _usage(station)
    growth = round(sum(_daily_growth(station, ledger, name) or 0 for name in station.streams))
    return {
        "free_bytes": free,
        "total_bytes": total,
        "full": not _room(station, free),
        "growth_bytes_per_day": growth or None,
        "days_left": int(_room(station, free) / growth) if growth else None,
    }
