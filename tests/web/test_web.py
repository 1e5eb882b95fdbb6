import html
import re
import socket
import subprocess
import time
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from canewatch.config.errors import UserError
from canewatch.daemon.alerts.lines import new_line
from canewatch.store import locks
from canewatch.store.heartbeat import Heartbeat, write_heartbeat
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.alerts import Alert
from canewatch.web import server
from support.files import mod09gq, on
from support.station import eventually
from support.web import BROWSER_FLAGS, ask, served

HOSTILE_FILE = "<img src=x onerror=alert(1)>"
HOSTILE_ZONE = '"></td><script>document.title="taken"</script>'


@pytest.fixture
def url(station):
    station.configure(top="http = { port = 0 }")
    with served(station) as address:
        yield address


def test_health_and_metrics_follow_the_daemon(station, url):
    assert url.startswith("http://127.0.0.1:")
    assert ask(url, "/healthz") == (503, b"stopped\n")
    with locks.owning(station.data, "run"):
        write_heartbeat(station.data, Heartbeat(time.monotonic(), "idle", 3))
        assert ask(url, "/healthz") == (200, b"alive\n")
        families = text_string_to_metric_families(ask(url, "/metrics")[1].decode())
    values = {family.name: family.samples[0].value for family in families}
    assert (values["canewatch_health"], values["canewatch_backlog_files"]) == (0, 3)
    assert "canewatch_disk_left_seconds" not in values


def test_only_fixed_routes_are_served_and_only_to_read(url):
    assert ask(url, "/?any=thing")[0] == 200
    assert ask(url, "/", "HEAD") == (200, b"")
    assert ask(url, "/", "POST")[0] == 405
    for path in (
        "/../station.toml",
        "/ledger.sqlite",
        "/maps/../x.png",
        "/maps/cane.png",
        "/fields",
    ):
        assert ask(url, path) == (404, b"Not Found\n")


def test_a_slow_client_blocks_nobody_and_is_dropped(url, monkeypatch):
    address = ("127.0.0.1", urlsplit(url).port)
    with socket.create_connection(address) as slow:
        slow.sendall(b"GET / HT")
        assert ask(url, "/")[0] == 200
    monkeypatch.setattr(server, "_CONNECTION_SECONDS", 0.05)
    with socket.create_connection(address, timeout=60) as silent:
        assert silent.recv(1) == b""


def test_a_port_in_use_names_the_key(station, url):
    station.configure(top=f"http = {{ port = {urlsplit(url).port} }}")
    with (
        pytest.raises(UserError, match=r"http\.port: .* in use"),
        served(station),
    ):
        pass


def test_the_daemon_serves(station):
    station.configure(top="http = { port = 0 }")
    mod09gq(station.inbox, on(10), 0.8)
    with station.daemon():
        url = eventually(lambda: re.search(r"http://[\d.:]+", station.log.read_text()))[0]
        eventually(lambda: ask(url, "/healthz")[0] == 200)
        eventually((station.data / "catalog.json").exists)


def test_a_browser_shows_hostile_names_as_text(station, url, chromium, tmp_path):
    for day, ndvi in {90: 0.8, 100: 0.8, 115: 0.2}.items():
        path = mod09gq(station.inbox, on(day), ndvi)
    (station.inbox / HOSTILE_FILE).mkdir()
    (station.inbox / HOSTILE_FILE / path.name).write_bytes(b"rubbish" * 99)
    station.run()
    with Ledger(station.data) as ledger:
        number = ledger.alerts.last_number() + 1
        line = new_line(number, kind="harvest", zone="1", zone_name=HOSTILE_ZONE, area_ha=5)
        ledger.alerts.add([Alert(number, line, [])])
    profile = f"--user-data-dir={tmp_path / 'browser'}"
    command = [chromium, *BROWSER_FLAGS, profile, "--enable-logging=stderr", "--dump-dom", url]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    for name in (HOSTILE_FILE, HOSTILE_ZONE):
        assert html.escape(name, quote=False) in shown.stdout
    assert "<script" not in shown.stdout
    assert re.findall(r'<img src="(.*?)"', shown.stdout) == ["maps/cane.png"]
    assert shown.stdout.count("<polyline") == 3
    assert f"{on(100)}: 1 scene" in shown.stdout
    assert "Content Security Policy" not in shown.stderr
    assert ask(url, "/maps/cane.png")[1].startswith(b"\x89PNG")


def test_a_foreign_page_that_points_its_name_here_gets_nothing(station):
    station.configure(top='http = { port = 0, names = ["Usina.example"] }')
    own = "localhost:8750", "[::1]:1", "192.0.2.7", socket.gethostname(), "usina.example:443"
    foreign = "other.example", "localhost.other.example", "127.0.0.1.other.example", "[", ""
    with served(station) as url:
        assert {ask(url, "/metrics", Host=host)[0] for host in own} == {200}
        assert {ask(url, "/", Host=host)[0] for host in foreign} == {421}
        assert b"names = [" in ask(url, "/", Host=foreign[0])[1]
        assert ask(url, "/healthz", Host=foreign[0]) == (503, b"stopped\n")
