"""The flags that a station's `cloud` band may hold, by the names of `cloud_flags`."""

from dataclasses import replace

import numpy as np

from ....config.sections.sources import CloudFlags
from ....processors.layers import Flag
from ...avhrr.products import AVHRR_PRODUCTS
from ...encoding import Field, Flags, Words, bits
from ...granules.modis_products import INDEX_QUALITY, MODIS_PRODUCTS, STATE, Meaning
from ...granules.viirs_products import VIIRS_PRODUCTS


def _scene_classes(words: Words) -> Meaning:
    """Sentinel-2's."""
    return {
        Flag.BAD_BAND: words <= 1,
        Flag.SHADOW: words == 3,
        Flag.CLOUD: np.isin(words, (8, 9, 10)),
        Flag.SNOW: words == 11,
    }


def _landsat_quality(words: Words) -> Meaning:
    return {
        Flag.BAD_BAND: bits(words, 0),
        Flag.BESIDE_CLOUD: bits(words, 1),
        Flag.CIRRUS: bits(words, 2),
        Flag.CLOUD: bits(words, 3),
        Flag.SHADOW: bits(words, 4),
        Flag.SNOW: bits(words, 5),
    }


_SKY = Field("", "sky", Flags(lambda words: {Flag.CLOUD: words != 0}))
BIT_FIELDS: dict[CloudFlags, Field] = {
    "nonzero": _SKY,
    "state_1km": replace(_SKY, decode=STATE),
    "DetailedQA": replace(_SKY, decode=INDEX_QUALITY),
    "SummaryQA": MODIS_PRODUCTS["13Q1"].fields["250m 16 days pixel reliability"],
    "QF1": VIIRS_PRODUCTS["09GA"].fields["SurfReflect_QF1_1"],
    "AVHRR_QA": AVHRR_PRODUCTS["AVH09C1"].fields["QA"],
    "SCL": replace(_SKY, decode=Flags(_scene_classes)),
    "QA_PIXEL": replace(_SKY, decode=Flags(_landsat_quality)),
}
