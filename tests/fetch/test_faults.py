"""Logins, servers that misbehave, and downloads that go wrong."""

import hashlib
import json
import socket
import subprocess
import threading

import numpy as np
import pytest

from canewatch.config.network import Fetching
from canewatch.fetch.connection import Connection
from canewatch.fetch.nasa.catalogue import Checksum
from canewatch.processors.grid import Grid, Window
from support.files import mod09ga, mod09gq, on
from support.nasa import PAGE, PASSWORD, TOKEN, USER, answering
from support.station import COMMAND, eventually

DAYS = "--since", "2020-04-01", "--until", "2020-12-31"
LARGE = Grid.modis_tile(13, 11).crop(Window(400, 2000, 400, 400))
CHUNK = 2**16


@pytest.fixture
def granule(station, nasa):
    """Its path once it is fetched. It is of several chunks."""
    noise = np.random.default_rng(0).uniform(0.2, 0.9, LARGE.shape)
    name = nasa.publish(mod09gq(station.folder, on(100), noise, grid=LARGE))
    assert len(nasa.files[name]) > 4 * CHUNK
    return station.inbox / "fetched" / name


def fetch(station, code=0):
    """What it says. No secret is in that, or in anything that it leaves."""
    outcome = station.command("fetch", *DAYS)
    assert outcome.code == code, outcome
    said = outcome.out + outcome.err
    stored = b"".join(path.read_bytes() for path in station.data.rglob("*") if path.is_file())
    for secret in (PASSWORD, TOKEN, "signed-secret"):
        assert secret not in said
        assert secret.encode() not in stored
    return said


def test_the_login_goes_to_the_named_host_and_not_to_the_one_it_redirects_to(
    station, nasa, granule, tmp_path
):
    (tmp_path / "netrc").write_text("default login someone password other\n")
    fetch(station)
    assert granule.read_bytes() == nasa.files[granule.name]
    assert nasa.seen("data")[0][1]["Authorization"] == f"Bearer {TOKEN}"
    for route in ("search", "store"):
        assert not any("Authorization" in headers for _, headers in nasa.seen(route))


@pytest.mark.parametrize(
    ("address", "may"),
    [
        ("https://data.lpdaac.earthdatacloud.nasa.gov/a", True),
        ("https://nrt3.modaps.eosdis.nasa.gov/a", True),
        ("http://data.lpdaac.earthdatacloud.nasa.gov/a", False),
        ("https://nasa.gov.example/a", False),
        ("https://notnasa.gov/a", False),
        ("https://urs.earthdata.nasa.gov@elsewhere.example/a", False),
        ("https://elsewhere.example\\.nasa.gov/a", False),
    ],
)
def test_which_hosts_are_nasas_own(address, may):
    """Nothing is sent."""
    assert Connection(Fetching()).may_have_login(address) == may


@pytest.mark.parametrize("place", ["environment", "file", "netrc"])
def test_a_login_is_found_wherever_it_is_kept(station, nasa, granule, monkeypatch, place, tmp_path):
    monkeypatch.delenv("EARTHDATA_PASSWORD")
    assert "there is no Earthdata login" in fetch(station, 1)
    if place == "environment":
        monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    elif place == "file":
        (station.folder / "token").write_bytes(f"\ufeff{TOKEN}\r\n".encode())
        station.configure(top=nasa.table + 'token = { file = "token" }')
    else:
        lines = f"\ufeffmachine 127.0.0.1\r\n login {USER}\r\n password {PASSWORD}\r\n"
        (tmp_path / "netrc").write_bytes(lines.encode())
    fetch(station)
    assert granule.exists()


def test_a_wrong_password_and_a_netrc_in_disorder_are_not_quoted(
    station, granule, monkeypatch, tmp_path
):
    monkeypatch.setenv("EARTHDATA_USERNAME", "nobody")
    assert "refuses the user name or password" in fetch(station, 1)
    monkeypatch.delenv("EARTHDATA_USERNAME")
    (tmp_path / "netrc").write_text(f"machine 127.0.0.1 login {USER} {PASSWORD}\n")
    assert "cannot be understood" in fetch(station, 1)
    monkeypatch.setenv("EARTHDATA_TOKEN", f"{TOKEN}\n{TOKEN}")
    assert "copy it again" in fetch(station, 1)


