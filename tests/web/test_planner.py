"""The planner's pages, in a real browser."""

import ast
import re
from datetime import date
from string import Formatter
from typing import get_args

import pytest
from babel.messages.pofile import read_po

from canewatch.config.language import CATALOGUE, LANGUAGES
from canewatch.daemon.alerts.lines import raise_notice
from canewatch.store.exports.field_table import NOTES
from support.fields import DAYS, HOSTILE, JOAO_1, LARGE, SMALL, deliver, table, with_fields
from support.files import on
from support.project import ROOT, SOURCES, strings_in
from support.station import TrialStation
from support.web import ask, browser, served

HTTP = "http = { port = 0 }"
IDS, STATES = "#fields td a", "#fields .state"


@pytest.fixture(scope="module")
def mill(tmp_path_factory, readers):
    station = with_fields(TrialStation(tmp_path_factory.mktemp("mill"), readers), top=HTTP)
    deliver(station, {JOAO_1: 200}, DAYS[::2], 2019)
    deliver(station, {JOAO_1: 150, SMALL: 190, LARGE: 230})
    station.run()
    return station


@pytest.fixture(scope="module")
def url(mill):
    with served(mill) as address:
        yield address


@pytest.mark.parametrize("width", [360, 1280])
def test_a_planner_finds_a_field_on_a_phone_and_at_a_desk(mill, url, chromium, tmp_path, width):
    def fits():
        boxes = "[...document.querySelectorAll('html, .scroll:has(table)')]"
        return tab.value(f"{boxes}.every(e => e.scrollWidth <= Math.min(e.clientWidth, {width}))")

    with browser(chromium, tmp_path) as tab:
        tab.resize(width)
        tab.open(f"{url}/")
        tab.follow("a[href^=fields]")
        assert fits()
        colours = tab.value(
            "[...document.querySelectorAll('.map path')].map(e => getComputedStyle(e).fill)"
        )
        assert (len(colours), len(set(colours))) == (6, 4)
        assert tab.texts("#week tr")[0].split()[:3] == ["Boa", "Vista", "01"]
        assert tab.texts("#farms td:first-child") == ["Boa Vista", "São João"]
        assert [text.split(":")[0] for text in tab.texts("#map figure + figure li")[:2]] == [
            "2020",
            "2019",
        ]
        assert HOSTILE in tab.texts(IDS)
        assert tab.value("document.scripts.length") == 0

        tab.value("document.querySelector('[name=q]').value = 'SAO JOAO'")
        tab.follow("button")
        assert tab.texts(IDS) == ["01", "02", "10"]
        for expected in (["01", "10", "02"], ["10", "01", "02"]):
            tab.follow("th a[href*=harvest_date]")
            assert tab.texts(IDS) == expected
        tab.follow("a[lang=pt]")
        assert tab.texts(STATES) == ["colhido", "colhido", "em pé"]
        assert fits()

        tab.follow("#fields tr:nth-child(3) a")
        assert fits()
        assert tab.texts("dd")[0] == f"{float(table(mill)[JOAO_1]['area_ha']):.1f}".replace(
            ".", ","
        )
        assert tab.texts("#why") == [
            f"O vigor (NDVI) caiu de 0,80 em {on(148):%d/%m/%Y} para 0,25 em {on(156):%d/%m/%Y}, "
            "como acontece em um corte."
        ]
        assert [text[-4:] for text in tab.texts("#life td:first-child")] == ["2020", "2019"]
        requests = [each["request"]["url"] for each in tab.told("Network.requestWillBeSent")]
        assert [each for each in requests if not each.startswith((url, "data:"))] == []
        assert tab.told("Log.entryAdded") == []


def test_downloads_are_the_stored_files(mill, url):
    links = re.findall(r'href="(fields\.\w+[^"]*)"', ask(url, "/fields?season=2019")[1].decode())
    assert len(links) == 3
    for link in links:
        assert (
            ask(url, f"/{link}")[1]
            == (mill.products / "harvest/2019" / link.split("?")[0]).read_bytes()
        )


@pytest.mark.parametrize(
    "path",
    [
        "fields?season=1999",
        "fields?farm=x",
        "fields.csv?season=../2020",
        "fields.csv?stream=..",
        "field?id=01",
    ],
)
def test_what_does_not_exist_is_not_found(url, path):
    assert ask(url, f"/{path}") == (404, b"Not Found\n")


def test_odd_choices_change_nothing_and_stay_text(url):
    status, page = ask(
        url,
        "/fields?sort=x&page=%C2%B2&state=%22%3E%3Cb%3E&lang=xx&map=nan,1&since=x&q=%00%FF%3Cb%3E",
    )
    assert (status, b"<b>" in page, b"No field matches" in page) == (200, False, True)
    assert ask(url, "/field?farm=Boa+Vista&id=9")[0] == 200


def test_many_fields_come_in_pages(url, monkeypatch):
    monkeypatch.setattr("canewatch.web.listing._ROWS_IN_A_PAGE", 4)
    page = ask(url, "/fields?page=9")[1].decode()
    assert re.findall(r">(\d+)</a></td>", page.split('id="fields"')[1]) == ["02", "10"]
    assert 'rel="next"' not in page


def test_before_any_scene_the_page_says_so(station):
    with served(with_fields(station, top=f'language = "pt"\n{HTTP}')) as url:
        assert "Ainda não chegou" in ask(url, "/fields")[1].decode()


def test_every_phrase_has_its_portuguese_and_no_other_has():
    def blanks(phrase):
        return {name for _, name, _, _ in Formatter().parse(phrase) if name}

    templates = " ".join(path.read_text() for path in ROOT.glob("web/templates/**/*.html"))
    said = {phrase for _, phrase in re.findall(r"""\bsay\(\s*(["'])(.*?)\1""", templates)}
    for node in (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Call) and re.search(r"\bsay$", ast.unparse(node.func)):
            said |= {each.value for each in node.args if isinstance(each, ast.Constant)}
    said |= {*NOTES.values(), *get_args(raise_notice.__annotations__["kind"])}
    written = said | {text for path in SOURCES for text in strings_in(path)}
    with CATALOGUE.open("rb") as file:
        phrases = {each.id for each in read_po(file) if each.id and not each.pluralizable}
    assert said - {""} <= phrases <= written
    for phrase in phrases:
        kept = {name: f"{{{name}}}" for name in blanks(phrase)}
        translated = LANGUAGES["pt"].say(phrase, **kept)
        assert blanks(translated) == blanks(phrase)
        assert translated != phrase or phrase == "Total"


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("en", "1,234.50|0|2|0 fields|1 field|2,000 places|2020-09-03|Sep"),
        ("pt", "1.234,50|0|2|0 talhões|1 talhão|2.000 locais|03/09/2020|set"),
    ],
)
def test_numbers_counts_and_dates_follow_the_language(code, expected):
    language = LANGUAGES[code]
    numbers = language.number(1234.5, 2), language.number(-0.2), language.number(1.5)
    fields = (language.count(count, "field", "fields") for count in (0, 1))
    dates = language.day("2020-09-03"), language.month(date(2020, 9, 3))
    assert [*numbers, *fields, language.count(2000, "place", "places"), *dates] == expected.split(
        "|"
    )
