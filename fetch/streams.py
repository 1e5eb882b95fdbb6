"""Decides which streams each source serves."""

from ..config.errors import UserError
from ..config.platforms import REVISIT_DAYS
from ..config.station import Station
from ..daemon.products.levels import level_left_out
from ..daemon.products.site import Site, open_site
from ..store.ledger import Ledger
from ..store.migrations import readable_ledger
from .connection import find_login
from .nasa.products import products_of
from .order import Order

_WITH_A_LOGIN = (
    "an Earthdata login would add the daily satellites, which date large fields' cuts better"
)


def served(order: Order) -> tuple[list[Site], list[Site]]:
    """Returns the streams that take fine scenes, and those that take NASA's granules."""
    station, fine, daily = order.station, list[str](), list[str]()
    with readable_ledger(station.data) as ledger:
        for name in order.streams:
            stream, reason = station.streams[name], _why_not(ledger, station, name)
            is_fine = stream.fields and REVISIT_DAYS.keys() & stream.platforms
            is_daily = products_of(stream, composites=order.composites)
            if not (reason or is_daily or (is_fine and not order.composites)):
                reason = "it has no MODIS or VIIRS, and fine scenes are fetched only for fields"
            if reason:
                order.report(f"{name}: is passed over, as {reason}.")
                continue
            fine += [name] * bool(is_fine and not order.composites)
            is_open = name in fine and "sentinel2" in stream.platforms
            if is_daily and is_open and not find_login(station.fetch):
                order.report(f"{name}: {_WITH_A_LOGIN}.")
            elif is_daily:
                daily.append(name)
        if not (fine or daily):
            raise UserError("no stream takes scenes that can be fetched")
        _protect_raw_passes(ledger, station)
    sites = {name: open_site(station, name) for name in {*fine, *daily}}
    return [sites[name] for name in fine], [sites[name] for name in daily]


def _why_not(ledger: Ledger, station: Station, name: str) -> str | None:
    stream = station.streams[name]
    if stream.retired:
        return "it is retired"
    has_level = stream.level or ledger.scenes.has_level(name, "toa")
    if has_level and level_left_out(ledger, name, stream) == "surface":
        return "it is of raw passes, and surface reflectance needs a stream of its own"
    return None


def _protect_raw_passes(ledger: Ledger, station: Station) -> None:
    """Raises if fetched scenes would put a stream's raw passes out of use.

    All streams share the inbox, and a single surface reflectance scene is enough for that.
    """
    for name, stream in station.streams.items():
        is_open = not (stream.level or stream.retired or stream.sensor == "avhrr")
        holds_raw = ledger.scenes.has_level(name, "toa")
        if is_open and holds_raw and level_left_out(ledger, name, stream) == "surface":
            raise UserError(
                f"streams.{name}: would take fetched scenes too, and leave out its raw passes; "
                'give it `level = "toa"`'
            )
