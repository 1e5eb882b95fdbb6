"""A station's pages on loopback, and a browser to open them in."""

import json
import os
import subprocess
from contextlib import contextmanager
from http.client import HTTPConnection
from itertools import count
from urllib.parse import urlsplit

from canewatch.config.station import load_station
from canewatch.daemon.products.site import open_sites
from canewatch.web import serving

BROWSER_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
)


def served(station):
    return serving(loaded := load_station(station.file), open_sites(loaded))


def ask(url, path, method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


class Tab:
    """Chromium, driven through the pipes of its own debugging protocol."""

    def __init__(self, process):
        self._process, self._ids, self._session, self.events = process, count(1), {}, []
        self._unread = b""
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Log"):
            self.send(f"{domain}.enable")

    def _next(self):
        while b"\0" not in self._unread:
            more = self._process.stdout.read1()
            assert more, "the browser has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def send(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (answer := self._next()).get("id") != request["id"]:
            pass
        return answer["result"]

    def value(self, expression):
        found = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(e => e.innerText)")

    def told(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def _load(self, expression):
        loads = len(self.told("Page.loadEventFired"))
        self.value(expression)
        while len(self.told("Page.loadEventFired")) == loads:
            self._next()

    def open(self, url):
        self._load(f"location.href = {url!r}")

    def follow(self, selector):
        self._load(f"document.querySelector({selector!r}).click()")

    def resize(self, width, height=900):
        sizes = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.send("Emulation.setDeviceMetricsOverride", **sizes)


@contextmanager
def browser(chromium, profile):
    command = [chromium, *BROWSER_FLAGS, f"--user-data-dir={profile}", "--remote-debugging-pipe"]
    on_pipes = [
        "sh",
        "-c",
        'exec timeout 300 "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1',
        "sh",
        *command,
    ]
    with subprocess.Popen(on_pipes, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()