def test_an_expired_token_is_a_warning_until_a_fetch_succeeds(station, granule, monkeypatch):
    monkeypatch.setenv("EARTHDATA_TOKEN", "expired")
    assert "refuses the login (HTTP 401), which may have expired" in fetch(station, 1)
    assert "WARNING   the last fetch failed: 127.0.0.1 refuses" in station.command("status").out
    monkeypatch.delenv("EARTHDATA_TOKEN")
    fetch(station)
    last, text = station.status()["fetch"], station.command("status").out
    assert (last["files"], last["bytes"], last["error"]) == (1, granule.stat().st_size, None)
    assert f"Fetch     {last['succeeded']} brought 1 file" in text
    assert "fetch failed" not in text


@pytest.mark.parametrize("kind", ["text/html; charset=utf-8", "application/octet-stream"])
def test_a_login_page_is_not_taken_for_a_granule(station, nasa, granule, kind):
    nasa.faults["store"] = [answering(200, PAGE, Content_Type=kind)]
    assert "sent a web page in place of a granule" in fetch(station, 1)
    assert not granule.exists()
    fetch(station)
    assert granule.read_bytes() == nasa.files[granule.name]


@pytest.mark.parametrize("route", ["search", "api", "data", "store"])
def test_retry_after_is_heeded(station, nasa, granule, waits, route):
    nasa.faults[route] = [answering(429, Retry_After=37)]
    fetch(station)
    assert waits == [37]


def test_a_wait_of_hours_is_left_to_the_next_fetch(station, nasa, waits):
    nasa.faults["search"] = [answering(429, Retry_After=7200)]
    assert "left alone for 7,200 s" in fetch(station, 1)
    assert (waits, len(nasa.requests)) == ([], 1)


def test_an_outage_is_tried_ever_more_slowly_and_then_named(station, nasa, waits):
    nasa.faults["search"] = [answering(503, PAGE)] * 9
    assert "127.0.0.1 is busy or down (HTTP 503)" in fetch(station, 1)
    assert waits == [4, 8, 16, 32]


def test_a_server_that_is_not_there_or_never_answers(station, waits):
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/search"
        station.configure(top=f'[fetch]\ncatalogue = "{address}"\ntimeout_seconds = 0.05')
        assert "127.0.0.1 cannot be reached" in fetch(station, 1)
        listener.listen(16)
        assert "127.0.0.1 does not answer in time" in fetch(station, 1)


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ([answering(200, PAGE)], "does not answer as NASA's catalogue does"),
        ([answering(400, b'{"errors": []}')], "does not answer as NASA's catalogue does"),
        ([answering(200, b'{"items": []}', CMR_Hits=3)] * 2, "gave only 0 of 3 granules"),
    ],
)
def test_a_catalogue_that_makes_no_sense(station, nasa, answers, words):
    nasa.faults["search"] = list(answers)
    assert words in fetch(station, 1)


def test_an_empty_answer_is_said_and_is_no_failure(station):
    assert "h13v11 from 2020-04-01 to 2020-12-31, the catalogue lists nothing" in fetch(station)


def test_a_download_cut_short_goes_on_from_there(station, nasa, granule, waits):
    nasa.faults["store"] = [nasa.cut_short(CHUNK), nasa.cut_short(2 * CHUNK)]
    fetch(station)
    assert granule.read_bytes() == nasa.files[granule.name]
    ranges = [headers.get("Range") for _, headers in nasa.seen("store")]
    assert ranges == [None, f"bytes={CHUNK}-", f"bytes={3 * CHUNK}-"]


def test_a_server_that_knows_no_ranges_sends_it_all_again(station, nasa, granule, waits):
    nasa.faults["store"] = [nasa.cut_short(CHUNK), answering(200, nasa.files[granule.name])]
    fetch(station)
    assert granule.read_bytes() == nasa.files[granule.name]


def test_such_a_server_that_always_breaks_off_is_given_up(station, nasa, granule, waits):
    content = nasa.files[granule.name]
    nasa.faults["store"] = [lambda request: request.reply(200, content, cut_at=CHUNK)] * 99
    assert "its download keeps breaking off" in fetch(station, 1)
    assert len(nasa.seen("store")) < 10


