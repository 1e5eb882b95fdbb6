"""A season's board as files: `fields.csv`, `fields.gpkg` and `fields.xlsx`."""

import io
import tempfile
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError, FeatureError
from xlsxwriter import Workbook

from ...config.language import Language
from ...config.text import words_of
from ...processors.grid import LONLAT
from ...processors.harvest.fields.tables import Column, Residue
from ..board import Board, Totals
from .field_table import Columns, columns_of, plain
from .spreadsheet import as_text, to_csv
from .styles import STATE_COLOURS, categories_qml

_LAYER = "fields"
_FIXED_TIME = "2000-01-01T00:00:00.000Z"  # The same board must give the same bytes.
_EXCEL_EPOCH = np.datetime64("1899-12-30")
_TEXT, _HECTARES, _COUNT, _PER_CENT = "@", "#,##0.0", "#,##0", "0%"
_DATE = 14  # Excel's built-in format, which follows the reader's locale
_WIDEST = 40
_FLAGS = {True: "true", False: "false", None: ""}
_DECIMALS = {"ha": ".2f", "months": ".1f"}


def table_csv(columns: Columns) -> bytes:
    texts = (_formatted(name, column) for name, column in columns.items())
    return to_csv(list(map(as_text, columns)), zip(*texts, strict=True)).encode()


def _formatted(name: str, column: Column) -> list[str]:
    """Returns a column as text. Each distinct value is formatted once, since most repeat."""
    if column.dtype.kind == "O":
        texts = {text: as_text(_FLAGS.get(text, str(text))) for text in set(column.tolist())}
        return [texts[text] for text in column.tolist()]
    form = "" if column.dtype.kind == "M" else _DECIMALS.get(name.rpartition("_")[2], ".0f")
    values, places = np.unique(column, return_inverse=True)
    formatted = ["" if value is None else format(value, form) for value in plain(values)]
    return np.array(formatted, object)[places].tolist()


def fields_geopackage(board: Board, outlines: Column, language: Language, scratch: Path) -> bytes:
    """Returns the board with its outlines, and the style in which QGIS opens it."""
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": _FIXED_TIME})
    confidence, residue = board.states.confidence.astype(np.int16), board.states.residue
    columns = columns_of(board) | {"confidence": confidence, "burnt": residue == Residue.ASH}
    blanks = {"confidence": confidence == 0, "burnt": residue == Residue.UNKNOWN}
    style = {
        **dict.fromkeys(("f_table_catalog", "f_table_schema", "styleSLD", "description"), ""),
        "f_table_name": _LAYER,
        "f_geometry_column": "geom",
        **dict.fromkeys(("owner", "ui"), ""),
        "update_time": _FIXED_TIME,  # QGIS finds no style without it.
        "styleName": "state",
        "styleQML": categories_qml("state", STATE_COLOURS, language.state),
    }
    styles = {key: np.array([text], object) for key, text in style.items()}
    styles["useAsDefault"] = np.array([True])
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        path = Path(folder, "fields.gpkg")
        try:
            pyogrio.raw.write(
                *(path, shapely.to_wkb(outlines), list(columns.values()), list(columns)),
                field_mask=list(map(blanks.get, columns)),
                layer=_LAYER,
                geometry_type="MultiPolygon",
                promote_to_multi=True,
                crs=LONLAT,
                dataset_options={"VERSION": "1.2"},  # Older QGIS warns of newer versions.
            )
            pyogrio.raw.write(path, None, list(styles.values()), list(styles), layer="layer_styles")
        except (DataSourceError, DataLayerError, FeatureError) as error:
            raise OSError(f"fields.gpkg cannot be written: {error}") from None
        return path.read_bytes()


class _Column(NamedTuple):
    heading: str
    form: str | int
    values: Sequence[Any]


def fields_workbook(board: Board, title: str, language: Language, scratch: Path) -> bytes:
    """Returns a workbook with typed numbers and dates, which Excel shows in any locale."""
    scratch.mkdir(parents=True, exist_ok=True)
    content, say = io.BytesIO(), language.say
    with Workbook(content, {"constant_memory": True, "tmpdir": str(scratch)}) as book:
        # The current time would give the same board other bytes.
        book.set_properties({"title": f"{title} {board.season}", "created": datetime(2000, 1, 1)})
        _add_sheet(book, say("Fields"), _field_columns(board, language), len(board))
        whole = board.totals()._replace(group=say("Total"))
        farms = [
            each._replace(group=each.group or say("No farm")) for each in board.by_group.values()
        ]
        _add_sheet(
            book, say("Farms"), _total_columns(say("Farm"), [*farms, whole], language), len(farms)
        )
        for number, (name, column) in enumerate(board.columns.items(), start=1):
            totals = [*board.totals_by(column, slice(None)).values(), whole]
            # A sheet's name is short, and may hold few signs.
            title = f"{number} {' '.join(words_of(name))}"[:31].strip()
            _add_sheet(book, title, _total_columns(name, totals, language), len(totals) - 1)
    return content.getvalue()


