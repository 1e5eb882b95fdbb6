"""Formats alerts as text for e-mail, chat and the terminal.

A digest is one message for many alerts. It also gives the season's totals: by farm if there are
fields, and else by zone.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...config.language import ENGLISH, Language
from ...config.station import Station
from ...config.text import natural_order
from ...store.board import Board
from ...store.chunks import Damaged
from ...store.ledger.alerts import Line
from ...store.region import Region

Boards = Mapping[tuple[str, int], Board]  # by stream and season
_LISTED = 25  # under each heading, and of the farms
_JOINING_CHARACTERS = 16  # for what a service puts between the title and the body
# Chat services read these as links, mentions or markup, so names get their full-width forms.
_ESCAPES = {ord(sign): ord(sign) + 0xFEE0 for sign in "<>[]@*`~|"}


def boards_for(data: Path, lines: Iterable[Line]) -> Boards:
    """Loads the boards that the lines refer to. An unreadable one must not stop the alerts."""
    boards = {}
    for stream, season in sorted(
        {(each["stream"], each["season"]) for each in lines if each.get("field")}
    ):
        with suppress(OSError, Damaged):
            if board := Board.load(data / stream, season):
                boards[stream, season] = board
    return boards


def regions_for(station: Station, lines: Iterable[Line]) -> dict[str, Region]:
    """Loads the newest season that the lines refer to, of each stream with zones and no fields."""
    regions = dict[str, Region]()
    for name, season in sorted({(e["stream"], e["season"]) for e in lines if e["season"]}):
        if (stream := station.streams.get(name)) and stream.zones and not stream.fields:
            with suppress(OSError, Damaged):
                if region := Region.load(station.data / name, stream, season):
                    regions[name] = region
    return regions


def _progress(stream: str, region: Region, language: Language) -> "_Section":
    """Returns the progress of all the crop, and of the zones with the most crop."""
    say, sums, today = language.say, region.sums, region.today()

    def words(row: int) -> str:
        crop, cut, share, usual = (column[row] for column in today.values())
        text = say(
            "{cut} of {crop} ha cut ({share}%)",
            cut=language.number(cut),
            crop=language.number(crop),
            share=language.number(100 * share if crop else 0),
        )
        if math.isnan(usual):
            return text
        return f"{text}, {say('usually {share}%', share=language.number(100 * usual))}"

    when = say("Season {season}, to {day}", season=sums.season, day=language.day(sums.today))
    zones = sorted((np.flatnonzero(sums.crop[1:]) + 1).tolist(), key=lambda row: -sums.crop[row])
    rows = [f"{sums.zones[row][1]}: {words(row)}" for row in zones[:_LISTED]]
    rest = "and {count} more; the page /region lists them all"
    return _Section(f"{stream}: {when}: {words(0)}", rows, len(zones), rest)


def _season_lines(boards: Boards, language: Language) -> Iterator[str]:
    several = len({stream for stream, _ in boards}) > 1
    for (stream, season), board in boards.items():
        when = language.say(
            "Season {season}, to {day}", season=season, day=language.day(board.as_of)
        )
        yield f"{f'{stream}: ' * several}{when}: {(totals := board.totals()).in_words(language)}"
        yield from filter(None, [totals.pace_in_words(language)])


def _with_attributes(text: str, line: Line, boards: Boards, language: Language) -> str:
    """Adds the tonnes of a cut, and the mill's own columns."""
    board = boards.get((line["stream"], line["season"]))
    key = line.get("group") or "", line.get("field") or ""
    if not board or (number := board.numbers.get(key)) is None:
        return text
    tonnes = (line["area_ha"] or math.nan) * board.tonnes_per_ha[number]
    facts = [] if math.isnan(tonnes) else [f"{language.number(tonnes)} t"]
    facts += (f"{name} {texts[number]}" for name, texts in board.columns.items() if texts[number])
    return "; ".join([text, *facts])


