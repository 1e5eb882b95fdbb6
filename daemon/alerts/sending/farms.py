"""What a digest says of the season, and of each farm."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from ....config.language import Language
from ....store.board import Board
from ....store.chunks import Damaged
from ....store.ledger.alerts import Line

Boards = Mapping[tuple[str, int], Board]  # by stream and season


def boards_for(data: Path, lines: Iterable[Line]) -> Boards:
    """One that cannot be read is left out, since the alerts matter more than the totals."""
    boards = {}
    for stream, season in sorted(
        {(each["stream"], each["season"]) for each in lines if each.get("field")}
    ):
        with suppress(OSError, Damaged):
            if board := Board.load(data / stream, season):
                boards[stream, season] = board
    return boards


def season_lines(boards: Boards, language: Language) -> Iterator[str]:
    several = len({stream for stream, _ in boards}) > 1
    for (stream, season), board in boards.items():
        when = language.say(
            "Season {season}, to {day}", season=season, day=language.day(board.as_of)
        )
        yield f"{f'{stream}: ' * several}{when}: {board.totals().in_words(language)}"


def farm_heading(line: Line, boards: Boards, language: Language) -> str:
    board = boards.get((line["stream"], line["season"]))
    totals = board.by_group.get(line["group"]) if board else None
    name = line["group"] or language.say("Cut")
    return f"{name}: {totals.in_words(language)}" if totals else name
