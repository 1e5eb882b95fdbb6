"""Records, dates and rainfall as workbooks."""

import zipfile
from datetime import date

import numpy as np
import pyogrio.raw
import pytest
import xlsxwriter

from canewatch.config.errors import UserError
from canewatch.land.rainfall import read_gauges
from canewatch.land.records import read_records
from canewatch.readers.rasters.sources.date_lists import read_date_list

CUT = date(2024, 7, 3)


def excel(path, sheets, prepare=lambda book: None):
    with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        prepare(book)
    return path


@pytest.fixture(params=["xlsx", "ods"])
def workbook(request, tmp_path):
    def written(columns):
        path = tmp_path / f"table.{request.param}"
        if request.param == "xlsx":
            return excel(path, {"a": [list(columns), *zip(*columns.values(), strict=True)]})
        kinds = {date: "datetime64[D]", str: object}
        values = [np.array(each, kinds.get(type(each[0]))) for each in columns.values()]
        pyogrio.raw.write(path, None, values, list(columns), driver="ODS")
        return path

    return written


def test_typed_dates_and_numbers_need_no_guess(workbook):
    path = workbook({"Talhão": [7.0], "Longitude": [-48.125], "Lat": [-21.0], "Data": [CUT]})
    records = read_records(path, None, None)
    [row] = records.rows
    assert (row.names, row.shape.x, row.day) == ({"Talhão": "7"}, -48.125, CUT.toordinal())
    assert records.notes == []
    areas = workbook({"Município": ["A", "B"], "Área colhida": [1.234, 2500.0]})
    for mark in (None, "comma"):
        assert [row.hectares for row in read_records(areas, None, mark).rows] == [1.234, 2500]


def test_a_list_of_dates_and_a_table_of_rain(workbook):
    days = [date(2020, 3, 5), date(2020, 4, 3)]
    assert read_date_list(workbook({"band": [1.0, 2.0], "date": days})) == days
    rain = workbook(
        {"lon": [-48.125] * 2, "lat": [-21.5] * 2, "data": days, "chuva": [1.234, 80.0]}
    )
    assert list(read_gauges(rain)) == [
        (-48.125, -21.5, days[0], 1.234),
        (-48.125, -21.5, days[1], 80),
    ]


def test_every_sheet_of_records_counts_and_the_others_are_named(tmp_path):
    sheets = {
        "Capa": [["Usina São João"]],
        "Frente 1": [
            ["Safra 2024"],
            [],
            ["Fazenda", "Talhão", "Data"],
            ["", 1, CUT],
            ["", 2, 45476],
        ],
        "Frente 2": [["Data", "Talhão", "Fazenda"], ["03/07/2024", 3, "B"], ["Total"]],
        "Velha": [["Fazenda", "Talhão", "Data"], ["C", 4, CUT]],
    }

    def prepare(book):
        book.worksheets()[1].merge_range(3, 0, 4, 0, "A")
        book.worksheets()[3].hide()

    records = read_records(excel(tmp_path / "r.xlsx", sheets, prepare), None, None)
    assert [(row.farm, row.names["Talhão"]) for row in records.rows] == [
        ("A", "1"),
        ("A", "2"),
        ("B", "3"),
    ]
    assert {row.day for row in records.rows} == {CUT.toordinal()}
    assert records.rows[2].source == 'sheet "Frente 2", row 2'
    assert "sheet Capa" in records.notes[0]


def test_what_is_damaged_or_absurd_is_refused_by_name(tmp_path, workbook):
    path = workbook({"date": [CUT]})
    whole = path.read_bytes()
    garbled = whole[:100] + bytes(len(whole) // 2) + whole[100 + len(whole) // 2 :]
    for content in (garbled, whole[: len(whole) // 2], b"\xd0\xcf\x11\xe0" + bytes(600)):
        path.write_bytes(content)
        with pytest.raises(UserError, match=r"table\.\w+: cannot be read as a workbook"):
            read_date_list(path)
    far = excel(
        tmp_path / "far.xlsx", {"a": [[CUT]]}, lambda b: b.worksheets()[0].write("XFD1048576", 1)
    )
    pyogrio.raw.write(near := tmp_path / "near.ods", None, [np.ones(1)], ["n"], driver="ODS")
    rows = '<table:table-row table:number-rows-repeated="999999">'
    cell = '<table:table-cell office:value-type="float" office:value="1" '
    cell += 'table:number-columns-repeated="9999"/>'
    with zipfile.ZipFile(near) as old, zipfile.ZipFile(tmp_path / "far.ods", "w") as new:
        for name in old.namelist():
            end = f"{rows}{cell}</table:table-row></table:table>"
            new.writestr(name, old.read(name).decode().replace("</table:table>", end))
    for path in (far, tmp_path / "far.ods"):
        with pytest.raises(UserError, match="delete what lies far"):
            read_date_list(path)


@pytest.mark.parametrize(
    "form",
    ["01/{m:02}/{y}", "{m}/1/{y}", "15/{m}/{y}", "{y}-{m:02}", "{m}/{y}", "{name}/{y}", "{m},{y}"],
)
def test_rain_that_is_plainly_monthly(tmp_path, form):
    months = [(2010, 10, "out"), (2010, 11, "Nov"), (2010, 12, "dezembro"), (2011, 1, "jan")]
    lines = [f"-48.5,-21.5,{form.format(y=y, m=m, name=name)},100" for y, m, name in months]
    header = f"lon,lat,{'mês,ano' if ',' in form else 'date'},mm"
    (path := tmp_path / "rain.csv").write_text("\n".join([header, *lines]))
    assert [(day.year, day.month) for _, _, day, _ in read_gauges(path)] == [m[:2] for m in months]
