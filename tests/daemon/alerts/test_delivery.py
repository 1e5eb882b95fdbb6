import base64
import hmac
import json
import logging
import socket
import sys
import threading
import time
from contextlib import suppress
from email.utils import formatdate

import pytest

from canewatch.daemon.alerts.digest import digest
from canewatch.daemon.alerts.lines import new_line, raise_notice
from canewatch.store.ledger import Ledger
from support.alerts import DATED, deliver_cut, journal, receiver
from support.station import eventually

WEBHOOK = '[alerts]\nwebhook_url = { env = "HOOK" }\nwebhook_key = { file = "key" }\n'
NOTIFY = '[alerts]\nnotify_urls = { env = "NOTIFY" }\n'
NO_BACKFILL = "backfill_days = 99999\n"


@pytest.fixture
def server(station, monkeypatch):
    with receiver() as server:
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/hush")
        monkeypatch.setenv("NOTIFY", f"json://127.0.0.1:{server.server_port}/hush")
        (station.folder / "key").write_text("hush-key\n")
        yield server


def undelivered(station):
    with Ledger(station.data) as ledger:
        return ledger.alerts.undelivered()


def notice(station, message):
    with Ledger(station.data) as ledger:
        raise_notice(ledger, station.data, "outage", "cane", message)


def test_a_kill_while_the_receiver_hangs_loses_nothing(station, server):
    station.configure(top=WEBHOOK + NO_BACKFILL + "timeout_seconds = 600")
    server.status = None
    deliver_cut(station)
    with station.daemon():
        eventually(lambda: server.requests)
        deliver_cut(station, [160])
        eventually(lambda: station.status()["scenes"]["ingested"] == 42)
    with station.daemon() as daemon:
        eventually(lambda: len(server.requests) == 2)
        daemon.terminate()
        assert daemon.wait(90) == 0
    server.status = 204
    for _ in range(2):
        assert station.command("run", "--once").code == 0
    _, headers, body = server.requests[-1]
    assert len(server.requests) == 3
    assert json.loads(body)["alerts"] == journal(station) != []
    signed = headers["X-Canewatch-Timestamp"].encode() + b"." + body
    expected = hmac.new(b"hush-key", signed, "sha256").hexdigest()
    assert headers["X-Canewatch-Signature"] == f"sha256={expected}"


def test_the_daemon_retries(station, server):
    station.configure(top=WEBHOOK + "retry_seconds = 0.1")
    server.status = 503
    with station.daemon():
        eventually(lambda: undelivered(station))
        notice(station, "No scenes")
        eventually(lambda: server.requests)
        server.status = 200
        eventually(lambda: undelivered(station) == {"webhook": 0})
    assert "HTTP 503" in station.log.read_text()


def test_a_backfill_is_written_but_not_sent(station, server):
    station.configure(top=WEBHOOK)
    deliver_cut(station, range(144, 156))
    assert station.command("run", "--once").code == 0
    assert [line["backfill"] for line in journal(station)] == [True]
    assert server.requests == []


@pytest.mark.parametrize("table", [WEBHOOK, NOTIFY])
@pytest.mark.parametrize("status", [302, 500, None])
def test_a_failure_keeps_the_alert_and_the_secret(station, server, caplog, table, status):
    caplog.set_level(logging.DEBUG)
    station.configure(top=table + f"timeout_seconds = {10 if status else 0.2}")
    station.command("run", "--once")
    notice(station, "No scenes")
    server.status = status
    outcome = station.command("run", "--once")
    assert (outcome.code, list(undelivered(station).values())) == (0, [1])
    assert [path for path, _, _ in eventually(lambda: server.requests)] == ["/hush"]
    assert "hush" not in outcome.err + station.command("alerts").out + caplog.text
    assert not any(b"hush" in path.read_bytes() for path in station.data.glob("ledger*"))


@pytest.mark.parametrize("scheme", ["http://", ""])
def test_the_webhook_follows_the_proxy_variables(station, server, monkeypatch, scheme):
    station.configure(top=WEBHOOK)
    with receiver() as proxy:
        monkeypatch.setenv("http_proxy", f"{scheme}ana:p%C3%A3o%40@127.0.0.1:{proxy.server_port}")
        for exempt in ("localhost", "127.0.0.1"):
            monkeypatch.setenv("no_proxy", exempt)
            assert station.command("alerts", "--test").out == "webhook: sent\n"
    [(url, headers, _)], [(path, direct, _)] = proxy.requests, server.requests
    assert (url, path) == (f"http://127.0.0.1:{server.server_port}/hush", "/hush")
    assert base64.b64decode(headers["Proxy-Authorization"].split()[1]).decode() == "ana:pão@"
    assert "Proxy-Authorization" not in direct


