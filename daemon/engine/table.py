"""The products, each after those that it reads."""

from ..alerts.product import ALERTS
from ..products.catalogue import catalogue_of
from ..products.composites.evi import EVI_COMPOSITE
from ..products.composites.fills import FILLS
from ..products.composites.last_resort import LAST_RESORT
from ..products.composites.latest import LATEST
from ..products.composites.maps import COMPOSITE_MAPS
from ..products.composites.ndvi import DAILY, MAXIMUM
from ..products.composites.windows import MOVING_WINDOW
from ..products.cover import BAND_COMPOSITE, CROP, SHARE_MAPS, SHARES
from ..products.fields.evidence import FIELD_EVIDENCE
from ..products.fields.files import FIELD_FILES
from ..products.fields.states import FIELD_STATES
from ..products.harmonics.fit import HARMONICS
from ..products.harmonics.maps import HARMONIC_MAPS, HARMONIC_SHEET
from ..products.harvest.areas import AREAS
from ..products.harvest.detection import DAY_MAPS, DETECTION
from ..products.harvest.periods import HARVEST_PERIODS, PERIOD_MAPS
from ..products.metadata import metadata_of
from ..products.product import Product

_ROWS = (
    BAND_COMPOSITE,
    SHARES,
    CROP,
    DETECTION,  # the first that follows an arrival, since alerts wait for little else
    FIELD_EVIDENCE,
    FIELD_STATES,
    ALERTS,
    DAILY,
    MAXIMUM,
    MOVING_WINDOW,
    HARVEST_PERIODS,
    metadata_of(lambda: PRODUCTS.values()),
    LATEST,
    FIELD_FILES,
    PERIOD_MAPS,
    DAY_MAPS,
    AREAS,
    EVI_COMPOSITE,
    LAST_RESORT,
    FILLS,
    *COMPOSITE_MAPS,
    SHARE_MAPS,
    HARMONICS,
    HARMONIC_MAPS,
    HARMONIC_SHEET,
)
CATALOGUE = catalogue_of(_ROWS)
PRODUCTS: dict[str, Product] = {each.name: each for each in (*_ROWS, *CATALOGUE)}
