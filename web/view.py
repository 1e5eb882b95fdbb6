"""What a request asks to see, and the links that lead on from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self
from urllib.parse import urlencode

from werkzeug.exceptions import NotFound

from ..config.language import LANGUAGES, Language
from ..daemon.products.site import Site
from ..store.board import Board, current_board, seasons_with_boards

Query = Mapping[str, str]
_LASTING = ("stream", "season", "lang")  # These are kept from page to page.
_CHOICES = (
    "farm",
    "q",
    "state",
    "sort",
    "farms",
    "since",
    "until",
    "map",
    "colour",
)  # These are kept only within a board.


@dataclass(frozen=True)
class View:
    sites: Mapping[str, Site]
    site: Site
    seasons: list[int]
    board: Board | None  # None if nothing has been seen yet
    query: Query

    @classmethod
    def of(cls, sites: Mapping[str, Site], query: Query) -> Self:
        if not (site := sites.get(query.get("stream") or next(iter(sites)))):
            raise NotFound
        seasons = seasons_with_boards(site.folder)
        if not (season := query.get("season")):
            return cls(sites, site, seasons, current_board(site.folder, site.stream.seasons), query)
        if season not in map(str, seasons):
            raise NotFound
        return cls(sites, site, seasons, Board.load(site.folder, int(season)), query)

    @property
    def season(self) -> int:
        return self.board.season if self.board else 0

    @property
    def language(self) -> Language:
        return LANGUAGES.get(self.query.get("lang", ""), self.site.language)

    def kept(self, *, without: tuple[str, ...] = ()) -> dict[str, str]:
        keys = (key for key in (*_LASTING, *_CHOICES) if key not in without)
        return {key: self.query[key] for key in keys if key in self.query}

    def link(self, page: str, /, **values: object) -> str:
        """Returns a link in the same stream, season and language. None leaves a value out."""
        values = self.kept(without=_CHOICES) | values
        query = urlencode({key: value for key, value in values.items() if value is not None})
        return f"{page}?{query}" if query else page

    def changed(self, **changes: object) -> str:
        """Returns a link to the same board, with some choices changed."""
        return self.link("fields", **self.kept() | changes)

    def season_link(self, season: int) -> str:
        """Returns a link to the same farm or field in another season."""
        if not {"farm", "id"} & self.query.keys():
            return self.link("fields", season=season)
        place = {key: self.query.get(key) for key in ("farm", "id")}
        return self.link("season", season=season, **place, was=self.season)

    @cached_property
    def is_over(self) -> bool:
        """Tells whether the season's last day has passed, and the mill has stopped cutting."""
        if not (board := self.board):
            return False
        seasons, is_quiet = self.site.stream.seasons, not board.cut_between(self.week.start).any()
        is_last = board.today >= seasons.harvest_year(board.season)[-1]
        return is_last or (is_quiet and board.today >= seasons.days(board.season).stop)

    @property
    def week(self) -> range:
        """Returns the seven days up to the newest scene."""
        today = self.board.today if self.board else 0
        return range(today - 6, today + 1)

    def state(self, state: str, *, is_whole: bool = False) -> str:
        """Names a state. Nothing is being cut in a season that is over."""
        if state == "cutting" and self.is_over:
            return self.language.say("cut" if is_whole else "cut in part")
        return self.language.state(state)

    def field_link(self, group: str, field: str) -> str:
        return self.link("field", farm=group or None, id=field)