def _serials(dates: Column) -> list[Any]:
    return plain((dates - _EXCEL_EPOCH) / np.timedelta64(1, "D"))


def _field_columns(board: Board, language: Language) -> list[_Column]:
    say, columns = language.say, columns_of(board)
    flags = {True: say("yes"), False: say("no"), None: ""}
    return [
        _Column(say("Farm"), _TEXT, board.groups),
        _Column(say("Field"), _TEXT, board.ids),
        _Column(say("Name"), _TEXT, board.names),
        _Column(say("Area (ha)"), _HECTARES, plain(columns["area_ha"])),
        _Column(say("State"), _TEXT, [language.state(state) for state in columns["state"]]),
        _Column(say("Cut (ha)"), _HECTARES, plain(columns["cut_ha"])),
        _Column(say("Cut on"), _DATE, _serials(columns["harvest_date"])),
        _Column(say("Earliest"), _DATE, _serials(columns["earliest"])),
        _Column(say("Latest"), _DATE, _serials(columns["latest"])),
        _Column(say("Confidence"), _PER_CENT, plain(columns["confidence"] / 100)),
        _Column(say("Last seen"), _DATE, _serials(columns["last_seen"])),
        _Column(say("Note"), _TEXT, [note and say(note) for note in columns["note"]]),
        _Column(say("First part (ha)"), _HECTARES, plain(columns["first_part_ha"])),
        _Column(say("First part on"), _DATE, _serials(columns["first_part_date"])),
        _Column(say("Previous cut"), _DATE, _serials(columns["previous_cut"])),
        _Column(say("Age (months)"), _HECTARES, plain(columns["age_months"])),
        _Column(say("Standing (ha)"), _HECTARES, plain(columns["standing_ha"])),
        _Column(say("Standing (t)"), _COUNT, plain(columns["standing_tonnes"])),
        _Column(say("Burnt"), _TEXT, [flags[burnt] for burnt in columns["burnt"]]),
        _Column(say("Source"), _TEXT, list(map(say, columns["source"]))),
        *(_Column(name, _TEXT, texts) for name, texts in board.columns.items()),
    ]


def _total_columns(heading: str, totals: list[Totals], language: Language) -> list[_Column]:
    say, ends = language.say, np.array([each.ends for each in totals], "M8[D]")
    return [
        _Column(heading, _TEXT, [each.group for each in totals]),
        _Column(say("Fields"), _COUNT, [each.fields for each in totals]),
        _Column(say("Fields cut"), _COUNT, [each.fields_cut for each in totals]),
        _Column(say("Area (ha)"), _HECTARES, [round(each.area, 2) for each in totals]),
        _Column(say("Cut (ha)"), _HECTARES, [round(each.cut, 2) for each in totals]),
        _Column(say("Standing (ha)"), _HECTARES, [round(each.standing, 2) for each in totals]),
        _Column(say("Unknown (ha)"), _HECTARES, [round(each.unknown, 2) for each in totals]),
        _Column(say("Share cut"), _PER_CENT, [round(each.share, 4) for each in totals]),
        _Column(say("Not due (ha)"), _HECTARES, [round(each.not_due, 2) for each in totals]),
        _Column(
            say("Standing (t)"), _COUNT, [each.tonnes and round(each.tonnes) for each in totals]
        ),
        _Column(say("Pace (ha a day)"), _HECTARES, [round(each.pace, 2) for each in totals]),
        _Column(say("Lasts until"), _DATE, _serials(ends)),
    ]


def _add_sheet(book: Workbook, name: str, columns: list[_Column], filtered_rows: int) -> None:
    sheet, heading = book.add_worksheet(name), book.add_format({"bold": True, "bottom": 1})
    for place, column in enumerate(columns):
        longest = max(map(len, column.values)) if column.form == _TEXT else 11
        width = min(max(longest + 2, len(column.heading) + 4), _WIDEST)
        sheet.set_column(place, place, width, book.add_format({"num_format": column.form}))
        sheet.write_string(0, place, column.heading, heading)
    writers = [sheet.write_string if each.form == _TEXT else sheet.write_number for each in columns]
    for row, values in enumerate(zip(*(each.values for each in columns), strict=True), start=1):
        for place, value in enumerate(values):
            if value is not None and value != "":
                writers[place](row, place, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, filtered_rows, len(columns) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:C1048576"})