@pytest.mark.parametrize(
    ("head", "said"),
    [
        (b"HTTP/1.1 200 OK\r\nSlow: ", "failed: no answer in 2 s"),
        (b"HTTP/1.1 200 OK\r\n\r\n", "sent"),
        (b"HTTP/1.1 200 OK\r\nnot a header\r\n\r\n", "sent"),
        (b"/hush\r\n", "failed: ProtocolError"),
    ],
)
def test_an_endless_or_broken_answer_neither_hangs_nor_shows_the_secret(
    station, server, monkeypatch, caplog, head, said
):
    def drip():
        with listener.accept()[0] as connection, suppress(OSError):
            connection.sendall(head)
            while not done.wait(0.05):
                connection.sendall(b"x")

    caplog.set_level(logging.INFO, "charset_normalizer")  # which names the station file's encoding
    caplog.set_level(logging.DEBUG)
    station.configure(top=WEBHOOK + f"timeout_seconds = {2 if 'no answer' in said else 60}")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{listener.getsockname()[1]}/hush")
        done = threading.Event()
        threading.Thread(target=drip, daemon=True).start()
        outcome = station.command("alerts", "--test")
        done.set()
    assert (outcome.out, outcome.err, caplog.text) == (f"webhook: {said}\n", "", "")


def test_a_test_message_goes_through_apprise(station, server):
    station.configure(top=NOTIFY)
    assert station.command("alerts", "--test").out == "notify-1: sent\n"
    assert "This is a test" in json.loads(server.requests[0][2])["message"]
    server.status = 500
    assert station.command("alerts", "--test").code == 1


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ('notify_urls = "json://127.0.0.1/hush"', "alerts.notify_urls"),
        ('notify_urls = { env = "json://127.0.0.1/hush" }', "alerts.notify_urls"),
        ('notify_urls = { env = "NOT_SET" }', "NOT_SET"),
        ('notify_urls = { file = "key" }', "address 1"),
        ('webhook_url = { env = "HOOK" }', "alerts.webhook_key"),
        ('webhook_url = { file = "key" }\nwebhook_key = { file = "key" }', "alerts.webhook_url"),
    ],
)
def test_a_wrong_setting_is_named_without_its_secret(station, server, setting, named):
    station.configure(top=f"[alerts]\n{setting}")
    outcome = station.command("alerts", "--test")
    assert (outcome.code, named in outcome.err, "hush" in outcome.err) == (2, True, False)


def test_a_missing_extra_is_named(station, server, monkeypatch):
    monkeypatch.setitem(sys.modules, "apprise", None)
    station.configure(top=NOTIFY)
    assert f"{sys.executable} -m pip install 'apprise>=" in station.command("alerts", "--test").err


def test_a_digest_is_short_and_keeps_names_inert():
    cut = {"kind": "harvest", "stream": "cane", "area_ha": 10, "lon": -48, "lat": -21, "zone": "1"}
    cut |= DATED
    name = "<b>@everyone\n[x](y)"
    title, body = digest([new_line(n, **cut, zone_name=name) for n in range(40)])
    assert title == "canewatch: 400 ha cut in 40 places"
    assert len(body.splitlines()) == 27
    assert not set("<@[") & set(body)


@pytest.mark.parametrize("room", [160, 2000, 4096])
def test_a_digest_fits_its_service_and_drops_cuts_before_corrections(room):
    cut = {"stream": "cane", "area_ha": 10, "lon": -48, "lat": -21, "zone": "1"}
    cut |= DATED
    cuts = [new_line(n, kind="harvest", **cut, zone_name="🌱" * 60) for n in range(40)]
    retraction = new_line(40, kind="retraction", **cut, zone_name="Boa Vista", retracts="earlier")
    title, body = digest([*cuts, retraction], room)
    assert len(f"{title}\r\n{body}".encode()) <= room
    assert title == "canewatch: 1 withdrawn, 400 ha cut in 40 places"
    assert "1 withdrawn" in body if room == 160 else "Boa Vista" in body and "🌱" in body


def test_ntfy_gets_at_most_4096_bytes(station, server, monkeypatch):
    monkeypatch.setenv("NOTIFY", f"ntfy://127.0.0.1:{server.server_port}/cane?mode=private")
    station.configure(top=NOTIFY)
    station.command("run", "--once")
    for number in range(25):
        notice(station, f"{number}: {'não há imagem da estação; ' * 10}")
    station.command("run", "--once")
    assert 3000 < len(json.loads(server.requests[0][2])["message"].encode()) <= 4096


def test_the_room_is_that_of_the_service(station, server, monkeypatch):
    monkeypatch.setattr("apprise.plugins.custom_json.NotifyJSON.body_maxlen", 500)
    station.configure(top=NOTIFY)
    station.command("run", "--once")
    for number in range(20):
        notice(station, f"{number}: no scene has come for a long time")
    station.command("run", "--once")
    assert 300 < len(json.loads(server.requests[0][2])["message"]) <= 500


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("900", 900),
        (lambda: formatdate(time.time() + 900, usegmt=True), 900),
        ("soon", 5),
        ("9" * 99, 21_600),
    ],
)
def test_a_receiver_is_left_alone_for_as_long_as_it_asks(station, server, header, seconds):
    station.configure(top=WEBHOOK)
    station.command("run", "--once")
    notice(station, "No scenes")
    before = time.time()
    server.status, server.retry_after = 429, header() if callable(header) else header
    station.command("run", "--once")
    with Ledger(station.data) as ledger:
        assert before - 1 <= ledger.alerts.progress("webhook").next_attempt - seconds <= time.time()
