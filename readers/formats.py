"""Which reader a file goes to, judged by its name."""

import re
from contextlib import AbstractContextManager
from pathlib import Path

from ..config.stream import Stream
from ..processors.scenes import Identity
from .granule_names import parse_granule_name
from .scene import Ignored, Scene

_SIDECARS = (
    *(".xml", ".met", ".hdr", ".prj", ".tfw", ".ovr", ".md5", ".sha256", ".log"),
    *(".csv", ".txt", ".json", ".md", ".jpg", ".jpeg", ".png"),
)
_TEMPORARY = re.compile(r"\..*|.*(\.(part|partial|filepart|tmp|temp|crdownload)|~)", re.IGNORECASE)
UNKNOWN = "its name fits no known product and no `sources` pattern"


def passed_over(path: Path) -> str | None:
    """Why a file need not even be opened."""
    if _TEMPORARY.fullmatch(path.name):
        return "a temporary or hidden file; it is read once it has its real name"
    if path.name.lower().endswith(_SIDECARS):
        return "a sidecar, which holds no pixels"
    return None


def open_scenes(path: Path, stream: Stream | None) -> AbstractContextManager[list[Scene]]:
    """The scenes in a file, as `stream` takes it. Raises a kind of `NotTaken` if there are none.

    Readers are imported on first use: each brings a large library that a station may not need.
    """
    if reason := passed_over(path):
        raise Ignored(reason)
    if stream and stream.sources:
        from .station_rasters import match_source, open_source

        for source in stream.sources:
            if (fields := match_source(source, path)) is not None:
                return open_source(path, source, fields, stream)
    if granule := parse_granule_name(path.name):
        from .modis_hdf import open_hdf4

        check_platform(granule.identity, stream)
        return open_hdf4(path, granule)
    raise Ignored(UNKNOWN)


def check_platform(identity: Identity, stream: Stream | None) -> None:
    if stream and identity.sensor != stream.sensor:
        raise Ignored(f"it is {identity.sensor}, and the stream's sensor is {stream.sensor}")
    if stream and identity.platform not in stream.platforms:
        raise Ignored(f"{identity.platform} is not among the stream's platforms")
