"""One contract for every row of the table of formats."""

import re
from pathlib import Path

import pytest

from canewatch.config.station import load_station
from canewatch.readers.candidate import Candidate
from canewatch.readers.containers import Container
from canewatch.readers.formats import FORMATS
from canewatch.readers.opening import open_scenes, recognise
from canewatch.readers.scene import NotTaken, Rejected
from support.project import PAGES, PYPROJECT, ROOT

BY_TITLE = {format.title: format for format in FORMATS}
NO_HDF = {Container.UNMARKED, Container.TIFF}
OWN_RASTERS, *STANDARD = FORMATS
each_standard_format = pytest.mark.parametrize("format", STANDARD, ids=lambda each: each.title)


def documented():
    """The title and the example names in each row of the page's first table."""
    table = PAGES[ROOT / "docs/formats.md"].split("\n\n|")[1].split("\n\n")[0]
    title = ""
    for row in table.splitlines()[2:]:
        cells = [cell.strip() for cell in row.split("|")]
        title = re.sub(r"\[(.*)\]\(.*\)", r"\1", cells[1]) or title
        yield title, re.findall(r"`([^`]+)`", cells[3])


def test_the_docs_list_these_formats_and_no_other():
    assert list(dict(documented())) == list(BY_TITLE)
    listed = {(title, name) for title, names in documented() for name in names}
    assert {(format.title, format.example) for format in FORMATS} <= listed


def test_each_name_in_the_docs_is_taken_for_the_format_of_its_row(station):
    own = 'platforms = ["noaa19"]\nsources = [{ pattern = "{platform}_{time:%Y%m%d_%H%M}.tif" }]'
    station.configure(own, sensor="avhrr")
    stream = load_station(station.file).streams["cane"]
    for title, names in documented():
        for name in names:
            file = Candidate(Path(name), stream if title == OWN_RASTERS.title else None)
            assert recognise(file)[0].title == title, name


@each_standard_format
@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "is empty"), (b"<!DOCTYPE html><html>", "an HTML page")]
)
def test_a_failed_download_is_called_one(format, tmp_path, content, cause):
    (path := tmp_path / format.example).write_bytes(content)
    with pytest.raises(Rejected, match=cause), open_scenes(path, None):
        pass


@pytest.mark.parametrize("format", [f for f in STANDARD if NO_HDF.isdisjoint(f.containers)])
def test_a_file_in_another_container_is_told_by_its_signature(format, tmp_path):
    (path := tmp_path / format.example).write_bytes(b"II*\0" + bytes(100))
    with pytest.raises(Rejected, match="it is a TIFF file, not an HDF"), open_scenes(path, None):
        pass


@each_standard_format
def test_each_row_leads_to_a_reader_that_refuses_a_stump(format, tmp_path):
    signature = next(iter(format.containers[0].signatures), b"\1")
    (path := tmp_path / format.example).write_bytes(signature + bytes(100))
    with pytest.raises(NotTaken), open_scenes(path, None):
        pass


def test_each_extra_that_a_row_names_is_declared():
    named = {format.extra.name for format in FORMATS if format.extra}
    assert named <= PYPROJECT["project"]["optional-dependencies"].keys()
