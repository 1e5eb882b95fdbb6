"""What the planner's pages say is true, and each ordinary job can be done."""

import base64
import html
import io
import json
import re
import sqlite3
from contextlib import closing
from urllib.parse import urlencode

import numpy as np
import pytest
from matplotlib.image import imread
from python_calamine import CalamineWorkbook

from canewatch.config.errors import UserError
from support import fine
from support.lives import NEXT, deliver, on, plot, spectrum, with_fields, write_fields
from support.seasons import empty_inbox
from support.station import TrialStation
from support.web import ask, browser, served

HTTP = "http = { port = 0 }"
WEST, BOTH = (76, 4, 92, 24), (76, 4, 92, 44)
TODAY = NEXT + 225
# By farm and id: the box, and the life.
FIELDS = {
    ("Água Limpa", "7"): (plot(0), {150: "cut", NEXT + 152: "cut"}),
    ("Água Limpa", "70"): (plot(1), {130: "cut"}),
    ("Olho d'Água", "5"): (plot(2), {200: "cut", NEXT + 222: "burnt"}),
    ("Simulated farm 1", "5"): (plot(3), {230: "cut", NEXT + 213: "cut"}),
    ("Simulated farm 5", "1"): (plot(4), {270: "cut"}),
    ("Simulated farm 5", "2"): (BOTH, {160: "cut", NEXT + 221: "cut"}),
    ("Simulated farm 50", "3"): (plot(5), {}),
}
PARTS = {WEST: {160: "cut", NEXT + 170: "cut"}, (28, 4, 44, 12): {300: "cut", NEXT + 300: "cut"}}
LIVES = dict(FIELDS.values()) | PARTS
HAZY_DAY = NEXT + 150


def write(path, fields):
    boxes = {f"{farm}/{id_}": box for (farm, id_), (box, _) in fields.items()}
    farms, ids = zip(*fields, strict=True)
    names = ["Baixada" if id_ == "70" else id_ for id_ in ids]
    variety = ["RB86" if id_ == "5" else "" for id_ in ids]
    write_fields(path, boxes, farm=farms, id=ids, name=names, variety=variety)


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    station = TrialStation(tmp_path_factory.mktemp("mill"), readers)
    write(station.folder / "f_2021.geojson", FIELDS)
    renamed = {(farm, "700" if id_ == "7" else id_): each for (farm, id_), each in FIELDS.items()}
    write(station.folder / "f_2020.geojson", renamed)
    with_fields(
        station,
        '{ path = "f_{season}.geojson", tonnes_per_ha = 100, columns = ["variety"] }',
        top=HTTP,
    )
    deliver(station, LIVES, [*range(100, NEXT + 140, 15), *range(NEXT + 140, TODAY + 1, 5)])
    covers = {box: spectrum(life, HAZY_DAY) for box, life in LIVES.items()}
    fine.export(station.inbox, on(HAZY_DAY), fine.ground(covers | {plot(0): fine.HAZY}))
    station.run()
    return station


@pytest.fixture(scope="module")
def url(mill):
    with served(mill) as address:
        yield address


def page(url, path="fields", **query):
    status, body = ask(url, f"/{path}?{urlencode(query)}")
    assert status == 200
    return body.decode()


def words(markup, part=None):
    markup = markup.partition(f'id="{part}"')[2].partition("</section>")[0] if part else markup
    return " ".join(
        html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split()
    )


def listed(url, **query):
    return [
        (row["group"], row["field"])
        for row in json.loads(page(url, "fields.json", **query))["fields"]
    ]


@pytest.mark.parametrize(("width", "height"), [(360, 740), (1280, 720)])
def test_the_first_screen_answers_and_each_row_has_its_name_and_hectares(
    url, chromium, tmp_path, width, height
):
    with browser(chromium, tmp_path) as tab:
        tab.resize(width, height)
        tab.open(f"{url}/fields")
        tiles = dict(zip(tab.texts(".tiles dt"), tab.texts(".tiles dd"), strict=True))
        assert tab.value("document.querySelector('.tiles').getBoundingClientRect().bottom") < height
        assert tiles["STANDING"].split() == ["8", "ha", "767", "t"]
        assert "ha a day" in tiles["PACE"]
        assert str(on(TODAY)) < tiles["LIKELY LAST DAY"][:10] < str(on(TODAY + 40))
        assert "1 burnt" in tiles["THIS WEEK"]
        assert tiles["OLDEST CANE"].endswith("Água Limpa, 70")
        [row] = (text for text in tab.texts("#fields tr") if "Baixada" in text)
        assert "2.6" in row
        for path in ("fields?lang=pt", "?lang=pt", "field?farm=Água+Limpa&id=7&lang=pt"):
            tab.open(f"{url}/{path}")
            assert tab.value("document.documentElement.scrollWidth") <= width
        assert tab.told("Log.entryAdded") == []