def _farm_heading(line: Line, boards: Boards, language: Language) -> str:
    board = boards.get((line["stream"], line["season"]))
    totals = board.by_group.get(line["group"]) if board else None
    name = line["group"] or language.say("Cut")
    return f"{name}: {totals.in_words(language)}" if totals else name


class _Section(NamedTuple):
    heading: str
    rows: list[str]  # the most important first, and no more than are ever listed
    size: int
    rest: str = "and {count} more; `canewatch alerts` lists them all"
    ids: Sequence[str] = ()  # With these, the rows that are listed go in their order.


def source_of(line: Line) -> str:
    return line["stream"] or "station"


def field_label(line: Line) -> str:
    """Returns a field's name with its id, since names may repeat on one farm."""
    name, own = line["field_name"], line["field"]
    return name if own in name else f"{own} {name}"


def describe(line: Line, language: Language = ENGLISH, *, with_farm: bool = True) -> str:
    if line["message"] and not line.get("field"):
        return line["message"]
    say, zone = language.say, line["zone_name"] or line["zone"]
    if line.get("field"):
        farm = f"{line['group']}, " if with_farm and line["group"] else ""
        place = farm + field_label(line) + (f" ({zone})" if zone else "")
    else:
        spot = f"{line['lat']:.4f}, {line['lon']:.4f}"
        place = f"{zone} ({spot})" if zone else say("At {spot}", spot=spot)
    if line["kind"] == "burnt":
        return f"{place}: " + say("the cut that was alerted was burnt")
    cut = {"area": language.number(line["area_ha"]), "day": language.day(line["harvest_date"])}
    if line["kind"] == "retraction":
        return f"{place}: " + say("the alert of {area} ha cut about {day} is withdrawn", **cut)
    bounds = {key: language.day(line[key]) for key in ("earliest", "latest")}
    template = "{area} ha cut about {day} ({earliest} to {latest}), {confidence}% sure"
    if line.get("source") == "records":
        template = "{area} ha cut on {day}, by the records"
    text = say(template, **cut, **bounds, confidence=line["confidence"])
    return f"{place}: {text}" + f", {say('burnt')}" * bool(line.get("burnt"))


def digest(
    lines: list[Line],
    room: float = math.inf,
    boards: Boards | None = None,
    language: Language = ENGLISH,
    *,
    is_repeat: bool = False,
    regions: Mapping[str, Region] | None = None,
) -> tuple[str, str]:
    """Returns a title and a body within `room` bytes: fires, corrections, the largest cuts.

    An alert and its retraction cancel, unless an earlier attempt may have delivered the alert.
    """
    withdrawn = {line["retracts"] for line in lines} & {line["id"] for line in lines}
    lines = [line for line in lines if line["id"] not in withdrawn]
    lines = [line for line in lines if is_repeat or line["retracts"] not in withdrawn]
    fires, boards = [line for line in lines if line.get("burnt")], boards or {}
    notices = [line for line in reversed(lines) if line["message"] and not line.get("burnt")]
    by_size = sorted(lines, key=lambda line: -(line["area_ha"] or 0))
    retractions, cuts = (
        [line for line in by_size if line["kind"] == kind] for kind in ("retraction", "harvest")
    )
    if not (summary := _summary(len(fires), notices, retractions, cuts, language)):
        return "canewatch: ", ""
    patches = [line for line in cuts if not line.get("field")]
    plain = {"Burnt": fires, "Station": notices, "Withdrawn": retractions}
    sections = [
        *(_plain(language.say(name), own, boards, language) for name, own in plain.items() if own),
        *(_progress(stream, region, language) for stream, region in (regions or {}).items()),
        *([_plain(language.say("Cut"), patches, boards, language)] if patches else []),
    ]
    farms = _farms(
        [line for line in cuts if line.get("field") and not line.get("burnt")], boards, language
    )
    seasons = _escaped_lines(*_season_lines(boards, language))
    title = f"canewatch: {summary}"
    room -= len(title.encode()) + _JOINING_CHARACTERS
    bodies = _bodies(seasons, sections, farms, language)
    return title, next((body for body in bodies if _length(body) <= room), summary)


