"""Downloads one granule to a file, resumes it where it broke off, and checks it.

This is written by hand because neither earthaccess nor requests resumes a download, and a granule
of 100 MB may never arrive in one piece over a poor link.
"""

import os
import re
import time
from collections.abc import Callable
from pathlib import Path

import requests

from ..readers.containers import Container
from .catalogue import Granule
from .connection import Connection, FetchError, host_of

_FRUITLESS_ATTEMPTS, _BACKOFF_SECONDS, _CHUNK_BYTES = 4, 2, 2**16
_SIGNATURES = (*Container.HDF4.signatures, *Container.HDF5.signatures)
_MEND_LOGIN = "renew the token or check the password, and accept any licence that the site asks for"


class GranuleError(Exception):
    """One granule could not be downloaded. The others may still succeed."""


def download(
    connection: Connection, granule: Granule, path: Path, advanced: Callable[[int], None]
) -> None:
    """Completes the file at `path`, and calls `advanced` with each new size."""
    attempts, fault = 0, ""
    while attempts < _FRUITLESS_ATTEMPTS:
        time.sleep(_BACKOFF_SECONDS * (2**attempts - 1))
        before = _size(path)
        is_whole = granule.is_size_exact and before == granule.size
        if not (is_whole or _receive(connection, granule, path, advanced)):
            attempts, fault = attempts + (_size(path) <= before), "its download keeps breaking off"
        elif fault := _fault_in(granule, path):
            attempts += 1
            path.unlink()
        else:
            return
    raise GranuleError(fault)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _receive(
    connection: Connection, granule: Granule, path: Path, advanced: Callable[[int], None]
) -> bool:
    """Requests the rest of the file, and returns False if the transfer broke off."""
    # Without a checksum, nothing would tell if the file had changed between its two halves.
    size = _size(path) if granule.checksum else 0
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={size}-"} if size else {})
    with connection.get(granule.address, headers=headers, stream=True) as response:
        if response.status_code == requests.codes.range_not_satisfiable and size:
            return True  # there is no more, so the checks must say
        _require_data(connection, response)
        begins = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
        is_the_rest = bool(size and begins and int(begins[1]) == size)
        with path.open("ab" if is_the_rest else "wb") as file:
            try:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if file.tell() == 0 and chunk.lstrip().startswith(b"<"):
                        raise _login_page(response)
                    file.write(chunk)
                    advanced(file.tell())
                    if file.tell() >= granule.sizes.stop:
                        break
            except requests.RequestException:
                if (size and not is_the_rest) or not granule.checksum:
                    path.unlink()  # starting again each time is no progress
                return False
            file.flush()
            os.fsync(file.fileno())
    return True


def _require_data(connection: Connection, response: requests.Response) -> None:
    host, code = host_of(response.url), response.status_code
    if code in (401, 403) and connection.may_have_login(response.url):
        raise FetchError(
            f"{host} refuses the login (HTTP {code}), which may have expired", _MEND_LOGIN
        )
    if code not in (200, 206):
        raise GranuleError(f"{host} answers HTTP {code}")
    if "html" in response.headers.get("Content-Type", ""):
        raise _login_page(response)


def _login_page(response: requests.Response) -> FetchError:
    page = f"{host_of(response.url)} sent a web page in place of a granule"
    return FetchError(f"{page}, so the login may have expired", _MEND_LOGIN)


def _fault_in(granule: Granule, path: Path) -> str:
    """Returns what is wrong with a downloaded file, or an empty text."""
    if (size := _size(path)) not in granule.sizes:
        return f"it has {size:,} bytes, and the catalogue says {granule.size:,}"
    if granule.checksum and granule.checksum.holds_for(path) is False:
        return "its checksum is not the catalogue's"
    with path.open("rb") as file:
        return "" if file.read(4) in _SIGNATURES else "it is not an HDF file"
