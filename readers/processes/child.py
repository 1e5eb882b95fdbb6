"""Runs as the child process in which files are opened, since libraries crash on damaged ones."""

import ctypes
import signal
import sys
from importlib import import_module
from multiprocessing.connection import Connection
from typing import TypeVar

Error = TypeVar("Error", bound=Exception)

_PR_SET_PDEATHSIG = 1


def without_causes(error: Error) -> Error:
    """Strips an error's causes. With Dask imported they are pickled, and GDAL's do not unpickle."""
    error.__cause__ = error.__context__ = None
    return error


def serve(connection: Connection) -> None:
    """Calls each function that arrives, and sends back its result or its exception."""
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
    if sys.platform == "linux":  # A hung reader must not outlive a killed daemon.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):  # Only the daemon stops it.
        signal.signal(stop, signal.SIG_IGN)
    for module in sys.argv[2:]:
        import_module(module)
    serve(Connection(int(sys.argv[1])))
