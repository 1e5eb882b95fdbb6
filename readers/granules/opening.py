"""Land granules, as HDF4 or HDF-EOS5. They need no entry in the station file."""

from ..containers import Container, container_of
from ..format import Candidate, Opening
from .names import GranuleName


def open_granule(granule: Candidate, name: GranuleName) -> Opening:
    """MODIS moves to HDF-EOS5 with collection 7. Only the library that is needed is loaded."""
    if container_of(granule.path) is Container.HDF5:
        from .hdf5 import open_hdf5

        return open_hdf5(granule, name)
    from .hdf4 import open_hdf4

    return open_hdf4(granule, name)
