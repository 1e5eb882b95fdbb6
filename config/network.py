"""Defines `[http]`, the optional read-only server, and `[fetch]`, the catalogues and the login."""

from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator

from .alerts import Secret
from .table import Table, mistake

NASA_CATALOGUE, NASA_LOGIN = (
    "https://cmr.earthdata.nasa.gov/search/",
    "https://urs.earthdata.nasa.gov/",
)
EARTH_SEARCH = "https://earth-search.aws.element84.com/v1/"
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class Http(Table):
    host: str = "127.0.0.1"
    port: int = Field(8750, ge=0, le=65_535)  # 0 takes any free port.
    names: tuple[str, ...] = ()  # These are host names to accept, beside the machine's own.
    password: Secret | None = None

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        try:
            return str(ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            message = 'must be an IP address: "127.0.0.1" for this machine, "0.0.0.0" for all'
            raise mistake(message) from None


def _address(given: str) -> str:
    """Validates an address. No message repeats it, since it might hold a password."""
    try:
        parts = urlsplit(given)
        is_plain = parts.hostname and parts.port != 0 and not (parts.query or "@" in parts.netloc)
    except ValueError:
        raise mistake(f'should be an address like "{NASA_CATALOGUE}"') from None
    if not is_plain or parts.scheme not in ("http", "https"):
        raise mistake(f'should be an address like "{NASA_CATALOGUE}", without a login')
    if parts.scheme == "http" and parts.hostname not in _LOOPBACK:
        raise mistake("must begin with https, except on loopback")
    return given.rstrip("/") + "/"


Address = Annotated[str, AfterValidator(_address)]


class Fetching(Table):
    stac: Address = EARTH_SEARCH
    catalogue: Address = NASA_CATALOGUE
    login: Address | None = None
    token: Secret | None = None
    near_real_time: bool = True
    max_gigabytes: float | None = Field(None, gt=0)
    timeout_seconds: float = Field(200, gt=0, le=3600)  # The catalogue allows itself 180.

    @property
    def login_address(self) -> str:
        """Returns where to log in. A catalogue other than NASA's is its own login by default."""
        usual = NASA_LOGIN if self.catalogue == NASA_CATALOGUE else origin(self.catalogue) + "/"
        return self.login or usual


def origin(address: str) -> str:
    parts = urlsplit(address)
    return f"{parts.scheme}://{parts.netloc}".lower()
