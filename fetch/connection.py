"""An HTTP session that logs in to Earthdata, guards the token, and retries a busy server."""

import netrc
import os
import re
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
from requests.adapters import HTTPAdapter
from requests.auth import HTTPBasicAuth
from urllib3.exceptions import (
    ConnectTimeoutError,
    InvalidHeader,
    MaxRetryError,
    NewConnectionError,
    ReadTimeoutError,
)
from urllib3.util import Retry

from ..config.network import Fetching, origin
from ..config.text import read_text

_ATTEMPTS, _BACKOFF_SECONDS, _LONGEST_WAIT_SECONDS = 5, 2, 900
FRUITLESS_ATTEMPTS = 4  # at one file
_BUSY = (429, 500, 502, 503, 504)
_TIMEOUTS = requests.Timeout, ConnectTimeoutError, ReadTimeoutError
_TOKEN_ROUTE = "api/users/find_or_create_token"


class FetchError(Exception):
    """A fault that ends a fetch, or the use of one host. Its text holds no secret."""

    def __init__(self, problem: str, advice: str) -> None:
        super().__init__(f"{problem}; {advice}")
        self.problem = problem


class DownloadError(Exception):
    """One file could not be had. The others may still succeed."""


class Password(NamedTuple):
    user: str
    password: str


class _Retry(Retry):
    def get_retry_after(self, response: Any) -> float | None:
        try:
            seconds = super().get_retry_after(response)
        except InvalidHeader:
            return None
        if seconds and seconds > _LONGEST_WAIT_SECONDS:
            raise FetchError(
                f"the server asks to be left alone for {seconds:,.0f} s", "try again then"
            )
        return seconds


class Connection(requests.Session):
    """Adds the token to a request, redirected or not, only if its host may have it."""

    def __init__(self, settings: Fetching) -> None:
        super().__init__()
        self._settings, self._token = settings, ""
        self.auth = self._authorise  # which also keeps requests from reading .netrc itself
        self.headers["User-Agent"] = self.headers["Client-Id"] = "canewatch"
        retry = _Retry(
            _ATTEMPTS,
            allowed_methods=None,
            status_forcelist=_BUSY,
            backoff_factor=_BACKOFF_SECONDS,
            raise_on_status=False,
        )
        for scheme in ("http://", "https://"):
            self.mount(scheme, HTTPAdapter(max_retries=retry))

    def may_have_login(self, address: str) -> bool:
        parts, settings = urlsplit(address), self._settings
        is_nasa = parts.scheme == "https" and (parts.hostname or "").endswith(".nasa.gov")
        is_named = origin(address) in map(origin, (settings.catalogue, settings.login_address))
        return (is_nasa and "\\" not in parts.netloc) or is_named

    def _authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers.pop("Authorization", None)
        if self._token and self.may_have_login(request.url or ""):
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        self._authorise(prepared_request)

    def request(self, method: Any, url: Any, *arguments: Any, **options: Any) -> requests.Response:
        """Sends a request. The library's errors are replaced, since they quote signed addresses."""
        options.setdefault("timeout", self._settings.timeout_seconds)
        try:
            response = super().request(method, url, *arguments, **options)
        except requests.RequestException as error:
            host = host_of(getattr(error.request, "url", None) or url)
            raise FetchError(f"{host} {_cause(error)}", "check the network, or try later") from None
        except ValueError:
            raise FetchError(f"{host_of(url)} redirects to no address", "try later") from None
        if response.status_code in _BUSY:
            response.close()
            answer = f"{host_of(response.url)} is busy or down (HTTP {response.status_code})"
            raise FetchError(answer, "try again later")
        return response

    def log_in(self) -> None:
        if not (login := find_login(self._settings)):
            raise FetchError(
                "there is no Earthdata login",
                f"register at {host_of(self._settings.login_address)}, and set EARTHDATA_USERNAME "
                f"and EARTHDATA_PASSWORD, or EARTHDATA_TOKEN, or fetch.token, or add the host to "
                f"{_netrc_path()}",
            )
        token = self._token_for(login) if isinstance(login, Password) else login
        token = token.removeprefix("Bearer ")
        if not re.fullmatch(r"[!-~]+", token):
            raise FetchError("the Earthdata token has spaces or odd characters", "copy it again")
        self._token = token

    def _token_for(self, login: Password) -> str:
        address = self._settings.login_address
        # requests would encode them as Latin-1, and fail at any other letter.
        auth = HTTPBasicAuth(login.user.encode(), login.password.encode())
        response = self.post(address + _TOKEN_ROUTE, auth=auth, allow_redirects=False)
        if response.status_code in (401, 403):
            raise FetchError(
                f"{host_of(address)} refuses the user name or password", "check them there"
            )
        try:
            return str(response.json()["access_token"])
        except (ValueError, LookupError, TypeError):
            answer = f"{host_of(address)} gave no token (HTTP {response.status_code})"
            raise FetchError(answer, "check fetch.login, or try again later") from None


def pause_after(failures: int) -> None:
    time.sleep(_BACKOFF_SECONDS * (2**failures - 1))


def host_of(address: str) -> str:
    return urlsplit(address).hostname or "the server"


def _cause(error: requests.RequestException) -> str:
    reason = next((each.reason for each in error.args if isinstance(each, MaxRetryError)), error)
    if isinstance(error, requests.exceptions.SSLError):
        return "has a certificate that cannot be trusted"
    if isinstance(error, requests.TooManyRedirects):
        return "redirects without end"
    # In urllib3, a refused connection is a kind of ConnectTimeoutError.
    is_timeout = isinstance(reason, _TIMEOUTS) and not isinstance(reason, NewConnectionError)
    return "does not answer in time" if is_timeout else "cannot be reached"


def find_login(settings: Fetching) -> str | Password | None:
    """Returns a token or a password, from the places that NASA's own tools use."""
    if settings.token:
        return settings.token.reveal("fetch.token")
    if token := os.environ.get("EARTHDATA_TOKEN", "").strip():
        return token
    given = Password(*(os.environ.get(f"EARTHDATA_{key}", "") for key in ("USERNAME", "PASSWORD")))
    if all(given):
        return given
    entry = _netrc_entries(_netrc_path()).get(host_of(settings.login_address))  # not its `default`
    return Password(entry[0], entry[2]) if entry and entry[0] and entry[2] else None


def _netrc_path() -> Path:
    return Path(os.environ.get("NETRC") or "~/.netrc").expanduser()


def _netrc_entries(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    # The parser takes only a file, and only plain UTF-8. This one has no name for others to open.
    with tempfile.TemporaryFile("w", encoding="utf-8") as plain:
        print(read_text(path), file=plain, flush=True)
        try:
            return netrc.netrc(f"/proc/self/fd/{plain.fileno()}").hosts
        except netrc.NetrcParseError:  # its message may quote the password
            form = "machine HOST login USER password PASSWORD"
            raise FetchError(
                f"{path} cannot be understood", f"its lines should be: {form}"
            ) from None
