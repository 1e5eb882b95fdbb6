"""Alerts in words, for e-mail, chat and the terminal."""

import math
from collections.abc import Iterator

from ...store.ledger.alerts import Line

_LISTED = 25  # of each kind
_JOINING_CHARACTERS = 16  # for what a service puts between the title and the body
# Chat services read these as links, mentions or markup, so names get their full-width twins.
_INERT = {ord(mark): ord(mark) + 0xFEE0 for mark in "<>[]@*`~|"}


def source_of(line: Line) -> str:
    return line["stream"] or "station"


def describe(line: Line) -> str:
    if line["message"]:
        return line["message"]
    spot = f"{line['lat']:.4f}, {line['lon']:.4f}"
    place = f"{line['zone_name'] or line['zone']} ({spot})" if line["zone"] else f"At {spot}"
    cut = f"{line['area_ha']:,.0f} ha cut about {line['harvest_date']}"
    if line["kind"] == "retraction":
        return f"{place}: the alert of {cut} is withdrawn"
    return f"{place}: {cut} ({line['earliest']} to {line['latest']}), {line['confidence']}% sure"


def digest(
    lines: list[Line], room: float = math.inf, *, is_repeat: bool = False
) -> tuple[str, str]:
    """A title and a body, within `room` characters: corrections, then the largest cuts.

    An alert and its retraction cancel, unless an earlier attempt may have told the alert.
    """
    withdrawn = {line["retracts"] for line in lines} & {line["id"] for line in lines}
    lines = [line for line in lines if line["id"] not in withdrawn]
    lines = [line for line in lines if is_repeat or line["retracts"] not in withdrawn]
    notices = [line for line in reversed(lines) if line["message"]]
    by_size = sorted(lines, key=lambda line: -(line["area_ha"] or 0))
    retractions, cuts = (
        [line for line in by_size if line["kind"] == kind] for kind in ("retraction", "harvest")
    )
    hectares = sum(line["area_ha"] for line in cuts)
    sections = (
        ("Station", notices, notices[0]["kind"] if notices else ""),
        ("Withdrawn", retractions, f"{len(retractions)} withdrawn"),
        ("Cut", cuts, f"{hectares:,.0f} ha cut in {len(cuts)} place{'s' * (len(cuts) > 1)}"),
    )
    summary = ", ".join(summary for _, own, summary in sections if own)
    title, filled = f"canewatch: {summary}", {heading: own for heading, own, _ in sections if own}
    room -= len(title) + _JOINING_CHARACTERS
    return title, next((body for body in _bodies(filled) if _length(body) <= room), summary)


def _bodies(sections: dict[str, list[Line]]) -> Iterator[str]:
    """Ever shorter: the last section loses its rows first."""
    listed = {heading: min(len(lines), _LISTED) for heading, lines in sections.items()}
    for shortened in reversed(sections):
        for count in range(listed[shortened], -1, -1):
            listed[shortened] = count
            yield "\n\n".join(_section(each, sections[each], listed[each]) for each in sections)


def _section(heading: str, lines: list[Line], listed: int) -> str:
    rows = [f"- {_inert(source_of(line) + ': ' + describe(line))}" for line in lines[:listed]]
    if len(lines) > listed:
        rows.append(f"- and {len(lines) - listed:,} more; `canewatch alerts` lists them all")
    return "\n".join([heading, *rows])


def _length(text: str) -> int:
    """As the strictest services count: in UTF-16, with two characters for the end of a line."""
    return len(text.encode("utf-16-le")) // 2 + text.count("\n")


def _inert(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text).translate(_INERT)
