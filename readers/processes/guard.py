"""Reads the files that a user names (masks, fields, zones and tables) under limits.

A small file can cost a library gigabytes or hours, in more ways than can be foreseen. So each is
read in a reader process, which is ended if it passes its limits.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ...config.errors import UserError
from ...config.station import Limits
from .pool import Failure, shared_pool

Result = TypeVar("Result")
_TABLE_MEGABYTES, _TABLE_SECONDS = 1024, 60


def _call(work: tuple[Path, Callable[..., Result], tuple[Any, ...]]) -> tuple[Result]:
    folder, read, arguments = work
    os.chdir(folder)  # The caller may have changed folder since this process started.
    # A library that aborts prints its own stack, which would bury the one message that helps.
    log = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        return (read(*arguments),)
    finally:
        os.dup2(log, 2)
        os.close(log)


def read_guarded(
    limits: Limits, path: Path, read: Callable[..., Result], *arguments: Any
) -> Result:
    """Returns `read(*arguments)`, or refuses the file at `path` if that passes the limits."""
    if isinstance(answer := _ask(limits, path, read, arguments), Failure):
        raise UserError(f"{path}: {answer.reason}; mend or simplify it, or raise that limit")
    return answer


def read_table_guarded(path: Path, read: Callable[..., Result], *arguments: Any) -> Result:
    """Returns `read(*arguments)` under the fixed limits for a table, which are lower."""
    megabytes = shared_pool().megabytes_held() + _TABLE_MEGABYTES
    limits = Limits.model_validate(
        {"reader_megabytes": megabytes, "reader_seconds": _TABLE_SECONDS}
    )
    if isinstance(answer := _ask(limits, path, read, arguments), Failure):
        raise UserError(
            f"{path}: cannot be read within {_TABLE_MEGABYTES:,} MiB and {_TABLE_SECONDS} s; "
            "split it, or delete what lies far below or to the right of its table"
        )
    return answer


def _ask(
    limits: Limits, path: Path, read: Callable[..., Result], arguments: tuple[Any, ...]
) -> Result | Failure:
    folder = Path("/") if path.is_absolute() else Path.cwd()
    [(_, answer)] = shared_pool().map(_call, [(folder, read, arguments)], limits)
    if isinstance(answer, MemoryError):
        return Failure("reading needed more memory than the machine has")
    if isinstance(answer, Exception):
        raise answer
    return answer if isinstance(answer, Failure) else answer[0]
