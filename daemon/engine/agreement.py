"""Whether the station file, the ledger and the stored data agree.

If they do not, any work might write over something that cannot be made again. So none is done.
"""

from pathlib import Path

from ...config.errors import UserError
from ...config.station import Station
from ...config.stream import Stream
from ...processors.grid import Grid
from ...processors.versions import Condition
from ...store.cube import describe
from ...store.ledger import Ledger, holds_data
from ...store.ledger.database import NeedsRecovery
from ...store.scenes import stored_paths
from ..products.composites.maxima import MAXIMUM


def check_agreement(ledger: Ledger, station: Station) -> None:
    """Raises unless they agree. Nothing else may write meanwhile."""
    for name, stream in station.streams.items():
        describe(station.data / name)  # which refuses a newer format
        if is_begun_anew(ledger, name, stream):
            continue
        check_layout(ledger, name, stream)
        _check_name(ledger, station, name)
        check_scenes(ledger, name)


def is_begun_anew(ledger: Ledger, name: str, stream: Stream) -> bool:
    """Tells whether its folder was deleted on purpose: the stream was dropped or changed too."""
    was_dropped = ledger.streams.get(name).is_dropped or layout_changes(ledger, name, stream)
    return bool(was_dropped) and not holds_data(ledger.data / name)


def layout_changes(ledger: Ledger, name: str, stream: Stream) -> list[str]:
    """Returns the keys under which the stored chunks would mean something else."""
    stored = ledger.streams.get(name).layout
    if not stored or not ledger.scenes.extent(name):
        return []
    same = {
        "grid": stream.grid.matches(Grid(**stored["grid"])),
        "sensor": stream.sensor == stored["sensor"],
        "block_size": stream.block_size == stored["block_size"],
    }
    if stream.period != stored["period"] and ledger.products.frozen(name, MAXIMUM.name):
        same["period"] = False
    return [key for key, unchanged in same.items() if not unchanged]


def other_layout(folder: Path, name: str, key: str) -> UserError:
    return UserError(
        f"streams.{name}.{key}: differs from the one that {folder} was made with. "
        "Put it back, or give the stream a new name and deliver its scenes again"
    )


def check_layout(ledger: Ledger, name: str, stream: Stream) -> None:
    if changed := layout_changes(ledger, name, stream):
        raise other_layout(ledger.data / name, name, changed[0])


def _check_name(ledger: Ledger, station: Station, name: str) -> None:
    """Refuses a new stream that is just like one that has left, since it may be a rename."""
    if name in (known := ledger.streams.names()):
        return
    for old in (old for old in known if old not in station.streams):
        is_alike = not layout_changes(ledger, old, station.streams[name])
        has_data = holds_data(ledger.data / old) or holds_data(ledger.data / name)
        if is_alike and has_data and not ledger.streams.get(old).is_dropped:
            raise UserError(
                f"streams.{name}: is new, and {old}, on the same grid, has gone. If it is the same "
                f"stream, stop the daemon and run `canewatch rename {old} {name}`; if not, keep "
                f"{old} in the station file with `retired = true`"
            )


def scene_differences(ledger: Ledger, name: str) -> tuple[set[str], set[str]]:
    """Returns the scenes that are stored but not on record, and those on record but gone."""
    stored, known = stored_paths(ledger.data / name), ledger.scenes.conditions(name)
    orphans = {path for stream, path in ledger.scenes.orphans() if stream == name}
    kept = {path for path, condition in known.items() if condition == Condition.KEPT}
    return stored - known.keys() - orphans, kept - stored


def check_scenes(ledger: Ledger, name: str) -> None:
    folder, (unknown, gone) = ledger.data / name, scene_differences(ledger, name)
    if unknown or (name not in ledger.streams.names() and holds_data(folder)):
        what = f"{min(unknown)}{_and_more(unknown)}" if unknown else "a cube"
        raise NeedsRecovery(f"{folder} holds {what}, and the ledger knows nothing of that")
    if gone:
        lack = f"{folder} lacks {min(gone)}{_and_more(gone)}"
        raise NeedsRecovery(
            f"{lack}. Put back what was moved, or mount it", "if it is gone for good, "
        )


def _and_more(paths: set[str]) -> str:
    return f" and {len(paths) - 1:,} more scenes" if len(paths) > 1 else ""
