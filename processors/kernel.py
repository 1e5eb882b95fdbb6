"""Compiles per-pixel loops with numba, with a disk cache that survives upgrades and power cuts."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Cache(FunctionCache):
    """Discards damaged files. numba does not sync them, so a power cut can leave them torn."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes may raise anything
            self.flush()
            return None


def kernel(function: Function) -> Function:
    """Compiles with a cache, without the GIL, and without fast-math so that results repeat."""
    # numba names its cache for the function, and watches only that one's file. After an upgrade it
    # would run with old constants, or fail on a type that has gone.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    compiled: Any = njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _Cache(function)  # as `cache=True` does with numba's own class
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """Compiles a helper of a kernel inline, since a real call with arrays is costly."""
    return cast(Function, njit(forceinline=True, error_model="numpy")(function))


@cache
def _digest(folder: Path) -> str:
    """Returns a hash of all the source that a kernel in this folder may use."""
    sources = [*sorted(folder.glob("*.py")), Path(__file__).with_name("layers.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
