"""Infers the product, the satellite and the layers from the names of a file and of its bands."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import get_args

from ...config.platforms import PLATFORMS, Sensor, platform_name
from ...config.sources import SourceLayer
from ...processors.grid import MODIS_TILE_METRES, Grid, parse_crs
from ...processors.periods import Calendar, calendar_of
from ...store.ledger.files import Cause
from ..avhrr.products import AVHRR_PRODUCTS
from ..encoding import NONZERO, InRange, LayerSpec
from ..granules.modis_products import DAY, MODIS_PRODUCTS, LandProduct
from ..granules.names import PREFIXES, PRODUCT_PATTERN
from ..granules.titles import endings, is_distinctive, plain, specs_by_name
from ..granules.viirs_products import VIIRS_PRODUCTS
from ..scene import Rejected
from ..values import Plane
from ..values.plane import QUANTITIES
from ..values.scaling import SceneBands
from .fine.products import FLAG_DECODERS, FineProduct, fine_product_shown

_PRODUCT = re.compile(rf"(?<![a-z])(?:{PRODUCT_PATTERN}|(?P<avhrr>AVH\d\dC1))", re.I | re.A)
SATELLITE = re.compile(
    r"(?<![a-z])(terra|aqua|s?npp|noaa[-_ ]?\d\d?|metop[-_ ]?[abc])(?![a-z\d])", re.I
)
_SENSOR = re.compile(r"(?<![a-z])(modis|viirs|avhrr|gimms)(?![a-z])", re.I)
_FLAGS = re.compile(r"(?<![a-z])(qa|qc|scl|fmask)|(qa|qc)(?![a-z])|qual|cloud|reliab|state", re.I)
_METRES_IN_A_DEGREE = 111_000
_FEWEST_DATES_OF_A_CALENDAR = 2

# A station's own rasters use these names for their bands.
STATION_LAYERS = {
    **{name: LayerSpec("", name, InRange(q.low, q.high)) for name, q in QUANTITIES.items()},
    "doy": LayerSpec("", "doy", DAY),
    "cloud": LayerSpec("", "sky", NONZERO),
}
_OWN_NAMES = {plain(name): STATION_LAYERS[name] for name in get_args(SourceLayer)}


@dataclass(frozen=True, eq=False)
class KnownProduct:
    sensor: Sensor
    code: str
    product: LandProduct
    fine: FineProduct | None = None


_LAND_PRODUCTS: dict[Sensor, Mapping[str, LandProduct]] = {
    "modis": MODIS_PRODUCTS,
    "avhrr": AVHRR_PRODUCTS,
    "viirs": VIIRS_PRODUCTS,
}
KNOWN_PRODUCTS = [
    KnownProduct(sensor, code, product)
    for sensor, products in _LAND_PRODUCTS.items()
    for code, product in products.items()
]


@cache
def known_fine(product: FineProduct) -> KnownProduct:
    """Returns a fine product with its bands, also as Earth Engine names them: `B4` for `B04`."""
    fields = {product.flags: LayerSpec("", "sky", FLAG_DECODERS[product.flags])}
    for band, layer in product.bands.items():
        fields |= dict.fromkeys((band, band.replace("B0", "B")), STATION_LAYERS[layer])
    return KnownProduct(product.platform, product.name, LandProduct("", 0, 0, fields), product)


def fine_shown(planes: Sequence[Plane], texts: Sequence[str]) -> KnownProduct | None:
    """Returns the fine product whose bands an export has, if it is of one."""
    titles, labels = {plane.title for plane in planes}, [plane.label for plane in planes[:1]]
    found = planes and fine_product_shown(titles, [*texts, *labels], cell_metres(planes[0].grid))
    return known_fine(found) if found else None


@cache
def _names(known: KnownProduct) -> dict[str, LayerSpec]:
    return specs_by_name(known.product, known.sensor)


@cache
def _names_in_family(known: KnownProduct | None) -> dict[str, LayerSpec]:
    """Returns the layer names of a product's family, since users join MOD09GQ and MOD09GA."""
    found = dict(_OWN_NAMES)
    if known is None:
        return found
    for other in KNOWN_PRODUCTS:
        if (other.sensor, other.product.family) == (known.sensor, known.product.family):
            found |= _names(other)
    return found | _names(known)


