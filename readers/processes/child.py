"""The child process in which files are opened, since HDF libraries crash on damaged ones.

What must be done to an error before a reader process can send it back.
"""

import ctypes
import signal
import sys
from importlib import import_module
from multiprocessing.connection import Connection
from typing import TypeVar

Error = TypeVar("Error", bound=Exception)


def without_causes(error: Error) -> Error:
    """Once Dask is imported they are pickled too, and GDAL's cannot be unpickled."""
    error.__cause__ = error.__context__ = None
    return error


_PR_SET_PDEATHSIG = 1


def serve(connection: Connection) -> None:
    """Call each function that comes, and send back its result or its exception."""
    while True:
        try:
            function, argument = connection.recv()
        except (EOFError, ConnectionError):
            return
        try:
            result = function(argument)
        except Exception as error:
            result = without_causes(error)
        connection.send(result)


if __name__ == "__main__":
    if sys.platform == "linux":  # a hung reader must not outlive a killed daemon
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # the daemon decides when we stop
        signal.signal(stop, signal.SIG_IGN)
    for module in sys.argv[2:]:
        import_module(module)
    serve(Connection(int(sys.argv[1])))