def test_a_killed_fetch_leaves_no_part_in_sight_and_is_resumed(station, nasa, granule):
    released = threading.Event()

    def stall(request):
        nasa.cut_short(2 * CHUNK)(request)
        released.wait(90)

    nasa.faults["store"], partial = [stall], granule.parent / ".work" / f"{granule.name}.part"
    with subprocess.Popen([*COMMAND, "fetch", *DAYS, "-c", station.file]) as process:
        try:
            eventually(lambda: partial.exists() and partial.stat().st_size == 2 * CHUNK)
            assert "another fetch" in fetch(station, 2)
        finally:
            process.kill()
            released.set()
    station.run()
    assert not any(station.status()["scenes"].values())
    fetch(station)
    assert nasa.seen("store")[-1][1]["Range"] == f"bytes={2 * CHUNK}-"
    assert granule.read_bytes() == nasa.files[granule.name]


@pytest.mark.parametrize(
    ("facts", "words"),
    [
        ({"Checksum": {"Algorithm": "MD5", "Value": "0" * 32}}, "its checksum is not"),
        ({"SizeInBytes": 999}, "and the catalogue says 999"),
        ({"SizeInBytes": None, "Size": 70.5, "SizeUnit": "MB"}, "and the catalogue says 73,"),
    ],
)
def test_a_file_unlike_its_record_is_left_out_and_the_others_come(
    station, nasa, waits, facts, words
):
    nasa.publish(mod09gq(station.folder, on(100), 0.8), **facts)
    nasa.list("MOD09GQ.A2020101.h13v11.061.2020001000000.hdf")
    good = nasa.publish(mod09gq(station.folder, on(102), 0.8), SizeInBytes=None, Checksum=None)
    said = fetch(station, 1)
    for phrase in (words, "answers HTTP 404", "2 files could not be had"):
        assert phrase in said
    assert [path.name for path in station.inbox.glob("fetched/[!.]*")] == [good]


def test_granules_that_keep_failing_hold_up_neither_others_nor_newer_ones(station, nasa):
    for day in range(100, 112):
        nasa.list(f"MOD09GQ.A2020{day}.h13v11.061.2020001000000.hdf")
    newer, other = (
        nasa.publish(write(station.folder, on(120), 0.8)) for write in (mod09gq, mod09ga)
    )
    assert "Left 3 files for the next fetch" in fetch(station, 1)
    assert [path.name for path in station.inbox.glob("fetched/[!.]*")] == [other]
    fetch(station, 1)
    assert (station.inbox / "fetched" / newer).exists()


@pytest.mark.parametrize("fault", ["forbidden", "down"])
def test_one_archives_fault_leaves_the_others_granules(station, nasa, waits, fault):
    names = [nasa.publish(mod09gq(station.folder, on(day), 0.8)) for day in (100, 101)]
    nasa.records[0][3]["RelatedUrls"][-1]["URL"] = f"{nasa.store}/store/{names[0]}"
    nasa.faults["store"] = [answering(403)] if fault == "forbidden" else [answering(503)] * 6
    assert "login" not in fetch(station, 1)
    assert [path.name for path in station.inbox.glob("fetched/[!.]*")] == names[1:]


def test_an_odd_record_is_counted_and_nothing_but_such_is_a_failure(station, nasa):
    nasa.publish(mod09gq(station.folder, on(100), 0.8), Checksum={"Value": "0"})
    assert "none of the catalogue's records of MOD09GQ leads to a granule" in fetch(station, 1)
    nasa.publish(mod09gq(station.folder, on(101), 0.8))
    said = fetch(station)
    assert "1 could not be used" in said
    assert "Brought 1 file" in said


@pytest.fixture
def unchecked(station, nasa, samples):
    noise = np.random.default_rng(0).uniform(0.2, 0.9, LARGE.shape)
    path = mod09gq(station.folder, on(100), noise, grid=LARGE)
    return station.inbox / "fetched" / nasa.publish_as_lp_daac(path, samples)


