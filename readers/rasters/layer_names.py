"""Names of the one-layer rasters into which download tools split a land product."""

import re
from dataclasses import dataclass, replace

from ...processors.scenes import Identity
from ..dates import named_day
from ..encoding import InRange
from ..granules.modis_products import Field, LandProduct
from ..granules.names import PRODUCT_PATTERN, identify
from ..scene import Ignored

_ORDINAL = r"(?P<year>\d{4})(?P<day>\d{3})"
_DATE = r"(?P<date>\d{8})"
_AFTER_PRODUCT = {
    # MOD09GA.061_sur_refl_b01_1_doy2019001_aid0001.tif
    "appeears": rf"\.(?P<collection>\d{{3}})_(?P<layer>.+)_(?:doy{_ORDINAL}|{_DATE}T?)(?:\d{{6}})?"
    r"_(?P<region>aid\d+)",
    # MOD13Q1.20150117.250m_16_dias_EVI_PR.tif
    "embrapa": rf"\.{_DATE}\.(?P<layer>\w+_dias_\w+?)(?:_(?P<region>[A-Z]{{2}}))?",
    # MOD13Q1.A2014033.250m_16_days_NDVI.tif, perhaps with more of the granule's name
    "mrt": rf"[._]A?{_ORDINAL}(?:\.(?P<region>h\d\dv\d\d))?(?:\.(?P<collection>\d{{3}}))?"
    r"(?:\.(?P<produced>\d{13}))?(?P<nrt>\.NRT)?(?:[._].*)?\.(?P<layer>[\w ]+)",
    # MOD13Q1_NDVI_2014_033.tif
    "modistsp": r"_(?P<layer>\w+)_(?P<year>\d{4})_(?P<day>\d{3})",
}
_NAMES = {
    tool: re.compile(rf"{PRODUCT_PATTERN}{rest}\.(?:tiff?|dat)", re.IGNORECASE | re.ASCII)
    for tool, rest in _AFTER_PRODUCT.items()
}
# The short names that MODIStsp gives, as `_plain` writes them.
_SHORT_NAMES = {
    "ndvi": "ndvi",
    "evi": "evi",
    "b1red": "red",
    "b2nir": "nir",
    "b3blue": "blue",
    "b6swir": "swir",
    "b7swir": "mir",
    "viqa": "quality",
    "rely": "sky",
    "doy": "doy",
    "surreflqc": "quality",
    "surreflstate": "sky",
    "surrefldoy": "doy",
    "stateqa": "sky",
    "senzen": "view_zenith",
    "solzen": "solar_zenith",
}
_COMPUTED_NDVI = Field("", "ndvi", InRange(-10_000, 10_000))  # by MODIStsp, from reflectances


@dataclass(frozen=True)
class LayerFileName:
    field: Field
    identity: Identity


def parse_layer_name(name: str) -> LayerFileName | None:
    for tool, pattern in _NAMES.items():
        if match := pattern.fullmatch(name):
            return _identify(tool, {key: text for key, text in match.groupdict().items() if text})
    return None


def _identify(tool: str, found: dict[str, str]) -> LayerFileName:
    granule = identify(
        found["prefix"].upper(),
        found["code"].upper(),
        named_day(found),
        # Never a granule's own tile name: loose layers must not displace parts of an HDF file.
        f"{tool}-{found['region'].lower()}" if "region" in found else tool,
        int(found.get("collection", 0)),
        int(found.get("produced", 0)),
        standard="nrt" not in found,
    )
    field = _field(granule.product, found["layer"])
    if field is None:
        layer, product = found["layer"].strip("_"), granule.identity.product
        raise Ignored(f"{layer} is not a layer of {product} that canewatch uses")
    return LayerFileName(field, replace(granule.identity, part=field.layer))


def _field(product: LandProduct, layer: str) -> Field | None:
    plain = _plain(layer)
    for title, field in product.fields.items():
        if plain == _plain(title) or field.layer == _SHORT_NAMES.get(plain):
            return field
    return _COMPUTED_NDVI if plain == "ndvi" else None


def _plain(title: str) -> str:
    """Tools differ in case, in separators, and in keeping the `_1` of a daily layer."""
    return re.sub(r"_1$|[\W_]", "", title.lower()).replace("dias", "days")
