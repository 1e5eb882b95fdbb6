"""The products, each after those that it reads."""

from collections.abc import Callable, Iterable

from ...store.cube import Output
from ...store.variables import Variable
from ..alerts.raising import ALERTS
from ..products.catalogue import catalogue_of
from ..products.composites.fills import FILLS
from ..products.composites.maps import COMPOSITE_MAPS, LATEST
from ..products.composites.maxima import DAILY, EVI_COMPOSITE, LAST_RESORT, MAXIMUM
from ..products.composites.windows import MOVING_WINDOW
from ..products.cover import BAND_COMPOSITE, CROP, SHARE_MAPS, SHARES
from ..products.falls import FIELD_EVIDENCE, FIELD_FALLS, FIELD_MAP, FINE_EVIDENCE
from ..products.fields import FIELD_EVENTS, FIELD_FILES, FIELD_STATES
from ..products.harmonics.fit import HARMONICS
from ..products.harmonics.maps import HARMONIC_MAPS, HARMONIC_SHEET
from ..products.harvest.areas import AREAS
from ..products.harvest.detection import DAY_MAPS, DETECTION
from ..products.harvest.periods import HARVEST_PERIODS, PERIOD_MAPS
from ..products.product import EXTENT, Job, Product, single_period
from ..products.series import DAILY_SERIES, FINE_SERIES
from ..products.site import Site
from ..products.zones import ZONE_FILES, ZONE_GREENNESS, ZONE_HARVEST


def metadata_of(products: Callable[[], Iterable[Product]]) -> Product:
    """Returns the product for the cube's metadata, which follow from the others' variables."""

    def variables(site: Site) -> list[Variable]:
        return [variable for product in products() for variable in product.variables(site)]

    def compute(job: Job) -> Iterable[Output]:
        return job.cube.metadata(variables(job.site), job.extent[-1]) if job.extent else ()

    return Product(
        "cube_metadata",
        inputs={EXTENT: single_period},
        compute=compute,
        paths=lambda job: (),
        label=lambda stream, _: "all",
        settings=lambda site: [(each.group, each.name, each.meaning) for each in variables(site)],
        by_block=False,
    )


_ROWS = (
    BAND_COMPOSITE,
    SHARES,
    CROP,
    DETECTION,  # the first that follows an arrival, since alerts wait for little else
    FIELD_EVIDENCE,
    FINE_SERIES,
    FINE_EVIDENCE,
    FIELD_FALLS,
    FIELD_MAP,
    FIELD_STATES,
    ALERTS,
    DAILY,
    MAXIMUM,
    MOVING_WINDOW,
    HARVEST_PERIODS,
    metadata_of(lambda: PRODUCTS.values()),
    LATEST,
    FIELD_FILES,
    FIELD_EVENTS,
    DAILY_SERIES,
    PERIOD_MAPS,
    DAY_MAPS,
    AREAS,
    EVI_COMPOSITE,
    LAST_RESORT,
    FILLS,
    ZONE_HARVEST,
    ZONE_GREENNESS,
    *ZONE_FILES,
    *COMPOSITE_MAPS,
    SHARE_MAPS,
    HARMONICS,
    HARMONIC_MAPS,
    HARMONIC_SHEET,
)
CATALOGUE = catalogue_of(_ROWS)
PRODUCTS: dict[str, Product] = {each.name: each for each in (*_ROWS, *CATALOGUE)}