def without_metadata(nasa, granule):
    del nasa.files[f"{granule.stem}.cmr.xml"]
    return nasa.files[granule.name]


def test_lp_daacs_granule_is_checked_by_its_linked_metadata(station, nasa, unchecked, waits):
    content = nasa.files[unchecked.name]
    nasa.faults["store"] = [answering(200, content[:-9] + bytes(9))]
    fetch(station)
    assert (unchecked.read_bytes(), len(nasa.seen("store"))) == (content, 2)


def test_lp_daacs_size_is_exact(station, nasa, unchecked, waits):
    nasa.files[unchecked.name] = (content := without_metadata(nasa, unchecked))[:-1]
    assert f"and the catalogue says {len(content):,}" in fetch(station, 1)


@pytest.mark.parametrize("has_changed", [False, True])
def test_without_a_checksum_only_the_same_file_is_resumed(station, nasa, unchecked, has_changed):
    content = without_metadata(nasa, unchecked)

    def break_off(request):
        nasa.cut_short(CHUNK)(request)
        nasa.files[unchecked.name] = content[:9] + b"x" + content[10:] if has_changed else content

    nasa.faults["store"] = [break_off]
    fetch(station)
    assert unchecked.read_bytes() == nasa.files[unchecked.name]
    assert (unchecked.read_bytes() != content) == has_changed
    assert {"Range", "If-Range"} <= nasa.seen("store")[1][1].keys()


@pytest.mark.parametrize(("bad", "downloads", "state"), [(2, 3, "ingested"), (9, 4, "rejected")])
def test_what_the_daemon_rejects_is_fetched_again(station, nasa, unchecked, bad, downloads, state):
    content = without_metadata(nasa, unchecked)
    nasa.faults["store"] = [answering(200, content[:4].ljust(len(content), b"x"))] * bad
    for _ in range(6):
        fetch(station)
        station.run()
    assert (len(nasa.seen("store")), station.status()["scenes"][state]) == (downloads, 1)


def test_a_licence_that_is_not_accepted_is_named_with_its_address(station, nasa, granule):
    address = "https://urs.earthdata.nasa.gov/approve_app?client_id=abc"
    refusal = {"error_description": "EULA Acceptance Failure", "resolution_url": address}
    nasa.faults["data"] = [answering(403, json.dumps(refusal).encode())]
    assert f"asks you to accept a licence; open {address} and" in fetch(station, 1)


def test_a_redirect_to_nowhere_is_named(station, nasa, granule):
    nasa.faults["data"] = [answering(302, Location="http://[bad/x")]
    assert "redirects to no address" in fetch(station, 1)


def test_a_fetch_that_is_told_to_stop_shows_in_the_status(station, nasa, granule):
    released = threading.Event()
    nasa.faults["store"] = [lambda _: released.wait(90)]
    with subprocess.Popen([*COMMAND, "fetch", *DAYS, "-c", station.file]) as process:
        try:
            eventually(lambda: nasa.seen("store"))
            process.terminate()
            assert process.wait(90) == 1
        finally:
            released.set()
    assert "stopped before its end" in station.status()["fetch"]["error"]


@pytest.mark.parametrize("size", [0, 1, 255, 256, 3_000_001])
def test_checksums_agree_with_the_systems_own(tmp_path, size):
    (path := tmp_path / "file").write_bytes(content := np.random.default_rng(size).bytes(size))
    posix = subprocess.run(["cksum", path], capture_output=True, text=True).stdout.split()[0]
    assert Checksum("POSIX", posix).holds_for(path)
    assert Checksum("POSIX", str(int(posix) ^ 1)).holds_for(path) is False
    assert Checksum("SHA-512", hashlib.sha512(content).hexdigest().upper()).holds_for(path)
    assert Checksum("BSD checksum", "1").holds_for(path) is None


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("http://mirror.example/search", "must begin with https"),
        (f"https://{USER}:hunter2@mirror.example/", "without a login"),
        ("mirror.example", "should be an address"),
    ],
)
def test_an_unsafe_address_is_refused(station, address, words):
    station.configure(top=f'[fetch]\ncatalogue = "{address}"')
    said = station.command("status").err
    assert words in said
    assert "hunter2" not in said
