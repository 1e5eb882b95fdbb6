"""`validate` against an outside series by date."""

import json

import pytest

from support.region import NORTH, with_seasons
from support.station import TrialStation


@pytest.fixture(scope="module")
def state(tmp_path_factory, readers):
    return with_seasons(TrialStation(tmp_path_factory.mktemp("state"), readers))


def validate(state, content, *options):
    (path := state.folder / "series.csv").write_text(content, "utf-8")
    return state.command("validate", path, "--plot", state.folder / "plot.png", *options)


def errors(state, content, *options):
    found = json.loads(validate(state, content, "--json", *options).out)
    return [round(each["error_points"]) for one in found["results"] for each in one["dates"]]


@pytest.mark.parametrize(
    "content",
    [
        "date,cumulative_ha\n2019-06-30,34.3\n2019-08-15,171.7\n2019-09-30,343.5\n",
        "date,Harvested (%)\n2019-09-30,100%\n2019-06-30,10%\n2019-08-15,50%\n",
        "date,share\n2019-06-30,0.1\n2019-08-15,0.5\n2019-09-30,1\n",
        "Quinzena;Moagem (t)\n30/06/2019;1.000,5\n15/08/2019;5.002,5\n30/09/2019;10.005\n",
        "zone,date,area_ha\nall,2019-06-30,34.3\nall,2019-08-15,171.7\nall,2019-09-30,343.5\n",
        "zone_id,date,percent\nall,2019-06-30,10\nall,2019-08-15,50\nall,2019-09-30,100\n",
    ],
)
def test_a_series_is_compared_in_any_unit(state, content):
    assert errors(state, content) == [-10, 0, 0]
    assert (state.folder / "plot.png").exists()


def test_amounts_that_fall_are_added_up(state):
    content = "date,tonnes\n2019-06-30,100\n2019-08-15,600\n2019-09-30,300\n"
    assert errors(state, content) == [-10, -20, 0]
    rising = "date,tonnes\n2019-06-30,100\n2019-08-15,400\n2019-09-30,500\n"
    assert errors(state, rising, "--by-period") == [-10, 0, 0]
    assert "read as running totals" in validate(state, rising).out
    assert "an amount: line 5" in validate(state, f"{rising}2019-10-15,n/a\n").out


def test_zones_are_found_by_name_and_the_rest_is_named(state):
    lines = [f"agua boa,2020-{day},{share}" for day, share in (("05-01", 20), ("06-15", 90))]
    lines += ["agua boa,2020-11-01,100", "Elsewhere,2020-05-01,3"]
    outcome = validate(state, "\n".join(["município,date,percent", *lines]))
    assert "2 of 4 dates compared" in outcome.out
    assert "1 after the newest scene: line 4" in outcome.out
    assert "1 in no known zone: line 5 (Elsewhere)" in outcome.out
    assert outcome.out.splitlines()[-3].split() == [*NORTH.split(), "2020", "2", "15.0", "-20.0"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,tonnes\n2019-06-30,1\n2019-06-30,2\n", "line 3: has the same date as line 2"),
        ("date,tonnes\n2019-06-30,much\n", "is not a number of tonnes"),
        ("date,area (mil ha)\n2019-06-30,2\n", "is not in hectares"),
    ],
)
def test_a_bad_series_is_refused_with_its_cause(state, content, cause):
    outcome = validate(state, content)
    assert cause in outcome.err
    assert "series.csv" in outcome.err
