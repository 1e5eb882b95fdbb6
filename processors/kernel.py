"""The one way in which per-pixel loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Cached, with the GIL released, and without fast-math so that results are reproducible."""
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """For a step of a kernel that takes arrays, which are costly to pass in a real call."""
    return cast(Function, njit(inline="always", error_model="numpy")(function))
