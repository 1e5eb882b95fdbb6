"""What must be done to an error before a reader process can send it back."""

from typing import TypeVar

Error = TypeVar("Error", bound=Exception)


def without_causes(error: Error) -> Error:
    """Once Dask is imported they are pickled too, and GDAL's cannot be unpickled."""
    error.__cause__ = error.__context__ = None
    return error
