"""The alerts as a product. They are history, and so have no files to verify or rebuild."""

from ..products.fields.states import FIELD_STATES
from ..products.harvest.detection import DETECTION
from ..products.harvest.periods import season_label
from ..products.product import EXTENT, OVERPASSES, Product, same
from .raising import Raiser

ALERTS = Product(
    "alerts",
    # The rest of a cut is alerted once enough days have passed, even if no call has changed.
    inputs={DETECTION.name: same, FIELD_STATES.name: same, EXTENT: DETECTION.inputs[OVERPASSES]},
    compute=lambda job: (),
    paths=lambda job: (),
    label=season_label,
    settings=lambda site: (site.stream.alerts, site.land.zones_digest, bool(site.land.fields)),
    by_block=False,
    history=Raiser,
)
