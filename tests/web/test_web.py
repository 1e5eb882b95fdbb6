import html
import re
import select
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import pytest
import structlog
from prometheus_client.parser import text_string_to_metric_families

from canewatch.config.errors import UserError
from canewatch.daemon.alerts.lines import new_line
from canewatch.store import locks
from canewatch.store.heartbeat import Heartbeat, write_heartbeat
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.alerts import Alert
from canewatch.web import server
from support.alerts import DATED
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


def connect(url):
    return socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=60)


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
    for method, path in (("POST", "/"), ("OPTIONS", "/"), ("DELETE", "/nothing")):
        assert ask(url, path, method) == (405, b"Method Not Allowed\n")
    for path in (
        "/../station.toml",
        "/ledger.sqlite",
        "/maps/../x.png",
        "/maps/cane.png",
        "/maps/...png",
        "/maps//cane.png",
        "/static/x",
        "/fields",
    ):
        assert ask(url, path) == (404, b"Not Found\n")


def test_a_slow_client_blocks_nobody_and_is_dropped(url, monkeypatch):
    with connect(url) as slow:
        slow.sendall(b"GET / HT")
        assert ask(url, "/")[0] == 200
    monkeypatch.setattr(server, "_CONNECTION_SECONDS", 0.05)
    with connect(url) as silent:
        assert silent.recv(1) == b""


def test_a_client_that_trickles_is_dropped_too(url, monkeypatch):
    monkeypatch.setattr(server, "_CONNECTION_SECONDS", 0.2)
    with connect(url) as slow, pytest.raises(ConnectionError):
        for _ in range(3000):
            slow.sendall(b"G")
            time.sleep(0.02)


def test_a_client_beyond_the_limit_waits_its_turn_and_nothing_is_logged(url, capfd, caplog):
    with structlog.testing.capture_logs() as logged, ExitStack() as open_ones:
        *_, last, beyond = (open_ones.enter_context(connect(url)) for _ in range(65))
        beyond.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
        assert select.select([beyond], [], [], 0.3)[0] == []
        last.sendall(b"rubbish\r\n\r\n")
        assert b" 400 " in last.recv(99)
        assert b" 503 " in beyond.recv(99)
    assert (logged, caplog.records, capfd.readouterr().err) == ([], [], "")


@pytest.mark.parametrize("path", ["/", "/healthz", "/nothing"])
def test_every_answer_has_the_protective_headers_and_ends_its_connection(url, path):
    with connect(url) as client, client.makefile("rb") as answer:
        client.sendall(f"HEAD {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
        headers = dict(line.split(": ", 1) for line in answer.read().decode().splitlines()[1:-1])
    assert headers["Content-Security-Policy"].startswith("default-src 'none'; base-uri 'none'")
    assert (headers["X-Content-Type-Options"], headers["Cache-Control"]) == ("nosniff", "no-store")
    assert (headers["Connection"], "Server" in headers) == ("close", False)


def test_a_failure_is_logged_once_and_tells_the_client_nothing(station, url, caplog):
    station.data.mkdir(exist_ok=True)
    (station.data / "ledger.sqlite").write_bytes(b"rubbish" * 999)
    with structlog.testing.capture_logs() as logged:
        assert ask(url, "/") == (500, b"Internal Server Error\n")
    assert ([each["event"] for each in logged], caplog.records) == (["request failed"], [])


def test_a_server_that_stops_leaves_its_port_free_and_no_thread(station):
    station.configure(top="http = { port = 0 }")
    before = set(threading.enumerate())
    with served(station) as url:
        idle = connect(url)
        assert ask(url, "/healthz")[0] == 503
    with idle:
        assert idle.recv(1) == b""
    eventually(lambda: set(threading.enumerate()) <= before)
    station.configure(top=f"http = {{ port = {urlsplit(url).port} }}")
    with served(station):
        assert ask(url, "/healthz")[0] == 503


def test_a_port_in_use_names_the_key(station, url):
    station.configure(top=f"http = {{ port = {urlsplit(url).port} }}")
    with (
        pytest.raises(UserError, match=r"http\.port: .* in use"),
        served(station),
    ):
        pass


def test_the_daemon_serves_and_a_reload_moves_the_server(station):
    def urls():
        return re.findall(r"http://[\d.:]+", station.log.read_text())

    station.configure(top="http = { port = 0 }")
    mod09gq(station.inbox, on(10), 0.8)
    with station.daemon() as daemon:
        url = eventually(urls)[0]
        eventually(lambda: ask(url, "/healthz")[0] == 200)
        eventually((station.data / "catalog.json").exists)
        port = urlsplit(url).port
        station.configure(top=f'http = {{ host = "127.0.0.2", port = {port} }}')
        daemon.send_signal(signal.SIGHUP)
        assert eventually(lambda: urls()[1:]) == [f"http://127.0.0.2:{port}"]
        eventually(lambda: ask(urls()[1], "/healthz")[0] == 200)
        with pytest.raises(ConnectionRefusedError):
            ask(url, "/healthz")


def test_a_browser_shows_hostile_names_as_text(station, url, chromium, tmp_path):
    for day, ndvi in {90: 0.8, 100: 0.8, 115: 0.2}.items():
        path = mod09gq(station.inbox, on(day), ndvi)
    (station.inbox / HOSTILE_FILE).mkdir()
    (station.inbox / HOSTILE_FILE / path.name).write_bytes(b"rubbish" * 99)
    station.run()
    with Ledger(station.data) as ledger:
        number = ledger.alerts.last_number() + 1
        place = {"zone": "1", "zone_name": HOSTILE_ZONE, "lon": -48, "lat": -21}
        line = new_line(number, kind="harvest", area_ha=5, **place, **DATED)
        ledger.alerts.add([Alert(number, line, [])])
    profile = f"--user-data-dir={tmp_path / 'browser'}"
    command = [chromium, *BROWSER_FLAGS, profile, "--enable-logging=stderr", "--dump-dom", url]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    for name in (HOSTILE_FILE, HOSTILE_ZONE):
        assert html.escape(name, quote=False) in shown.stdout
    assert "<script" not in shown.stdout
    assert re.findall(r'<img src="(.*?)"', shown.stdout) == ["maps/cane.png"]
    assert shown.stdout.count("<polyline") == 3
    assert f"{on(100)}: 1 observation" in shown.stdout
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
        assert {ask(url, "/healthz", Host=host) for host in foreign} == {(503, b"stopped\n")}
