"""Maps the names that download tools give a product's layers to those layers."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from ...processors.layers import Pixels
from ..encoding import Decoder, InRange, LayerSpec
from .modis_products import LandProduct

# These are Earth Engine's and MODIStsp's names. Flags go by dataset, since their bits differ.
_OTHER_NAMES = {
    "red": "red b1_Red sur_refl_b01",
    "nir": "nir b2_NIR sur_refl_b02",
    "blue": "blue b3_Blue sur_refl_b03",
    "swir": "b6_SWIR",
    "mir": "b7_SWIR sur_refl_b07",
    "view_zenith": "view_zenith ViewZenith View_Zen SensorZenith Sen_Zen",
    "solar_zenith": "solar_zenith SolarZenith Sun_Zen Sol_Zen",
    "doy": "doy DayOfYear sur_refl_doy",
    "VI Quality": "DetailedQA VI_QA",
    "pixel reliability": "SummaryQA Rely",
    "state_1km_1": "state state_QA sur_refl_state",
    "sur_refl_state_250m": "state state_QA sur_refl_state",
    "sur_refl_state_500m": "state state_QA sur_refl_state",
    "QC_250m_1": "QC QC_250 sur_refl_qc",
    "QC_500m_1": "QC QC_500 sur_refl_qc",
    "sur_refl_qc_250m": "QA QC sur_refl_qc",
    "sur_refl_qc_500m": "QA QC QC_500 sur_refl_qc",
}
# MODIStsp saves these bit fields singly. Each has a name of its quality layer, and its first bit.
_BIT_FIELDS = {
    "QA_qual": ("VI_QA", 0),
    "QA_mix_cld": ("VI_QA", 10),
    "QA_snow_ice": ("VI_QA", 14),
    "QA_shd": ("VI_QA", 15),
    "QA_bits": ("QC", 0),
    "state_MOD35_cld": ("state", 0),
    "state_cld_shd": ("state", 2),
    "state_int_cld": ("state", 10),
    "state_MOD35_snow": ("state", 12),
    "state_int_snow": ("state", 15),
}
_COMMON_PREFIX = re.compile(r".* 16 days |SurfReflect_")
_COMPUTED_NDVI = LayerSpec("", "ndvi", InRange(-10_000, 10_000))  # A tool may compute it.
_GENERIC_NAMES = "ndvi evi red nir blue viewzenith solarzenith doy qa qc state"


@dataclass(frozen=True)
class Shifted:
    """Decodes some bits of a quality layer that were saved as a raster of their own."""

    decode: Decoder
    first_bit: int

    def __call__(self, raw: NDArray[Any]) -> Pixels:
        return self.decode(raw.astype("uint16") << self.first_bit)


def plain(title: str) -> str:
    """Returns a title without its case, its separators, or the `_1` of a daily layer."""
    return re.sub(r"_1$|[\W_]", "", title.lower()).replace("dias", "days")


def is_distinctive(title: str) -> bool:
    """Returns whether a layer of this name can only come from a provider's product."""
    return plain(title) not in _GENERIC_NAMES.split()


def specs_by_name(product: LandProduct, sensor: str) -> dict[str, LayerSpec]:
    """Returns a product's layers under every name that they go by, as `plain` spells it."""
    other_names = _OTHER_NAMES if sensor == "modis" else {}
    found = {"ndvi": _COMPUTED_NDVI}
    for title, spec in product.fields.items():
        short = _COMMON_PREFIX.sub("", title)
        others = (other_names.get(key, "") for key in (spec.layer, short))
        found |= dict.fromkeys(map(plain, [title, short, *" ".join(others).split()]), spec)
    for name, (word, first_bit) in _BIT_FIELDS.items():
        if spec := found.get(plain(word)):
            found[plain(name)] = replace(spec, decode=Shifted(spec.decode, first_bit))
    return found


def endings(text: str) -> Iterator[str]:
    """Yields each run of words with which a text ends, the longest first."""
    return (text[word.start() :] for word in re.finditer(r"[^\W_]+", text))
