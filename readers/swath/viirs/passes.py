"""Reads a VIIRS granule as a piece of its pass, with which it shares its time and its shift.

Each is read with whichever others of the pass have come, and again when one more comes. So the
order of arrival does not matter, and none waits for a granule that the antenna never received.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ....processors.swath.geometry import overview_grid
from ....processors.swath.passes import Pass
from ...format import Candidate, Opening
from ...scene import Disproved, Ignored, Rejected, Waiting
from ..gridding import Strips, strips_opener
from ..level1b import OFF_THE_GRID, PassRequest
from .granules import SCAN_TIME, SCANNER, Granule
from .names import ON_ELLIPSOID, RED, SDR, SWIR, FileName, any_file_between, files_in

_LONGEST_PASS = timedelta(minutes=20)  # The satellite's next is 100 minutes later.
_LONGEST_JOIN = 4 * SCAN_TIME


def open_viirs(file: Candidate, name: FileName) -> Opening:
    try:
        return strips_opener(lambda request: _read(request, name))(file, name)
    except (Rejected, Waiting) as refusal:  # A file that is yet to come may resolve it.
        refusal.companions += (any_file_between(file.folder, name.start, name.start),)
        raise


def _read(request: PassRequest, name: FileName) -> Strips:
    beside = _granules(request, name)
    same = beside[name.granule]
    own = replace(same, name=name, files={request.path: name, **same.files})
    _require_complete(own, request)
    members, last = _pass_of(own, beside, request)
    is_shared = request.settings.reference is not None and len(members) > 1
    notes = [f"one decision for {len(members)} granules of the pass"] * is_shared
    notes += ["no SVI03 file, so no swir"] * (not own.file_of(SWIR))
    notes += ["no GITCO file, so relief is not allowed for"] * (own.located_by == ON_ELLIPSOID)
    return Strips(
        own.strips(),
        _sound_strips(members),
        SCANNER.pixel_metres,
        request.grid or overview_grid(*own.outline, SCANNER.pixel_metres),
        members[0].name.start,
        tuple(notes),
        (any_file_between(request.folder, name.start - _LONGEST_PASS, last),),
        Disproved,
    )


def _granules(request: PassRequest, name: FileName) -> dict[tuple[datetime, str, str], Granule]:
    """Returns this satellite's granules that have a red band, in order, best files first."""
    found = files_in(request.folder) | {request.path: name}
    grouped = defaultdict[tuple[datetime, str, str], dict[Path, FileName]](dict)
    for path in sorted(found, key=lambda path: (found[path].version, path.name), reverse=True):
        if found[path].platform == name.platform:
            grouped[found[path].granule][path] = found[path]
    granules = (
        Granule(next(iter(files.values())), files, request.grid, request.settings.thermal)
        for _, files in sorted(grouped.items())
    )
    return {each.name.granule: each for each in granules if each.file_of(RED)}


def _require_complete(own: Granule, request: PassRequest) -> None:
    """Raises `Waiting` if a file is missing. A granule off the grid is ignored without waiting."""
    name, missing = own.name, own.missing_bands
    if not own.located_by:
        missing.append(f"geolocation ({'GITCO or GIMGO' if name.holds == SDR else '03IMG'})")
    elif not own.near.any():
        cause = (
            OFF_THE_GRID if np.isfinite(own.outline[0]).any() else "none of its scans is located"
        )
        raise Ignored(cause, any_file_between(request.folder, name.start, name.start))
    if missing:
        raise Waiting(
            f"the granule of {name.start:%Y-%m-%d %H:%M:%S} lacks its {' and its '.join(missing)}, "
            "which must lie in the same folder, and not in an archive"
        )


def _pass_of(
    own: Granule, beside: dict[tuple[datetime, str, str], Granule], request: PassRequest
) -> tuple[list[Granule], datetime]:
    """Returns the granules near the grid, and the latest start of one more that could matter.

    Earlier granules give the pass its time. Later ones matter only to the shift.
    """
    start, members = own.name.start, []
    last = start
    for granule in beside.values() if request.grid else [own]:
        if granule.files == own.files and granule.file_of(RED) == request.path:
            granule = own  # It is open already.
        minute = granule.name.start.replace(second=0, microsecond=0)
        if start - _LONGEST_PASS <= minute <= last and _is_near(granule):
            members.append(granule)
            if request.settings.reference:
                last = max(last, granule.leaves_grid + _LONGEST_JOIN)
    return members or [own], last


def _is_near(granule: Granule) -> bool:
    with suppress(Rejected):  # The record of its own file reports that.
        return bool(granule.located_by and granule.near.any())
    return False


def _sound_strips(members: list[Granule]) -> Iterator[Pass]:
    for granule in members:
        with suppress(Rejected):
            yield from () if granule.missing_bands else granule.strips()
