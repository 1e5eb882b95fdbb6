"""Each address hears each alert once, however the list of addresses is edited."""

import json
import re

import pytest

from canewatch.daemon.alerts.addresses import record_progress, register
from canewatch.daemon.alerts.lines import raise_notice
from canewatch.daemon.alerts.receivers import Receiver
from canewatch.store.ledger import Ledger
from canewatch.store.ledger.alerts import Progress
from support.alerts import receiver


@pytest.fixture
def servers(station, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    station.configure(top='alerts.notify_urls = { file = "urls" }')
    with receiver() as a, receiver() as b, receiver() as c:
        yield a, b, c


def run(station, *servers):
    urls = (f"json://127.0.0.1:{server.server_port}/hush" for server in servers)
    (station.folder / "urls").write_text("\n".join(urls))
    assert station.command("run", "--once").code == 0


def tell(station, news):
    with Ledger(station.data) as ledger:
        raise_notice(ledger, station.data, "outage", "cane", f"news {news}")


def heard(server):
    messages = (json.loads(body)["message"] for _, _, body in server.requests)
    return sorted(int(news) for message in messages for news in re.findall(r"news (\d)", message))


def fail_once(station, down, *servers):
    down.status = 500
    run(station, *servers)
    down.status, down.requests[:] = 200, []


@pytest.mark.parametrize("order", [(1,), (1, 0), (2, 0, 1)])
def test_an_address_keeps_its_place_when_others_move(station, servers, order):
    a, b, c = servers
    run(station, a, b)
    tell(station, 1)
    fail_once(station, b, a, b)
    run(station, *(servers[number] for number in order))
    assert (heard(a), heard(b), heard(c)) == ([1], [1], [])


def test_a_mended_address_gets_what_the_wrong_one_did_not(station, servers):
    a, wrong, mended = servers
    run(station, wrong, a)
    tell(station, 1)
    fail_once(station, wrong, wrong, a)
    run(station, a, mended)
    assert (heard(a), heard(mended)) == ([1], [1])


def test_an_address_that_comes_back_hears_what_it_missed(station, servers):
    a, b, _ = servers
    run(station, a, b)
    tell(station, 1)
    run(station, a, b)
    tell(station, 2)
    run(station, b)
    run(station, a, b)
    assert heard(a) == heard(b) == [1, 2]


def test_a_ledger_that_knew_only_names_keeps_what_waits(station, servers):
    a, b, _ = servers
    station.run()
    tell(station, 1)
    with Ledger(station.data) as ledger:
        ledger.alerts.set_progress("notify-1", Progress(1, 0, 0, ""))
        ledger.alerts.set_progress("notify-2", Progress(0, 3, 0, "refused"))
    run(station, a, b)
    assert (heard(a), heard(b)) == ([], [1])


def test_a_late_answer_does_not_count_for_the_heir_of_its_name(tmp_path):
    def receivers(*addresses):
        return [Receiver(f"notify-{n}", each, print, 1) for n, each in enumerate(addresses, 1)]

    with Ledger(tmp_path, create=True) as ledger:
        hashes = register(ledger, receivers("a", "b"))
        raise_notice(ledger, tmp_path, "outage", "cane", "news")
        register(ledger, receivers("b", "a"))
        record_progress(ledger, hashes["notify-1"], Progress(1, 0, 0, ""))
        assert ledger.alerts.undelivered() == {"notify-1": 1, "notify-2": 0}
