"""A season's `fields.csv`, `fields.gpkg` and `fields.xlsx`."""

from collections.abc import Iterator

import numpy as np

from ....processors.harvest.fields.verdicts import Column
from ....store.board import Board
from ....store.cube import Output
from ..harvest.periods import season_folder, season_label
from ..product import SEASONS, Job, Product, same
from ..site import Site
from .evidence import has_fields
from .states import FIELD_STATES

FORMATS = ("csv", "gpkg", "xlsx")
_REVISION = 2  # raised when the files change, so that stored ones are made again


def file_path(season: int, suffix: str) -> str:
    return f"{season_folder(season)}/fields.{suffix}"


def numbers_in_file(site: Site, board: Board) -> Column:
    """For each field of the board; -1 if it has left the file since its season froze."""
    numbers = site.land.fields.numbers if site.land.fields else {}
    return np.array([numbers.get(key, -1) for key in board.numbers])


def outlines_of(site: Site, board: Board) -> Column:
    outlines = site.land.fields.outlines if site.land.fields else np.array([], object)
    return np.append(outlines, np.array([None]))[numbers_in_file(site, board)]


def _files(job: Job) -> Iterator[Output]:
    site, season = job.site, job.period
    if not (board := Board.load(site.folder, season)):
        return
    from ....store.exports.field_geopackage import fields_geopackage
    from ....store.exports.field_table import fields_csv
    from ....store.exports.field_workbook import fields_workbook

    yield Output(file_path(season, "csv"), fields_csv(board))
    outlines = outlines_of(site, board)
    yield Output(file_path(season, "gpkg"), fields_geopackage(board, outlines, site.scratch))
    workbook = fields_workbook(board, site.title, site.language, site.scratch)
    yield Output(file_path(season, "xlsx"), workbook)


FIELD_FILES = Product(
    "field_files",
    inputs={FIELD_STATES.name: same},
    compute=_files,
    paths=lambda job: [file_path(job.period, suffix) for suffix in FORMATS],
    label=season_label,
    settings=lambda site: (
        site.land.fields
        and (FIELD_STATES.settings(site), site.title, site.language.code, _REVISION)
    ),
    series=SEASONS,
    by_block=False,
    scheduled=True,
    is_wanted=has_fields,
    freezes=True,
)