def _key_among(title: str, names: dict[str, LayerSpec]) -> str | None:
    """Returns the layer name that ends a title. `h13v11` may precede it, but `delta` may not."""
    for ending in endings(title):
        before = re.findall(r"[^\W_]+", title.removesuffix(ending))
        if plain(ending) in names and not any(map(str.isalpha, before)):
            return plain(ending)
    return None


def spec_of(title: str, known: KnownProduct | None) -> LayerSpec | None:
    names = _names_in_family(known)
    return names[key] if (key := _key_among(title, names)) else None


def title_in_name(stem: str) -> str:
    """Returns the product's layer name with which a file's name ends, or ""."""
    titles = (
        each for each in endings(stem) if any(plain(each) in _names(k) for k in KNOWN_PRODUCTS)
    )
    return next(titles, "")


def product_named(texts: Iterable[str]) -> str:
    """Returns the first product code, such as `MYD13Q1`, even if that product is not read."""
    return next((match[0].upper() for text in texts if (match := _PRODUCT.search(text))), "")


def known_as(name: str) -> KnownProduct | None:
    sensor, code = (PREFIXES[name[:3]][0], name[3:]) if name[:3] in PREFIXES else ("avhrr", name)
    return next(
        (each for each in KNOWN_PRODUCTS if (each.sensor, each.code) == (sensor, code)), None
    )


def platform_named(texts: Sequence[str]) -> str | None:
    if (prefix := product_named(texts)[:3]) in PREFIXES:
        return PREFIXES[prefix][1]
    found = (platform_name(match[0]) for text in texts if (match := SATELLITE.search(text)))
    return next((name for name in found if any(name in each for each in PLATFORMS.values())), None)


def sensor_named(texts: Sequence[str]) -> Sensor | None:
    names = [match[0].lower() for text in texts if (match := _SENSOR.search(text))]
    platform = platform_named(texts)
    named: Iterable[Sensor] = (
        sensor
        for sensor, platforms in PLATFORMS.items()
        if (names[0].replace("gimms", "avhrr") == sensor if names else platform in platforms)
    )
    return next(iter(named), None)


def cell_metres(grid: Grid) -> float:
    return abs(grid.dy) * (_METRES_IN_A_DEGREE if parse_crs(grid.crs).is_geographic else 1)


def calendar_shown(planes: Iterable[Plane], preferred: Calendar) -> Calendar | None:
    """Returns the calendar of composites that a stack's dates follow, if there is one."""
    days = {plane.when.toordinal() for plane in planes if plane.when}
    return calendar_of(days, preferred) if len(days) >= _FEWEST_DATES_OF_A_CALENDAR else None


def product_shown(planes: Sequence[Plane], sensor: Sensor | None) -> KnownProduct | None:
    """Returns the product that has the most of these bands, or the likeliest of several."""
    titles, calendar = {plane.title for plane in planes}, calendar_shown(planes, Calendar("16day"))
    span = calendar.usual_days if calendar else 0

    def fit(known: KnownProduct) -> tuple[float, ...]:
        keys = [key for title in titles if (key := _key_among(title, _names(known)))]
        coarseness = MODIS_TILE_METRES / max(known.product.detail, 1) / cell_metres(planes[0].grid)
        return (
            any(map(is_distinctive, keys)) * len(keys),
            known.sensor == sensor,
            known.product.composite_days == span,
            -max(coarseness, 1 / coarseness),
        )

    best = max(KNOWN_PRODUCTS, key=fit) if planes else None
    return best if best and fit(best)[0] else None


def require_flags_used(planes: Iterable[Plane], used: SceneBands) -> None:
    """Rejects a file whose flags would go unused, since its clouds could then pass for cuts."""
    if not any(spec.layer == "sky" for spec, _ in used):
        unused = {plane.title for plane in planes} - {plane.title for _, plane in used}
        if flags := sorted(filter(_FLAGS.search, unused)):
            raise Rejected(
                f"{flags[0][:60]} looks like flags, and would not be used; in a `sources` entry, "
                'name it as `cloud` and give `cloud_flags`, or write `cloud_flags = "none"`',
                cause=Cause.NEEDS_SOURCE,
            )
