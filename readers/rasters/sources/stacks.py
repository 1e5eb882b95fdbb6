"""Which of a file's bands belong to which date: by its name, its own word, or a list of dates."""

from collections import defaultdict
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple

from ....config.errors import UserError
from ....config.sections.sources import Source
from ...format import Candidate
from ...scene import Rejected, Remark, Waiting
from ...tables.date_lists import read_date_list
from ...values import Plane
from .names import SourceName


class Slice(NamedTuple):
    when: datetime
    planes: list[Plane]


def lists_of_dates(file: Candidate, source: Source) -> tuple[Path, ...]:
    """Where one may be."""
    stated = source.stack and source.stack.dates
    return (stated, file.path.with_name(stated.name)) if stated else ()


def dated_slices(file: Candidate, name: SourceName, planes: list[Plane]) -> list[Slice]:
    if not planes:
        raise Rejected("it holds no maps: no variable lies along an x and a y axis")
    groups = _grouped(planes)
    own = [Slice(when, group) for group in groups if (when := group[0].when)]
    own = own if len(own) == len(groups) else []
    if places := lists_of_dates(file, name.source):
        return _by_list(file, places, planes, own)
    if not name.source.stack and len({each.when for each in own}) < 2:
        return [Slice(name.fields["time"], planes)]
    if not own:
        raise Rejected("its bands do not say their dates; give `dates` in its entry's `stack`")
    return own


def _grouped(planes: list[Plane]) -> list[list[Plane]]:
    groups = defaultdict[object, list[Plane]](list)
    for plane in planes:
        groups[plane.when, plane.label].append(plane)
    return list(groups.values())


def _by_list(
    file: Candidate, places: tuple[Path, ...], planes: list[Plane], own: list[Slice]
) -> list[Slice]:
    found, dates = _listed(places)
    is_of_images = len(planes) != len(dates) and (own or all(plane.label for plane in planes))
    groups = _grouped(planes) if is_of_images else [[plane] for plane in planes]
    if len(groups) != len(dates):
        has = f"{len(own)} dates" if own else f"{len(planes)} bands"
        raise Rejected(f"it has {has}, but {found} lists {len(dates)} dates", *places)
    stated = [each.when.date() for each in own]
    if len(stated) == len(dates) and stated != dates:
        action = "take `dates` out of its entry, if its own are right"
        if sorted(stated) == sorted(dates):
            file.remarks.add(Remark(f"its own order of dates stands over {found.name}'s", action))
            return own
        if _order(stated) != _order(dates):
            raise Rejected(f"its own dates disagree with {found}; {action}", *places)
        file.remarks.add(Remark(f"its own dates differ from {found.name}'s, which stand", action))
    listed = (datetime.combine(day, time()) for day in dates)
    return [Slice(*pair) for pair in zip(listed, groups, strict=True)]


def _listed(places: tuple[Path, ...]) -> tuple[Path, list[date]]:
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        raise Waiting(f"its list of dates, {places[0]}, is not there yet", *places)
    try:
        return found, read_date_list(found)
    except UserError as error:
        raise Rejected(str(error), *places) from None


def _order(dates: list[date]) -> list[int]:
    return sorted(range(len(dates)), key=dates.__getitem__)
