"""The one way in which per-pixel loops are compiled."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Cache(FunctionCache):
    """numba does not sync its files, so a power cut can leave them empty or torn."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes may raise anything
            self.flush()
            return None


def kernel(function: Function) -> Function:
    """Cached, with the GIL released, and without fast-math so that results are reproducible."""
    # numba names its cache for the function, and watches only that one's file. After an upgrade it
    # would run with old constants, or fail on a type that has gone.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    compiled: Any = njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _Cache(function)  # as `cache=True` does with numba's own class
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """For a step of a kernel: a real call is costly with arrays, and is never vectorised."""
    return cast(Function, njit(forceinline=True, error_model="numpy")(function))


@cache
def _digest(folder: Path) -> str:
    """Of all that a kernel in this folder may use."""
    sources = [*sorted(folder.glob("*.py")), Path(__file__).with_name("layers.py")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
