"""`[http]`: the optional read-only server."""

from ipaddress import ip_address

from pydantic import Field, field_validator

from .common import Table, mistake


class Http(Table):
    host: str = "127.0.0.1"
    port: int = Field(8750, ge=0, le=65_535)  # 0: any free one
    names: tuple[str, ...] = ()  # by which it is reached, beside its addresses and its own name

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        try:
            return str(ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            message = 'must be an IP address: "127.0.0.1" for this machine, "0.0.0.0" for all'
            raise mistake(message) from None