def test_the_week_has_its_dates_and_each_hectare_once(url):
    week = words(page(url), "week")
    assert f"Cut from {on(TODAY - 6)} to {on(TODAY)}" in week
    assert "6 ha cut in 2 fields" in week  # 2.56 ha, and half of 6.4
    assert "The week before: 3 ha" in week
    assert re.search(r"Olho d'Água 5 burnt 2.6 ha \S+ Simulated farm 5 2 3.\d ha", week)
    assert listed(url, state="week") == [("Olho d'Água", "5"), ("Simulated farm 5", "2")]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("007", [("Água Limpa", "7")]),
        ("Água Limpa, 7", [("Água Limpa", "7")]),
        ("7 agua", [("Água Limpa", "7")]),
        ("olho d\u2019agua", [("Olho d'Água", "5")]),
        ("farm 5", [("Simulated farm 5", "1"), ("Simulated farm 5", "2")]),
        ("farm 5 2", [("Simulated farm 5", "2")]),
        ("5", [("Olho d'Água", "5"), ("Simulated farm 1", "5")]),
        ("baix", [("Água Limpa", "70")]),
        ("limpa 8", []),
        ("!", []),
    ],
)
def test_search_matches_as_the_command_does(url, text, expected):
    assert listed(url, q=text) == expected


def test_the_standing_list_adds_up_with_the_uncut_part_of_a_field(url):
    found = json.loads(page(url, "fields.json", season=2020, state="standing"))
    whole = json.loads(page(url, "fields.json", season=2020))["totals"]["standing_ha"]
    assert [row["state"] for row in found["fields"]] == ["cutting"]
    assert found["fields"][0]["standing_ha"] == whole == pytest.approx(1.28, abs=0.2)


def test_the_json_has_the_rows_of_the_command(mill, url):
    rows = map(json.loads, mill.command("fields", "--json").out.splitlines())
    assert [
        {"season": 2021} | row for row in json.loads(page(url, "fields.json"))["fields"]
    ] == list(rows)


@pytest.mark.parametrize("column", ["variety", "cut_ha", "harvest_date", "standing_ha"])
@pytest.mark.parametrize("sign", ["", "-"])
def test_blank_cells_sort_last(url, column, sign):
    rows = json.loads(page(url, "fields.json", sort=sign + column))["fields"]
    blanks = [not row[column] for row in rows]
    assert (blanks, blanks[0], blanks[-1]) == (sorted(blanks), False, True)


def test_a_season_that_is_over_has_no_week_and_nothing_being_cut(url):
    over, open_ = (words(page(url, season=season)) for season in (2020, 2021))
    for phrase in ("This week", "being cut", "Pace"):
        assert (phrase in over, phrase in open_) == (False, True)
    assert "cut in part" in over


def test_the_season_button_keeps_the_farm_and_the_ground(url, chromium, tmp_path):
    with browser(chromium, tmp_path) as tab:
        for path, title in (
            ("fields?farm=", "Água Limpa"),
            ("field?id=7&farm=", "Água Limpa, 700"),
        ):
            tab.open(f"{url}/{path}Água+Limpa")
            tab.follow("nav a[href*='season=2020']")
            assert (tab.texts("h2")[0], tab.texts("[aria-current]")) == (title, ["2020"])
        tab.follow("a[rel=up]")
        assert tab.texts("h2")[0] == "All fields"


def pictures(markup):
    found = re.findall(r'<image href="data:image/png;base64,(.*?)"', markup)
    return [imread(io.BytesIO(base64.b64decode(each))) for each in found]


