import csv
import io

import numpy as np
import pytest

from canewatch.store.exports.area_table import MethodAreas, SeasonAreas


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@A1", "\t=1", "\r=1"])
def test_a_zones_text_is_never_a_formula(text):
    methods = {"mvc": MethodAreas(np.array([[2.0]]), 1)}
    table = SeasonAreas([(text, text)], [range(1, 17)], np.array([5.0]), methods).csv()
    (row,) = csv.DictReader(io.StringIO(table.decode(), newline=""))
    safe = "'" + text.replace("\r", "\n")
    assert (row["zone"], row["zone_name"], row["standing_ha"]) == (safe, safe, "3.000")
