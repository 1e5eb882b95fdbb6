"""NASA's catalogue, login and archive on loopback, answering in their documented forms."""

import base64
import hashlib
import json
import re
import threading
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

USER, PASSWORD, TOKEN = "planner", "açúcar€-secret", "eyJ0.made-up.token"
PAGE = b"<!DOCTYPE html><title>Earthdata Login</title>"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address, service = urlsplit(self.path), self.server.service
        route = address.path.split("/")[1]
        service.requests.append((route, address.path.rpartition("/")[2], dict(self.headers)))
        if waiting := service.faults.get(route):
            return waiting.pop(0)(self)
        return getattr(service, f"answer_{route}")(self, address)

    do_POST = do_GET

    def reply(self, code, body=b"", *, cut_at=None, **headers):
        self.send_response(code)
        for name, value in {"Content_Length": len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body[:cut_at])

    def log_message(self, *_):
        pass


class Nasa:
    """Like the real one, it hands each download on to a store on another address."""

    def __init__(self, address, store):
        self.address, self.store = address, store
        self.records, self.files, self.requests = [], {}, []
        self.faults = {}  # by route, functions that answer its next requests

    @property
    def table(self):
        return f'[fetch]\ncatalogue = "{self.address}/search"\n'

    def seen(self, route):
        return [(name, headers) for where, name, headers in self.requests if where == route]

    def publish(self, path, **facts):
        """Takes the file, and lists it as LAADS does. `facts` replace that; None leaves one out."""
        self.files[path.name] = content = path.read_bytes()
        path.unlink()
        checksum = {"Algorithm": "SHA-256", "Value": hashlib.sha256(content).hexdigest()}
        self.list(path.name, **{"SizeInBytes": len(content), "Checksum": checksum} | facts)
        return path.name

    def publish_as_lp_daac(self, path, samples):
        """Lists the file in the recorded form, in which only its `.cmr.xml` has a checksum."""
        size, old = path.stat().st_size, "VNP09GA.A2024045.h08v05.002.2024046104455"
        content = self.files[name := self.publish(path)]

        def replayed(file):
            text = (samples / "catalogues" / file).read_text()
            text = re.sub(r"https://[^\s\"<]*/", f"{self.address}/data/", text)
            for recorded, own in {
                f"{old}.h5": name,
                old: path.stem,
                "83.3341684341431": f"{size / 2**20:.15g}",
                "87382209": str(size),
            }.items():
                text = text.replace(recorded, own)
            return re.sub(r"2ccb5a95\w+", hashlib.sha256(content).hexdigest(), text)

        self.files[f"{path.stem}.cmr.xml"] = replayed(f"{old}.cmr.xml").encode()
        self.records[-1] = *self.records[-1][:3], json.loads(replayed("VNP09GA.derived.umm.json"))
        return name

    def list(self, name, **facts):
        collection, stamp = name.split(".")[:2]
        first = datetime.strptime(stamp, "A%Y%j").date()
        last = first + timedelta(15 * (collection[3:5] == "13"))
        described = {"Name": "Not provided"} | {key: v for key, v in facts.items() if v is not None}
        links = [
            ("GET RELATED VISUALIZATION", f"{self.address}/data/BROWSE.{name}.jpg"),
            ("GET DATA VIA DIRECT ACCESS", f"s3://protected/{name}"),
            ("EXTENDED METADATA", f"{self.address}/data/{name.rpartition('.')[0]}.cmr.xml"),
            ("GET DATA", f"{self.address}/data/{name}"),
        ]
        record = {
            "GranuleUR": name.rpartition(".")[0],
            "CollectionReference": {"ShortName": collection, "Version": "061"},
            "TemporalExtent": {
                "RangeDateTime": {
                    "BeginningDateTime": f"{first}T00:00:00.000Z",
                    "EndingDateTime": f"{last}T23:59:59.000Z",
                }
            },
            "DataGranule": {"ArchiveAndDistributionInformation": [described]},
            "RelatedUrls": [{"URL": url, "Type": kind} for kind, url in links],
        }
        self.records.append((collection, first, last, record))

    def answer_search(self, request, address):
        query = parse_qs(address.query)
        is_pattern = query.get("options[readable_granule_name][pattern]") == ["true"]
        size = int(query["page_size"][0])
        if address.path != "/search/granules.umm_json" or size > 2000 or not is_pattern:
            return request.reply(400, b'{"errors": ["not understood"]}')
        since, until = (date.fromisoformat(end[:10]) for end in query["temporal[]"][0].split(","))
        found = [
            {"meta": {"concept-id": f"G{number}-STANDIN"}, "umm": record}
            for number, (collection, first, last, record) in enumerate(self.records)
            if [collection] == query["short_name"] and first <= until and since <= last
            if any(fnmatchcase(record["GranuleUR"], p) for p in query["readable_granule_name[]"])
        ]
        start = json.loads(request.headers.get("CMR-Search-After", "[0]"))[0]
        page = found[start : start + size]
        after = {"CMR_Search_After": json.dumps([start + size])} if page else {}
        body = json.dumps({"hits": len(found), "took": 1, "items": page}).encode()
        return request.reply(200, body, CMR_Hits=len(found), **after)

    def answer_api(self, request, address):
        expected = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        if (request.command, request.headers.get("Authorization")) != ("POST", expected):
            return request.reply(401, b'{"error": "invalid_credentials"}')
        token = {"access_token": TOKEN, "token_type": "Bearer", "expiration_date": "1/1/2099"}
        return request.reply(200, json.dumps(token).encode())

    def answer_data(self, request, address):
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            return request.reply(401, b"HTTP Basic: Access denied.")
        if (name := address.path.rpartition("/")[2]).endswith(".cmr.xml"):
            return (
                request.reply(200, self.files[name]) if name in self.files else request.reply(404)
            )
        return request.reply(303, Location=f"{self.store}/store/{name}?Signature=signed-secret")

    def answer_store(self, request, address, cut_at=None):
        if (content := self.files.get(address.path.rpartition("/")[2])) is None:
            return request.reply(404)
        tag, wanted = f'"{hashlib.sha256(content).hexdigest()}"', request.headers.get("Range")
        if not wanted or request.headers.get("If-Range", tag) != tag:
            return request.reply(200, content, cut_at=cut_at, ETag=tag)
        start = int(wanted.removeprefix("bytes=").rstrip("-"))
        if start >= len(content):
            return request.reply(416)
        span = f"bytes {start}-{len(content) - 1}/{len(content)}"
        return request.reply(206, content[start:], cut_at=cut_at, Content_Range=span)

    def cut_short(self, size):
        return lambda request: self.answer_store(request, urlsplit(request.path), size)


def answering(code, body=b"", **headers):
    return lambda request: request.reply(code, body, **headers)


@contextmanager
def nasa_servers():
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as store,
    ):
        nasa = Nasa(*(f"http://127.0.0.1:{server.server_port}" for server in (site, store)))
        for server in (site, store):
            server.service = nasa
            threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield nasa
        finally:
            for server in (site, store):
                server.shutdown()