def test_a_fields_page_shows_why_and_passes_over_haze(url):
    markup = page(url, "field", farm="Água Limpa", id="7")
    sentence = f"fell from 0.80 on {on(HAZY_DAY - 5)} to 0.27 on {on(HAZY_DAY + 5)}"
    assert sentence in words(markup)
    before, after = (each[len(each) // 2, len(each) // 2, :3] for each in pictures(markup))
    assert (np.argmax(before), np.argmax(after)) == (1, 0)
    assert re.findall(r"(\d{4})-\d\d-\d\d cut ", words(markup, "life")) == ["2021", "2020"]
    assert markup.count('<circle class="greenest"') > 30
    standing = page(url, "field", farm="Água Limpa", id="70")
    assert (f"last seen on {on(TODAY)}" in words(standing), len(pictures(standing))) == (True, 1)


def test_after_pruning_the_same_observations_show_the_cut(station, clock):
    write_fields(station.folder / "fields.geojson", {"1": plot(0)})
    with_fields(station, top=HTTP).file.write_text(station.file.read_text().replace("2000", "400"))
    deliver(station, {plot(0): {152: "cut"}}, [*range(130, 300, 10), NEXT + 700])
    station.run()
    empty_inbox(station)
    clock.days += 8
    station.run()
    with served(station) as url:
        markup = page(url, "field", id="1", season=2020)
    assert f"fell from 0.80 on {on(150)} to 0.27 on {on(160)}" in words(markup)
    assert (pictures(markup), "there is no picture" in markup) == ([], True)


def test_a_crowded_map_is_entered_by_taps_and_can_be_moved(url, chromium, tmp_path, monkeypatch):
    def shown():
        return tab.value("[...document.querySelectorAll('.map title')].map(e => e.textContent)")

    monkeypatch.setattr("canewatch.web.maps._MOST_OUTLINES", 6)
    with browser(chromium, tmp_path) as tab:
        tab.open(f"{url}/fields")
        assert shown() == []
        tab.value("SVGElement.prototype.click = function () { location.href = this.href.baseVal }")
        tab.follow(".map a")
        assert "Água Limpa 7" in (near := shown())
        assert "7" in tab.value(
            "[...document.querySelectorAll('.map text')].map(e => e.textContent)"
        )
        tab.follow("a[title=East]")
        assert shown() != near


def test_the_map_marks_a_find_and_is_coloured_by_age(url):
    assert re.findall(r'marked" d="[^"]*"><title>(.*?)<', page(url, q="007")) == ["Água Limpa 7"]
    colours = dict(
        map(
            reversed,
            re.findall(r'<path class="(age-\w+)" d="[^"]*"><title>(.*?)<', page(url, colour="age")),
        )
    )
    assert [colours[name] for name in ("Água Limpa 70", "Simulated farm 5 1", "Água Limpa 7")] == [
        "age-3",
        "age-1",
        "age-none",
    ]


def test_portuguese_reaches_the_downloads_the_station_and_the_errors(url, tmp_path):
    links = dict(re.findall(r'href="(fields\.(\w+)[^"]*)"', html.unescape(page(url, lang="pt"))))
    files = {suffix: ask(url, f"/{link}")[1] for link, suffix in links.items()}
    assert CalamineWorkbook.from_filelike(io.BytesIO(files["xlsx"])).sheet_names[0] == "Talhões"
    assert files["csv"] == ask(url, "/fields.csv")[1]
    (tmp_path / "f.gpkg").write_bytes(files["gpkg"])
    with closing(sqlite3.connect(tmp_path / "f.gpkg")) as package:
        assert (
            'value="standing" label="em pé"'
            in package.execute("SELECT styleQML FROM layer_styles").fetchone()[0]
        )
    assert 'href="./?lang=pt"' in page(url, lang="pt")
    assert "o serviço está parado" in page(url, "", lang="pt")
    for accept in ("text/html", "*/*"):
        status, body = ask(url, "/field?id=x&lang=pt", Accept=accept)
        assert (status, "Não encontrado" in body.decode()) == (404, True)


def test_a_password_guards_all_but_the_health_check(station, monkeypatch):
    def basic(password):
        return "Basic " + base64.b64encode(f"anybody:{password}".encode()).decode()

    station.configure(top='http = { port = 0, password = { env = "PAGES" } }')
    with pytest.raises(UserError, match="PAGES is empty or not set"), served(station):
        pass
    monkeypatch.setenv("PAGES", "açúcar: 1")
    with served(station) as url:
        for path in ("/", "/metrics", "/fields.json", "/nothing"):
            wrong = basic("açúcar"), basic(""), "Bearer x", "Basic !"
            assert (
                {ask(url, path, Authorization=each)[0] for each in wrong}
                == {ask(url, path)[0]}
                == {401}
            )
        assert ask(url, "/", Authorization=basic("açúcar: 1"))[0] == 200
        assert ask(url, "/healthz") == (503, b"stopped\n")
