import os
import socket
import time

import pytest

from support.nasa import PASSWORD, USER, nasa_servers
from support.stac import stac_server


@pytest.fixture
def nasa(monkeypatch, tmp_path):
    """With a login in the environment, and no way to any other host."""
    resolve = socket.getaddrinfo

    def only_loopback(host, *arguments, **options):
        assert host == "127.0.0.1", f"{host} was reached for"
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("EARTHDATA_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("EARTHDATA_USERNAME", USER)
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)
    with nasa_servers() as servers:
        yield servers


@pytest.fixture
def stac(nasa, samples):
    with stac_server(samples) as server:
        yield server


@pytest.fixture
def station(station, nasa):
    station.configure(top=nasa.table)
    return station


@pytest.fixture
def waits(monkeypatch):
    """The pauses of a second or more, which are noted and not kept."""
    noted, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda s: noted.append(s) if s >= 1 else sleep(s))
    return noted
