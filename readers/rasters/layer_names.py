"""Parses the names of the rasters into which download tools turn a land product."""

import re
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

from ...processors.scenes import Identity, piece_of
from ..dates import named_day
from ..encoding import LayerSpec
from ..granules.modis_products import LandProduct
from ..granules.names import PREFIXES, PRODUCT_PATTERN, identify
from ..granules.titles import Shifted, endings, plain, specs_by_name

_ORDINAL = r"(?P<year>\d{4})(?P<day>\d{3})"
_DATE = r"(?P<date>\d{8})"
_AFTER_PRODUCT = {
    # MOD09GA.061_sur_refl_b01_1_doy2019001_aid0001.tif
    "appeears": rf"\.(?P<collection>\d{{3}})_(?P<layer>.+)_(?:doy{_ORDINAL}|{_DATE}T?)(?:\d{{6}})?"
    r"_(?P<region>aid\d+)",
    # MOD13Q1.20150117.250m_16_dias_EVI_PR.tif
    "embrapa": rf"\.{_DATE}\.(?P<layer>\w+_dias_\w+?)(?:_(?P<region>[A-Z]{{2}}))?",
    # MOD13Q1.A2014033.250m_16_days_NDVI.tif, and the longer names of LAADS, HEG and pyModis
    "mrt": rf"[._]A?{_ORDINAL}(?:\.(?:(?P<region>h\d\dv\d\d)|mosaic))?"
    r"(?:\.(?P<collection>\d{3}))?(?:\.(?P<produced>\d{13}))?(?P<nrt>\.NRT)?[._](?P<ending>.+)",
    # MOD13Q1_NDVI_2014_033.tif
    "modistsp": r"_(?P<layer>\w+)_(?P<year>\d{4})_(?P<day>\d{3})",
}
_NAMES = {
    tool: re.compile(PRODUCT_PATTERN + rest, re.IGNORECASE | re.ASCII)
    for tool, rest in _AFTER_PRODUCT.items()
}
# Browsers and file managers add these to a second file of one name.
_COPY = re.compile(r"(?: ?\(\d+\)| - c[oó]p(?:y|ia)| \(?copy\)?(?: \d+)?)+$", re.IGNORECASE)
_GRID_NAME = re.compile(r"(?:MOD(?:IS)?|VIIRS|NPP)_Grid_\w*(?:VI|2D|Reflectance|km|\dm)$", re.I)


@dataclass(frozen=True)
class LayerFileName:
    product: LandProduct
    identity: Identity
    title: str
    spec: LayerSpec | None  # It is None if only the file's bands can tell.

    @property
    def is_of_a_grid(self) -> bool:
        return bool(_GRID_NAME.search(self.title))

    def identity_of(self, spec: LayerSpec) -> Identity:
        if isinstance(spec.decode, Shifted):
            return replace(self.identity, part=piece_of(spec.layer, f"{spec.decode.first_bit}"))
        return replace(self.identity, part=spec.layer)


class AnyName(NamedTuple):
    identity: None = None


def bare_stem(name: str) -> str:
    return _COPY.sub("", name.rpartition(".")[0])


def parse_any_name(name: str) -> AnyName | None:
    """Accepts any GeoTIFF or NetCDF name, since the file may turn out to describe itself."""
    return AnyName() if name.lower().endswith((".tif", ".tiff", ".nc", ".nc4")) else None


def parse_layer_name(name: str) -> LayerFileName | None:
    if name.lower().endswith((".tif", ".tiff", ".dat")):
        for tool, pattern in _NAMES.items():
            if match := pattern.fullmatch(bare_stem(name)):
                return _identify(
                    tool, {key: text for key, text in match.groupdict().items() if text}
                )
    return None


@cache
def _specs_of(product: str) -> dict[str, LayerSpec]:
    sensor, _, products = PREFIXES[product[:3]]
    return specs_by_name(products[product[3:]], sensor)


def _identify(tool: str, found: dict[str, str]) -> LayerFileName:
    granule = identify(
        found["prefix"].upper(),
        found["code"].upper(),
        named_day(found),
        # This is never a granule's tile name, so that layers do not displace parts of an HDF file.
        f"{tool}-{found['region'].lower()}" if "region" in found else tool,
        int(found.get("collection", 0)),
        int(found.get("produced", 0)),
        standard="nrt" not in found,
    )
    title = found.get("layer") or found["ending"]
    fields = _specs_of(granule.identity.product)
    keys = map(plain, endings(title) if "ending" in found else [title])
    spec = next((fields[key] for key in keys if key in fields), None)
    return LayerFileName(granule.product, granule.identity, title.strip("_"), spec)
