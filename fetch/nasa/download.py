"""Downloads one granule to a file, resumes it where it broke off, and checks it.

This is written by hand because neither earthaccess nor requests resumes a download, and a granule
of 100 MB may never arrive in one piece over a poor link.
"""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import requests

from ...readers.containers import Container
from ...store.files import read_if_present
from ..connection import (
    FRUITLESS_ATTEMPTS,
    Connection,
    DownloadError,
    FetchError,
    host_of,
    pause_after,
)
from .catalogue import Granule, with_metadata

_CHUNK_BYTES = 2**16
_AS_STORED: dict[str, Any] = {"Accept-Encoding": "identity"}
_SIGNATURES = (*Container.HDF4.signatures, *Container.HDF5.signatures)
_MEND_LOGIN = "renew the token or check the password, and accept any licence that the site asks for"


def download(
    connection: Connection, granule: Granule, path: Path, advanced: Callable[[int], None]
) -> None:
    """Completes the file at `path`, and calls `advanced` with each new size."""
    granule, attempts, fault = with_metadata(connection, granule), 0, ""
    while attempts < FRUITLESS_ATTEMPTS:
        pause_after(attempts)
        before = _size(path)
        is_whole = granule.is_size_exact and before == granule.size
        if not (is_whole or _receive(connection, granule, path, advanced)):
            attempts, fault = attempts + (_size(path) <= before), "its download keeps breaking off"
        elif fault := _fault_in(granule, path):
            attempts += 1
            path.unlink()
        else:
            return
    raise DownloadError(fault)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _receive(
    connection: Connection, granule: Granule, path: Path, advanced: Callable[[int], None]
) -> bool:
    """Requests the rest of the file, and returns False if the transfer broke off."""
    # Only a validator or a checksum would tell if the file had changed between its two halves.
    note = path.with_name(f"{path.name}.validator")
    validator = (read_if_present(note) or b"").decode("latin-1")
    size, headers = _size(path) if validator or granule.checksum else 0, _AS_STORED
    if size:
        headers = headers | {"Range": f"bytes={size}-", "If-Range": validator or None}
    with connection.get(granule.address, headers=headers, stream=True) as response:
        if response.status_code == requests.codes.range_not_satisfiable and size:
            return True  # there is no more, so the checks must say
        _require_data(connection, response)
        begins = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
        is_the_rest = bool(size and begins and int(begins[1]) == size)
        with path.open("ab" if is_the_rest else "wb") as file:
            if not is_the_rest:
                note.write_text(validator := _validator(response), "latin-1")
            try:
                for chunk in response.iter_content(_CHUNK_BYTES):
                    if file.tell() == 0 and chunk.lstrip().startswith(b"<"):
                        raise _login_page(response)
                    file.write(chunk)
                    advanced(file.tell())
                    if file.tell() >= granule.sizes.stop:
                        break
            except requests.RequestException:
                if (size and not is_the_rest) or not (validator or granule.checksum):
                    path.unlink()  # starting again each time is no progress
                return False
            file.flush()
            os.fsync(file.fileno())
    return True


def _validator(response: requests.Response) -> str:
    """Returns what `If-Range` may hold, which a weak tag may not (RFC 9110, 13.1.5)."""
    tag = response.headers.get("ETag", "")
    return tag if tag.startswith('"') else response.headers.get("Last-Modified", "")


def _licence_address(response: requests.Response) -> str | None:
    """Returns where to accept a licence, if the refusal or a redirect on the way to it says so."""
    found = parse_qs(urlsplit(response.url).query).get("resolution_url", [])
    if response.status_code in (401, 403):
        with suppress(requests.RequestException, LookupError, TypeError):
            found.append(str(response.json()["resolution_url"]))
    return next((each for each in found if re.fullmatch(r"https?://[!-~]{1,300}", each)), None)


def _require_data(connection: Connection, response: requests.Response) -> None:
    host, code = host_of(response.url), response.status_code
    if address := _licence_address(response):
        raise FetchError(f"{host} asks you to accept a licence", f"open {address} and fetch again")
    if code in (401, 403) and connection.may_have_login(response.url):
        raise FetchError(
            f"{host} refuses the login (HTTP {code}), which may have expired", _MEND_LOGIN
        )
    if code not in (200, 206):
        raise DownloadError(f"{host} answers HTTP {code}")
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
