"""Lays out tables for a terminal."""

from collections.abc import Iterable, Sequence

from ..config.text import shown


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> list[str]:
    """Returns the lines of a table whose first column is text, and whose others are numbers."""
    texts = [[shown(value) for value in row] for row in (header, *rows)]
    first, *others = (max(map(len, column)) for column in zip(*texts, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in texts]
