"""A copy of a granule whose layers are deflated in strips of rows, as the providers' are."""

import ctypes
from pathlib import Path

from pyhdf import _hdfext
from pyhdf.SD import SD, SDC

STRIP_ROWS = 32  # as in `samples/granules`
_CHUNKED_AND_COMPRESSED, _LEVEL = 3, 4


class _Chunking(ctypes.Structure):
    """HDF_CHUNK_DEF, for SDsetchunk, which pyhdf does not wrap."""

    _fields_ = (
        ("lengths", ctypes.c_int32 * 32),
        ("coder", ctypes.c_int32),
        ("model", ctypes.c_int32),
        ("level", ctypes.c_int),
        ("unused", ctypes.c_int32 * 15),
    )


def copy_in_strips(source: Path, target: Path) -> None:
    whole, copy = SD(str(source)), SD(str(target), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, text in whole.attributes().items():
        copy.attr(name).set(SDC.CHAR8, text)
    for name, (_, shape, kind, _) in whole.datasets().items():
        dataset = copy.create(name, kind, shape)
        chunking = _Chunking((STRIP_ROWS, shape[1]), SDC.COMP_DEFLATE, level=_LEVEL)
        if ctypes.CDLL(_hdfext.__file__).SDsetchunk(dataset._id, chunking, _CHUNKED_AND_COMPRESSED):
            raise OSError(f"{name} cannot be chunked")
        dataset[:] = whole.select(name).get()
        dataset.endaccess()
    copy.end()
    whole.end()