def _summary(
    fires: int, notices: list[Line], retractions: list[Line], cuts: list[Line], language: Language
) -> str:
    parts = [language.say("{count} burnt", count=fires)] if fires else []
    parts += (language.say(notice["kind"]) for notice in notices[:1])
    if retractions:
        parts.append(language.say("{count} withdrawn", count=len(retractions)))
    if cuts:
        if all(line.get("field") for line in cuts):
            fields = {(line["stream"], line["group"], line["field"]) for line in cuts}
            places = language.count(len(fields), "field", "fields")
        else:
            places = language.count(len(cuts), "place", "places")
        area = language.number(sum(line["area_ha"] for line in cuts))
        parts.append(language.say("{area} ha cut in {places}", area=area, places=places))
    return ", ".join(parts)


def _plain(heading: str, lines: list[Line], boards: Boards, language: Language) -> _Section:
    rows = [
        _with_attributes(f"{source_of(line)}: {describe(line, language)}", line, boards, language)
        for line in lines[:_LISTED]
    ]
    return _Section(heading, rows, len(lines))


def _farms(lines: list[Line], boards: Boards, language: Language) -> list[_Section]:
    """Returns a section for each farm, the largest cut area first, with its fields by id."""
    farms = defaultdict[tuple[object, ...], list[Line]](list)
    for line in lines:
        farms[line["stream"], line["season"], line["group"]].append(line)
    return [
        _Section(
            _farm_heading(own[0], boards, language),
            [
                _with_attributes(describe(line, language, with_farm=False), line, boards, language)
                for line in own[:_LISTED]
            ],
            len(own),
            ids=[line["field"] for line in own[:_LISTED]],
        )
        for own in sorted(farms.values(), key=lambda own: -sum(line["area_ha"] for line in own))
    ]


def _bodies(
    seasons: str, sections: list[_Section], farms: list[_Section], language: Language
) -> Iterator[str]:
    """Yields ever shorter bodies. Farms lose rows, then farms go, then other sections lose rows."""
    listed = [_LISTED] * len(sections)

    def body(farm_rows: int, farm_count: int) -> str:
        parts = [_text(*pair, language) for pair in zip(sections, listed, strict=True)]
        parts += [seasons, *(_text(farm, farm_rows, language) for farm in farms[:farm_count])]
        if (more := len(farms) - farm_count) > 0:
            parts.append(language.say("Farms not shown: {count}", count=language.number(more)))
        return "\n\n".join(filter(None, parts))

    if farms:
        yield from (body(rows, _LISTED) for rows in range(_LISTED, 0, -1))
        yield from (body(0, count) for count in range(_LISTED, 0, -1))
    yield body(0, 0)
    for shortened in reversed(range(len(sections))):
        for count in range(_LISTED - 1, -1, -1):
            listed[shortened] = count
            yield body(0, 0)


def _text(section: _Section, listed: int, language: Language) -> str:
    rows = section.rows[:listed]
    if section.ids:
        places = sorted(range(len(rows)), key=lambda place: natural_order(section.ids[place]))
        rows = [rows[place] for place in places]
    text = _escaped_lines(section.heading, *(f"- {row}" for row in rows))
    if more := section.size - len(rows):
        text += f"\n- {language.say(section.rest, count=language.number(more))}"
    return text


def _length(text: str) -> int:
    """Returns the length as the strictest services count it: in bytes, with CRLF line ends."""
    return len(text.encode()) + text.count("\n")


def _escaped_lines(*lines: str) -> str:
    printable = ("".join(c if c.isprintable() else " " for c in line) for line in lines)
    return "\n".join(printable).translate(_ESCAPES)
