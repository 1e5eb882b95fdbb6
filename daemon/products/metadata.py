"""The cube's metadata, which follows from the variables that the products add to it."""

from collections.abc import Callable, Iterable

from ...store.cube import Output
from ...store.variables import Variable
from .product import EXTENT, Job, Product, the_only_one
from .site import Site


def metadata_of(products: Callable[[], Iterable[Product]]) -> Product:
    """They are asked for late, so that this can stand among them."""

    def variables(site: Site) -> list[Variable]:
        return [variable for product in products() for variable in product.variables(site)]

    def compute(job: Job) -> Iterable[Output]:
        return job.cube.metadata(variables(job.site), job.extent[-1]) if job.extent else ()

    return Product(
        "cube_metadata",
        inputs={EXTENT: the_only_one},
        compute=compute,
        paths=lambda job: (),
        label=lambda stream, _: "all",
        settings=lambda site: [(each.group, each.name, each.meaning) for each in variables(site)],
        by_block=False,
    )
