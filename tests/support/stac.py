"""Earth Search and Planetary Computer on loopback: their recorded items, and real COGs by range."""

import json
import re
import threading
import time
from contextlib import contextmanager
from http.server import ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import rasterio
import shapely

from canewatch.land.polygons import affine, reproject_shapes
from canewatch.processors.grid import LONLAT
from support.nasa import Handler

RECORDED = {
    "c1": "earth-search.sentinel-2-c1-l2a",
    "older": "earth-search.sentinel-2-l2a",
    "planetary": "planetarycomputer.sentinel-2-l2a",
    "landsat": "planetarycomputer.landsat-c2-l2",
}
# These are in the order of a spectrum, and then the flags.
KEYS = dict.fromkeys(("c1", "older"), ("red", "nir", "blue", "swir16", "swir22", "scl"))
KEYS["planetary"] = "B04", "B08", "B02", "B11", "B12", "SCL"
KEYS["landsat"] = "red", "nir08", "blue", "swir16", "swir22", "qa_pixel"
_CONFORMANCE = [f"https://api.stacspec.org/v1.0.0/{each}" for each in ("core", "item-search")]


def cog(values, grid, block, nodata=0, **options):
    profile = {"crs": grid.crs, "transform": affine(grid), "dtype": values.dtype, "nodata": nodata}
    profile |= {"blocksize": block, "compress": "deflate", "predictor": 2, "level": 1, **options}
    with rasterio.MemoryFile() as memory:
        with memory.open("COG", grid.width, grid.height, 1, **profile) as file:
            file.write(values, 1)
        return memory.read()


class KeptAlive(Handler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        time.sleep(self.server.service.delay)
        super().do_GET()

    do_POST = do_GET

    def reply(self, code, body=b"", *, cut_at=None, **headers):
        self.close_connection = cut_at is not None
        super().reply(code, body, cut_at=cut_at, **headers)


class Stac:
    def __init__(self, address, samples):
        self.address, self._samples = address, samples
        self.items, self.files, self.requests, self.faults = [], {}, [], {}
        self.served, self.signature, self.page_size, self.delay = [], 0, 100, 0

    def table(self, planetary=False):
        return f'[fetch]\nstac = "{self.address}/{"api/stac/v1" if planetary else "v1"}"\n'

    def bytes_of(self, ending=""):
        return sum(size for name, size in self.served if name.endswith(ending))

    def publish(self, kind, day, files, grid, tile="22KGB", *, made=1, footprint=None, **facts):
        """Lists a product, whose files are in the order of `KEYS`."""
        path = self._samples / f"catalogues/stac.{RECORDED[kind]}.json"
        item = json.loads(re.sub(r"(https|s3)://", f"{self.address}/gone/", path.read_text()))
        shape = reproject_shapes(footprint or shapely.box(*grid.bounds), grid.crs, LONLAT)
        item |= {"geometry": shape.__geo_interface__, "bbox": shape.bounds}
        own, stamp = item["properties"], f"{day:%Y%m%d}"
        own |= {"datetime": f"{day}T13:19:22Z", "proj:epsg": int(grid.crs[5:]), **facts}
        baseline = own.get("s2:processing_baseline", "").replace(".", "")
        product = f"S2B_MSIL2A_{stamp}T131909_N{baseline}_R095_T{tile}_{stamp}T15{made:04}"
        own |= {"s2:product_uri": f"{product}.SAFE"} if baseline else {}
        item["id"] = {
            "c1": f"S2B_T{tile}_{stamp}T13{made:04}_L2A",
            "older": f"S2B_{tile}_{stamp}_{made - 1}_L2A",
            "planetary": product.replace(f"_N{baseline}", ""),
            "landsat": f"LC09_L2SR_084082_{stamp}_02_T1",
        }[kind]
        for key, content in zip(KEYS[kind], files, strict=True):
            name = item["assets"][key]["href"].rpartition("/")[2]
            name = f"{item['id']}/{name.replace('20250722', stamp)}"
            route = "signed" if kind in ("planetary", "landsat") else "open"
            item["assets"][key]["href"], self.files[name] = (
                f"{self.address}/{route}/{name}",
                content,
            )
        self.items.append(item)
        return item

    def answer_v1(self, request, address):
        root = self.address + address.path.partition("/v1")[0] + "/v1"
        if not address.path.endswith("/search"):
            search = {"rel": "search", "type": "application/geo+json", "href": f"{root}/search"}
            page = {"type": "Catalog", "id": "stand-in", "description": "", "stac_version": "1.0.0"}
            page |= {"conformsTo": _CONFORMANCE, "links": [search | {"method": "POST"}]}
            return request.reply(200, json.dumps(page).encode())
        query = json.loads(request.body)
        (since, until), area = (
            query["datetime"].split("/"),
            shapely.geometry.shape(query["intersects"]),
        )
        found = [
            item
            for item in reversed(self.items)
            if item["collection"] in query["collections"]
            if since <= item["properties"]["datetime"] <= until
            if area.intersects(shapely.geometry.shape(item["geometry"]))
        ]
        stop = (start := query.get("next", 0)) + min(query["limit"], self.page_size)
        link = {"rel": "next", "href": f"{root}/search", "method": "POST"}
        links = [link | {"body": query | {"next": stop}}] * (stop < len(found))
        page = {"type": "FeatureCollection", "features": found[start:stop], "links": links}
        return request.reply(200, json.dumps(page).encode())

    def answer_api(self, request, address):
        if not address.path.startswith("/api/sas/v1/token/"):
            return self.answer_v1(request, address)
        token = {
            "msft:expiry": "2099-01-01T00:00:00Z",
            "token": f"sp=rl&sig=secret{self.signature}",
        }
        return request.reply(200, json.dumps(token).encode())

    def answer_signed(self, request, address):
        if parse_qs(address.query).get("sig") != [f"secret{self.signature}"]:
            return request.reply(403, b"<Error><Code>AuthenticationFailed</Code></Error>")
        return self.answer_open(request, address)

    def answer_open(self, request, address, cut_at=None):
        if (content := self.files.get(name := address.path.split("/", 2)[2])) is None:
            return request.reply(404)
        start, last = map(int, request.headers["Range"].removeprefix("bytes=").split("-"))
        part = content[start : last + 1]
        self.served.append((name, len(part[:cut_at])))
        span = f"bytes {start}-{start + len(part) - 1}/{len(content)}"
        return request.reply(
            206, part, cut_at=cut_at, Content_Range=span, ETag=f'"{hash(content)}"'
        )

    def as_usual(self, request):
        self.answer_open(request, urlsplit(request.path))

    def cut_short(self, size):
        return lambda request: self.answer_open(request, urlsplit(request.path), size)


@contextmanager
def stac_server(samples):
    with ThreadingHTTPServer(("127.0.0.1", 0), KeptAlive) as server:
        server.service = Stac(f"http://127.0.0.1:{server.server_port}", samples)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.service
        finally:
            server.shutdown()
