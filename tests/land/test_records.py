from datetime import date

import pytest

from canewatch.config.errors import UserError
from canewatch.land.records import read_records


@pytest.fixture
def read(tmp_path):
    def read(text, order=None, mark=None):
        (tmp_path / "records.csv").write_bytes(text.encode("cp1252"))
        return read_records(tmp_path / "records.csv", order, mark)

    return read


def test_a_brazilian_sheet_is_read_day_first_and_says_so(read):
    records = read(
        "Usina São João;;;\r\n\r\nTalhão;Longitude;Latitude;Data de Corte\r\n"
        "Água 1;-48,125;-20,5;03/06/2020\r\n"
    )
    [row] = records.rows
    assert (row.source, row.names) == ("line 4", {"Talhão": "Água 1"})
    assert (row.shape.x, row.shape.y, row.day) == (-48.125, -20.5, date(2020, 6, 3).toordinal())
    assert "day first" in records.notes[0]


def test_month_names_and_a_row_of_totals_are_understood(read):
    records = read("talhão;data\nA;3-ago-20\nB;3 August 2020\nTotal;2\n")
    assert [row.day for row in records.rows] == [date(2020, 8, 3).toordinal()] * 2
    assert records.notes == ["Passed over as totals: line 4."]


def test_options_settle_what_is_ambiguous(read):
    assert read("zone,date\nA,03/06/2020", "mdy").rows[0].day == date(2020, 3, 6).toordinal()
    assert read("zone;area\nA;1.234", mark="comma").rows[0].hectares == 1234
    assert read("zone,area\nA,1.234").rows[0].hectares == 1.234


def test_one_number_proves_the_decimal_mark_of_all(read):
    records = read("Município;Área colhida (ha);Safra\nA;1.234;2020/21\nB;2.000,5;\n")
    assert [(row.hectares, row.season) for row in records.rows] == [(1234, 2020), (2000.5, None)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("zone,date\nA,03/06/2020", "line 2: .*--date-order"),
        ("zone,date\nA,2020-02-30", "line 2: .*not a day"),
        ("zone;area\nA;1.234", "line 2: .*--decimal"),
        ("zone,area\nA,-5", "line 2: .*not a number of hectares"),
        ("zone,area\nA,12,5", "line 2: has more cells"),
        ("zone,area (km2)\nA,5", "not in hectares"),
        ("lon,lat,date\n740000,7680000,2020-06-03", "line 2: lon .*degrees"),
        ("zone,date,date\nA,2020-06-03,2020-06-04", "two columns"),
        ("zone,date\n", "no records"),
        ("", "no line names the columns"),
    ],
)
def test_bad_records_are_refused_by_line_and_cause(read, text, cause):
    with pytest.raises(UserError, match=cause):
        read(text)
