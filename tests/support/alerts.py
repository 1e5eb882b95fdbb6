"""Helpers that draw cuts, and a receiver on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from canewatch.daemon.alerts.raising import ALERTS
from canewatch.store.ledger.products import WHOLE_GRID, Task
from canewatch.store.variables import CALL_VARIABLES
from support import files

DATED = dict.fromkeys(("harvest_date", "earliest", "latest"), "2020-05-20") | {"confidence": 95}


def journal(station, name="alerts.jsonl"):
    return [json.loads(line) for line in (station.data / name).read_bytes().splitlines()]


def told(server):
    """Returns the lines that a webhook has accepted."""
    return [line for body in server.accepted for line in json.loads(body)["alerts"]]


def open_ids(lines):
    """Returns the ids of the alerts that are open after these lines."""
    cuts = set()
    for line in lines:
        cuts = cuts | {line["id"]} if line["kind"] == "harvest" else cuts - {line["retracts"]}
    return cuts


def deliver_cut(station, days=range(140, 160), **naming):
    """Writes scenes in which the northern half of the grid is cut on day 150."""
    for day in days:
        for write, side in ((files.mod09gq, 8), (files.mod09ga, 4)):
            ndvi = np.full((side, side), 0.8)
            ndvi[: side // 2] = 0.25 if day >= 150 else 0.8
            write(station.inbox, files.on(day), ndvi, **naming)


def call(station, day, share=100, confidence=99):
    """Puts these calls in the cube as the detector would, and returns the new alerts."""
    with station.pipeline() as pipeline:
        site, before = pipeline.sites["cane"], pipeline.ledger.alerts.last_number()
        pipeline.engine.update(scheduled=False)
        layers = day, day - 1, day + 1, confidence, share
        for variable, values in zip(CALL_VARIABLES, layers, strict=True):
            for block in site.stream.blocks.all:
                part = np.where(day > 0, values, 0)[site.stream.blocks.window(block).slices]
                for path, content, _ in site.cube.chunk(variable, 2020, block, part):
                    (site.folder / path).parent.mkdir(parents=True, exist_ok=True)
                    (site.folder / path).write_bytes(content)
        pipeline.ledger.products.mark([Task("cane", ALERTS.name, 2020, WHOLE_GRID)])
        pipeline.engine.update(scheduled=False)
    return journal(station)[before:]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status = self.server.status(body) if callable(self.server.status) else self.server.status
        self.server.requests.append((self.path, self.headers, body))
        if status == 200:
            self.server.accepted.append(body)
        if status is None:
            self.server.closing.wait()
            return
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.send_header("Retry-After", self.server.retry_after)
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


@contextmanager
def receiver():
    """Answers with its `status`, which may be a function of the body, or hangs if that is None."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.status, server.requests, server.closing = 200, [], threading.Event()
        server.retry_after, server.accepted = "0", []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()
