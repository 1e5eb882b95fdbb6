"""Parses names of land granules, like `MOD13Q1.A2022017.h12v11.061.2022034232400.hdf`."""

import re
from dataclasses import dataclass, replace
from functools import partial

from ...processors.scenes import Identity, Version, collection_rank
from ..dates import checked_day
from ..scene import Ignored
from .modis_products import AQUA_PRODUCTS, MODIS_PRODUCTS, LandProduct
from .viirs_products import VIIRS_PRODUCTS

PREFIXES = {
    "MOD": ("modis", "terra", MODIS_PRODUCTS),
    "MYD": ("modis", "aqua", AQUA_PRODUCTS),
    "VNP": ("viirs", "snpp", VIIRS_PRODUCTS),
    "VJ1": ("viirs", "noaa20", VIIRS_PRODUCTS),
    "VJ2": ("viirs", "noaa21", VIIRS_PRODUCTS),
}
PRODUCT_PATTERN = rf"(?P<prefix>{'|'.join(PREFIXES)})(?P<code>\d\d[A-Z0-9]{{0,6}})"
_NAME = re.compile(
    PRODUCT_PATTERN + r"(?P<nrt_product>_NRT)?\.A(?P<year>\d{4})(?P<day>\d{3})"
    r"(?:\.(?P<tile>h\d\dv\d\d|mosaic))?(?:\.(?P<collection>\d{3})(?!m))?(?:\.(?P<produced>\d{13}))?"
    r"(?P<nrt>\.NRT)?(?P<more>\D.*)?\.(?:hdf|h5|he5)",
    re.IGNORECASE | re.ASCII,
)


@dataclass(frozen=True)
class GranuleName:
    product: LandProduct
    identity: Identity
    is_altered: bool = False  # An order alters the name, and may hold only some layers.


def identify(
    prefix: str, code: str, day: int, tile: str, collection: int, produced: int, standard: bool
) -> GranuleName:
    sensor, platform, products = PREFIXES[prefix]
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
        version=Version(product.detail, standard, collection_rank(collection), produced),
    )
    return GranuleName(product, identity)


def _parse(sensor: str, name: str) -> GranuleName | None:
    match = _NAME.fullmatch(name)
    if match is None or PREFIXES[match["prefix"].upper()][0] != sensor:
        return None
    if not match["tile"] and match["code"].upper() not in PREFIXES[match["prefix"].upper()][2]:
        return None  # It may be level 1b, which has no tiles.
    granule = identify(
        match["prefix"].upper(),
        match["code"].upper(),
        checked_day(int(match["year"]), int(match["day"])),
        (match["tile"] or "mosaic").lower(),
        int(match["collection"] or 0),
        int(match["produced"] or 0),
        standard=not (match["nrt"] or match["nrt_product"]),
    )
    is_altered = (match["more"] or "").startswith((".", "_", "-"))
    return replace(granule, is_altered=is_altered or granule.identity.tile == "mosaic")


parse_modis_name, parse_viirs_name = partial(_parse, "modis"), partial(_parse, "viirs")
