"""Names of tiled land granules, like `MOD13Q1.A2022017.h12v11.061.2022034232400.hdf`."""

import re
from calendar import isleap
from dataclasses import dataclass
from datetime import date

from ...processors.periods import day_of
from ...processors.scenes import Identity, Version
from ..scene import Ignored, Rejected
from .modis_products import AQUA_PRODUCTS, MODIS_PRODUCTS, LandProduct
from .viirs_products import VIIRS_PRODUCTS

_PLATFORMS = {
    "MOD": ("modis", "terra", MODIS_PRODUCTS),
    "MYD": ("modis", "aqua", AQUA_PRODUCTS),
    "VNP": ("viirs", "snpp", VIIRS_PRODUCTS),
    "VJ1": ("viirs", "noaa20", VIIRS_PRODUCTS),
    "VJ2": ("viirs", "noaa21", VIIRS_PRODUCTS),
}
PRODUCT_PATTERN = rf"(?P<prefix>{'|'.join(_PLATFORMS)})(?P<code>\d\d[A-Z0-9]{{0,6}})"
_NAME = re.compile(
    PRODUCT_PATTERN + r"(?P<nrt_product>_NRT)?\.A(?P<year>\d{4})(?P<day>\d{3})"
    r"\.(?P<tile>h\d\dv\d\d)\.(?P<collection>\d{3})(?:\.(?P<produced>\d{13}))?(?P<nrt>\.NRT)?"
    r"(?:[^.]*|\..*)\.(?:hdf|h5|he5)",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class GranuleName:
    product: LandProduct
    identity: Identity


def checked_day(year: int, day_of_year: int) -> int:
    if not (1900 <= year <= 2200 and 1 <= day_of_year <= 365 + isleap(year)):
        raise Rejected(f"its name gives day {day_of_year} of {year}, which is not a date")
    return day_of(year, day_of_year)


def named_day(found: dict[str, str]) -> int:
    """From the `date`, or else the `year` and `day`, that a pattern found in a name."""
    if "date" not in found:
        return checked_day(int(found["year"]), int(found["day"]))
    try:
        named = date.fromisoformat(found["date"])
    except ValueError:
        raise Rejected(f"its name gives {found['date']}, which is not a date") from None
    return checked_day(named.year, named.timetuple().tm_yday)


def identify(
    prefix: str, code: str, day: int, tile: str, collection: int, produced: int, standard: bool
) -> GranuleName:
    sensor, platform, products = _PLATFORMS[prefix]
    product = products.get(code)
    if product is None:
        known = ", ".join(prefix + code for code in products)
        raise Ignored(f"{prefix}{code} is not a product that canewatch reads; it reads {known}")
    identity = Identity(
        product=prefix + code,
        sensor=sensor,
        platform=platform,
        day=day,
        composite_days=product.composite_days,
        tile=tile,
        family=product.family,
        level="surface",
        version=Version(product.detail, standard, collection, produced),
    )
    return GranuleName(product, identity)


def parse_granule_name(name: str) -> GranuleName | None:
    match = _NAME.fullmatch(name)
    if match is None:
        return None
    return identify(
        match["prefix"].upper(),
        match["code"].upper(),
        checked_day(int(match["year"]), int(match["day"])),
        match["tile"].lower(),
        int(match["collection"]),
        int(match["produced"] or 0),
        standard=not (match["nrt"] or match["nrt_product"]),
    )
