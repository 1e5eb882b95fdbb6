"""Defines the errors whose messages are meant for users, and the advice to install an extra."""

import shlex
import sys
from importlib.metadata import requires
from importlib.util import find_spec


def install_command(extra: str) -> str:
    """Returns a pip command for an extra's libraries.

    It does not name `canewatch` itself, since an index may hold a stranger's package of that name.
    """
    declared = (line.partition(";") for line in requires("canewatch") or ())
    wanted = [library.strip() for library, _, marker in declared if f'"{extra}"' in marker]
    command = shlex.join([sys.executable, "-m", "pip", "install", *wanted])
    if find_spec("pip"):
        return command
    return f"{shlex.join([sys.executable, '-m', 'ensurepip'])} && {command}"


class UserError(Exception):
    """Names what is wrong and how to mend it. The command line prints it and exits 2."""


class AmbiguousFile(UserError):
    """A file can be read in several ways. `keys` are example settings that choose one."""

    def __init__(self, cause: str, **keys: object) -> None:
        super().__init__(cause)
        self.keys = keys
