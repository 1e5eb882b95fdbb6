"""`fields.csv`."""

import numpy as np

from ...processors.harvest.fields.verdicts import Column
from ..board import Board, plain
from .spreadsheet import as_text, to_csv


def fields_csv(board: Board) -> bytes:
    columns = [_cells(name, column) for name, column in board.columns.items()]
    return to_csv(list(board.columns), zip(*columns, strict=True)).encode()


def _cells(name: str, column: Column) -> list[str]:
    """Each value is put in words once, since most of them repeat."""
    if column.dtype.kind == "O":
        texts = {text: as_text(text) for text in set(column.tolist())}
        return [texts[text] for text in column.tolist()]
    form = "" if column.dtype.kind == "M" else ".2f" if name.endswith("_ha") else ".0f"
    values, places = np.unique(column, return_inverse=True)
    words = ["" if value is None else format(value, form) for value in plain(values)]
    return np.array(words, object)[places].tolist()
