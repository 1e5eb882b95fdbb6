"""A season's board: every field with its state and events, its stored form, totals and pace."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..config.language import Language
from ..processors.harvest.fields.tables import Column, Kind, State, States
from ..processors.periods import Seasons
from .columns import FIELDS_FOLDER, pack_record, taken, unpack

PACE_DAYS, _FEWEST_PACE_DAYS, _FURTHEST_END_DAYS = 28, 7, 730
_DAY_ZERO = np.datetime64("0000-12-31")


def board_path(season: int) -> str:
    return f"{FIELDS_FOLDER}/{season}/board"


def seasons_with_boards(stream_folder: Path) -> list[int]:
    return sorted(int(path.parent.name) for path in stream_folder.glob(f"{FIELDS_FOLDER}/*/board"))


def dates_of(days: Column) -> Column:
    """Returns days as dates, with NaT for 0."""
    return np.where(days == 0, np.datetime64("NaT", "D"), _DAY_ZERO + days.astype("m8[D]"))


class Totals(NamedTuple):
    """Counts of fields, and their hectares. Cut, standing, unknown and not due make the area."""

    group: str
    fields: int
    fields_cut: int
    area: float
    cut: float
    standing: float
    unknown: float
    not_due: float
    estimated: float  # of what stands, with the mill's estimate of its yield
    tonnes: float | None  # standing; None if the mill gives no estimate
    pace: float  # hectares a day
    ends: date | None  # at that pace

    @property
    def due(self) -> float:
        return self.area - self.not_due

    @property
    def share(self) -> float:
        return self.cut / self.due if self.cut else 0

    def in_words(self, language: Language) -> str:
        say, number = language.say, language.number
        text = say(
            "{cut} of {area} ha cut ({share}%), {standing} ha standing",
            cut=number(self.cut),
            area=number(self.due),
            share=number(100 * self.share),
            standing=number(self.standing),
        )
        if self.tonnes is not None and round(lacking := self.standing - self.estimated):
            template = " ({tonnes} t, and {area} ha without an estimate)"
            text += say(template, tonnes=number(self.tonnes), area=number(lacking))
        elif self.tonnes is not None:
            text += f" ({number(self.tonnes)} t)"
        text += say(", {area} ha unknown", area=number(self.unknown)) * (round(self.unknown) > 0)
        return text + say("; {area} ha not due", area=number(self.not_due)) * (
            round(self.not_due) > 0
        )

    def pace_in_words(self, language: Language) -> str:
        """Returns a sentence, or nothing if no end is in sight."""
        if not self.ends:
            return ""
        template = "At {pace} ha a day, as in the last weeks, what stands lasts until {day}."
        return language.say(
            template, pace=language.number(self.pace, 1), day=language.day(self.ends)
        )


@dataclass(frozen=True, eq=False)
class Board:
    season: int
    today: int  # the newest scene's day, up to the last of the harvest year
    groups: list[str]
    ids: list[str]
    names: list[str]
    hectares: Column
    tonnes_per_ha: Column
    columns: dict[str, list[str]]  # the mill's own
    states: States
    events: Column

    @classmethod
    def load(cls, stream_folder: Path, season: int) -> Self | None:
        found = unpack(stream_folder / board_path(season))
        return cls(states=taken(found, States), **found) if found else None

    def packed(self) -> bytes:
        return pack_record(self)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def numbers(self) -> dict[tuple[str, str], int]:
        """Maps each field's group and id to its row."""
        return {key: number for number, key in enumerate(zip(self.groups, self.ids, strict=True))}

    @property
    def as_of(self) -> date:
        return date.fromordinal(self.today)

    @cached_property
    def cuts(self) -> Column:
        return self.events[self.events["kind"] == Kind.CUT]

    def cuts_of(self, field: int) -> Column:
        return self.cuts[slice(*np.searchsorted(self._cut_fields, [field, field + 1]))]

    @cached_property
    def _cut_fields(self) -> Column:
        return self.cuts["field"].astype(np.int64)

    @cached_property
    def cut_ha(self) -> Column:
        return self.hectares * self.states.cut

    @cached_property
    def standing_ha(self) -> Column:
        stands = np.isin(self.states.state, (State.STANDING, State.CUTTING))
        return stands * (self.hectares - self.cut_ha)

    @property
    def has_tonnes(self) -> bool:
        return not np.isnan(self.tonnes_per_ha).all()

    def totals(self, which: Any = slice(None)) -> Totals:
        numbers = np.arange(len(self))[which]
        return self._totals(numbers, 0 * numbers, [""])[""]

    @cached_property
    def by_group(self) -> dict[str, Totals]:
        return self.totals_by(self.groups, slice(None))

    def totals_by(self, column: list[str], which: Any) -> dict[str, Totals]:
        """Returns the totals of some fields, for each value that they have in a column."""
        texts = np.array(column, object)[which].tolist()
        places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        place = np.array([places[text] for text in texts], np.intp)
        return self._totals(np.arange(len(self))[which], place, list(places))

    def _totals(self, numbers: Column, place: Column, labels: list[str]) -> dict[str, Totals]:
        sums = (np.bincount(place, each[numbers], len(labels)).tolist() for each in self._summed)
        found = {}
        for label, count, cut, *hectares, tonnes, pace, since in zip(labels, *sums, strict=True):
            days = (hectares[2] + since) / pace if pace and round(hectares[2], 2) else np.inf
            ends = max(self._paced_days[-1] + round(min(days, 10**5)), self.today)
            found[label] = Totals(
                *(label, int(count), int(cut), *hectares),
                tonnes=tonnes if self.has_tonnes else None,
                pace=pace,
                ends=date.fromordinal(ends) if days < _FURTHEST_END_DAYS else None,
            )
        return found

    @cached_property
    def _paced_days(self) -> range:
        """Returns the weeks up to when the fields were seen, as later cuts are still hidden."""
        seen = self.states.last_seen[(self.standing_ha > 0) & (self.states.last_seen > 0)]
        stop = min(int(np.median(seen)), self.today) + 1 if seen.size else self.today + 1
        begun = min(int(self.cuts["day"].min(initial=stop)), stop - _FEWEST_PACE_DAYS)
        return range(max(stop - PACE_DAYS, begun), stop)

    def cut_between(self, first_day: int, stop: float = np.inf) -> Column:
        """Returns the hectares of each field that were cut from one day to before another."""
        cuts = self.cuts[(self.cuts["day"] >= first_day) & (self.cuts["day"] < stop)]
        return self.hectares * np.bincount(cuts["field"], cuts["share"], len(self))

    @cached_property
    def _summed(self) -> list[Column]:
        state, days = self.states.state, self._paced_days
        return [
            *(np.ones(len(self)), state == State.CUT, self.hectares, self.cut_ha, self.standing_ha),
            *(self.hectares * (state == each) for each in (State.UNKNOWN, State.NOT_DUE)),
            self.standing_ha * ~np.isnan(self.tonnes_per_ha),
            self.standing_ha * np.nan_to_num(self.tonnes_per_ha),
            self.cut_between(days.start, days.stop) / len(days),
            self.cut_between(days.stop),
        ]


def current_board(
    stream_folder: Path, seasons: Seasons, load: Callable[[Path, int], Board | None] = Board.load
) -> Board | None:
    """Returns the newest board whose season has begun, by its days or a cut, or else the first."""
    board = None
    for season in reversed(seasons_with_boards(stream_folder)):
        board = load(stream_folder, season)
        if board and (board.today >= seasons.days(season).start or board.cuts["is_settled"].any()):
            break
    return board
