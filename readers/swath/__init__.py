"""Raw passes. AVHRR needs the optional `swath` extra, which is imported only for such a file."""

import importlib
import sysconfig
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from importlib.util import find_spec
from pathlib import Path

from ...config.sections.swath import Swath
from ...config.stream import Stream
from .. import containers
from ..scene import Ignored, Scene, Waiting
from .names import GEOLOCATION, PassName, parse_pass_name

_SATPY = ("satpy", "geotiepoints", "defusedxml")
_LIBRARIES = {"aapp": _SATPY, "eps": _SATPY, "noaa": ("pygac",), "modis": ()}


def open_pass(
    path: Path, stream: Stream | None, folder: Path | None = None
) -> AbstractContextManager[list[Scene]] | None:
    """None if the name is not that of a raw pass.

    `folder` is where the file arrived, if `path` is an unpacked copy of it.
    """
    from ..formats import check_platform  # which imports this module

    if path.suffix.lower() == ".tle":
        raise Ignored("orbit elements, which are read with the passes that need them")
    if (name := parse_pass_name(path.name)) is None:
        return None
    check_platform(name.identity, stream)
    if name.holds == GEOLOCATION:
        raise Ignored("a geolocation file, which is read with its level 1b file")
    _require(_LIBRARIES[name.format])
    return _opened(path, name, stream, folder or path.parent)


def _require(libraries: tuple[str, ...]) -> None:
    importlib.invalidate_caches()  # they may have been installed while this process ran
    if missing := [library for library in libraries if find_spec(library) is None]:
        raise Waiting(
            f"it needs the `swath` extra, for {' and '.join(missing)}: "
            "pip install 'canewatch[swath]'",
            Path(sysconfig.get_path("purelib")),
        )


@contextmanager
def _opened(
    path: Path, name: PassName, stream: Stream | None, folder: Path
) -> Iterator[list[Scene]]:
    from .gridding import gridded
    from .level1b import Order

    containers.head(path)
    settings = stream.swath if stream else Swath.model_validate({})
    order = Order(path, folder, name, stream.grid if stream else None, settings)
    with warnings.catch_warnings(action="ignore"):  # the libraries' own would litter the log
        level1b = importlib.import_module(f".{name.format}", __name__).read(order)
    yield [gridded(level1b, order)]
