"""Alerts in words, for e-mail, chat and the terminal."""

from ...store.ledger.alerts import Line

_LISTED = 25  # of each kind
# Chat services read these as links, mentions or markup, so names get their full-width twins.
_INERT = {ord(mark): ord(mark) + 0xFEE0 for mark in "<>[]@*`~|"}


def describe(line: Line) -> str:
    if line["message"]:
        return line["message"]
    spot = f"{line['lat']:.4f}, {line['lon']:.4f}"
    place = f"{line['zone_name'] or line['zone']} ({spot})" if line["zone"] else f"At {spot}"
    cut = f"{line['area_ha']:,.0f} ha cut about {line['harvest_date']}"
    if line["kind"] == "retraction":
        return f"{place}: the alert of {cut} is withdrawn"
    return f"{place}: {cut} ({line['earliest']} to {line['latest']}), {line['confidence']}% sure"


def digest(lines: list[Line]) -> tuple[str, str]:
    """A title and a body. What corrects earlier news comes first, then the largest cuts."""
    withdrawn = {line["retracts"] for line in lines} & {line["id"] for line in lines}
    lines = [line for line in lines if not withdrawn & {line["id"], line["retracts"]}]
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
    title = ", ".join(summary for _, own, summary in sections if own)
    body = "\n\n".join(_section(heading, own) for heading, own, _ in sections if own)
    return f"canewatch: {title}", body


def _section(heading: str, lines: list[Line]) -> str:
    rows = [f"- {_inert(line['stream'] + ': ' + describe(line))}" for line in lines[:_LISTED]]
    if len(lines) > _LISTED:
        rows.append(f"- and {len(lines) - _LISTED:,} more; `canewatch alerts` lists them all")
    return "\n".join([heading, *rows])


def _inert(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text).translate(_INERT)
