"""Stands in for `stage` in a real reader process, and misbehaves as a file's name tells it to."""

import errno
import os
import signal
import time

from canewatch.daemon.intake import staging
from canewatch.readers.scene import Rejected


def stage(request):
    fault = request.path.stem
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault in ("hang", "swell"):
        _ballast = b"x" * int(request.limits.reader_megabytes * 2**20 * (fault == "swell"))
        time.sleep(3600)
    return staging.stage(request)


def on_a_full_disk(*_):
    """As when GDAL cannot write a scratch file, and a reader takes that for damage."""
    try:
        raise RuntimeError(f"_tiffWriteProc: {os.strerror(errno.ENOSPC)}")
    except RuntimeError:
        raise Rejected("it is damaged") from None
