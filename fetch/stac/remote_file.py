"""A file on a server, read by ranges, for GDAL to open.

GDAL's own `/vsicurl/` obeys no `Retry-After`, renews no signature, and quotes signed addresses in
its errors. So it only decodes here, and our connection brings the bytes.
"""

import io
import re
from collections.abc import Callable, Iterable
from multiprocessing.pool import ThreadPool

import requests

from ..connection import FRUITLESS_ATTEMPTS, Connection, DownloadError, host_of, pause_after

_HEAD_BYTES = 2**14  # The directory of a cloud-optimised GeoTIFF lies within these.
_GAP_BYTES = 8  # GDAL puts these between two blocks.
_LONGEST_RANGE, _CHUNK_BYTES = 2**23, 2**14
_REFUSALS = (401, 403, 404, 409)  # Azure answers an expired signature with any of these.


class RemoteFile:
    def __init__(self, connection: Connection, address: Callable[[bool], str]) -> None:
        """`address` gives the address, and is told whether the one before was refused."""
        self._connection, self._address, self._tag = connection, address, None
        self.size = self.received = 0
        self.failure: BaseException | None = None  # It could not be raised through GDAL.
        self._parts = {0: self._range(range(_HEAD_BYTES))}

    def load(self, spans: Iterable[range], threads: ThreadPool) -> None:
        """Brings these bytes. Neighbours come in one request, and several requests at a time."""
        runs = list[range]()
        for span in sorted(spans, key=lambda each: each.start):
            is_next = runs and span.start - runs[-1].stop <= _GAP_BYTES
            if is_next and span.stop - runs[-1].start <= _LONGEST_RANGE:
                span = range(runs.pop().start, span.stop)
            runs += [span] * (span.stop > len(self._parts[0]))
        self._parts |= zip(
            (run.start for run in runs), threads.map(self._range, runs, 1), strict=True
        )

    def read(self, start: int, count: int) -> bytes:
        found, stop = b"", min(start + count, self.size)
        while (place := start + len(found)) < stop:
            held = (first for first, part in self._parts.items() if 0 <= place - first < len(part))
            if (first := next(held, None)) is None:
                wanted = range(first := place, max(stop, place + _HEAD_BYTES))
                self._parts[first] = self._range(wanted)
            found += self._parts[first][place - first : stop - first]
        return found

    def _range(self, span: range) -> bytes:
        """Returns a range of bytes. One that is cut short goes on from where it broke off."""
        found, attempts, is_refused = bytearray(), 0, False
        while (start := span.start + len(found)) < min(span.stop, self.size or span.stop):
            if attempts == FRUITLESS_ATTEMPTS:
                raise DownloadError("its download keeps breaking off")
            pause_after(attempts)
            headers = {"Range": f"bytes={start}-{span.stop - 1}", "Accept-Encoding": "identity"}
            address = self._address(is_refused)
            with self._connection.get(address, headers=headers, stream=True) as response:
                if is_refused := response.status_code in _REFUSALS and not is_refused:
                    continue
                self._check(response, start)
                try:
                    for chunk in response.iter_content(_CHUNK_BYTES):
                        found += chunk
                        if len(found) > len(span):
                            raise DownloadError(f"{host_of(address)} sends more than was asked for")
                except requests.RequestException:
                    pass
            attempts += span.start + len(found) == start
        self.received += len(found)
        return bytes(found)

    def _check(self, response: requests.Response, start: int) -> None:
        host, tag = host_of(response.url), response.headers.get("ETag")
        if not response.ok:
            raise DownloadError(f"{host} answers HTTP {response.status_code}")
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        if not span or int(span[1]) != start:
            raise DownloadError(f"{host} does not serve parts of files")
        if self.size and (self.size, self._tag) != (int(span[2]), tag):
            raise DownloadError("it was changed while it was read")
        self.size, self._tag = int(span[2]), tag


class Cursor(io.RawIOBase):
    """GDAL's view of a remote file."""

    def __init__(self, file: RemoteFile) -> None:
        self._file, self._place = file, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._file.size)[whence]
        return self._place

    def read(self, size: int = -1) -> bytes:
        try:
            found = b"" if self._file.failure else self._file.read(self._place, size)
        except BaseException as error:
            self._file.failure, found = error, b""
        self._place += len(found)
        return found
