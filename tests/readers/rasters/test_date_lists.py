from datetime import date

import pytest

from canewatch.config.errors import UserError
from canewatch.readers.rasters.sources.date_lists import read_date_list


@pytest.mark.parametrize(
    "text",
    [
        "2020-03-05\n2020-03-21\n",
        "\ufeffdate\r\n2020-03-05\r\n\r\n 2020-03-21 \r\n",
        '"","x"\n"1",2020-03-05\n"2",2020-03-21\n',
        "Datas do cubo\nbanda;data\n1;05/03/2020\n2;21/03/2020\n;\n",
        "# by band\n#N/A,2020-03-05\n#DIV/0!,2020-03-21\n",
        "3/5/20\n3/21/20\n",
        "A2020065\nA2020081\n",
        "X2020.03.05\nX2020.03.21\n",
        "20200305,20200321",
        "5 Mar 2020\n21 de março de 2020\n",
        '"March 5, 2020"\n"Sat, Mar 21, 2020"\n',
        "05MAR2020\n21-mar-20\n",
        "day\n43895\n43911.5\n",
        "2020_03_05_NDVI\nMOD13Q1.A2020081.h13v11.hdf\n",
        "2020-03-05 00:00:00\n2020-03-21T00:00:00Z\n",
    ],
)
def test_dates_as_people_save_them(tmp_path, text):
    (tmp_path / "dates.csv").write_bytes(text.encode())
    assert read_date_list(tmp_path / "dates.csv") == [date(2020, 3, 5), date(2020, 3, 21)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no dates"),
        ("01/02/2020\n01/03/2020\n", "line 1: .* day/month or month/day"),
        ("2020-02-01\n2020-02-30\n", "line 2: .* not a day of the calendar"),
        ("2020-02-01\nNA\n2020-03-01\n", 'line 2: "NA" is not a date'),
        ("2020-02-01\n2020-02-01\n", "line 2: .* already on line 1"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "dates.csv").write_text(text)
    with pytest.raises(UserError, match=cause):
        read_date_list(tmp_path / "dates.csv")
