"""The command line. Commands import what they need when they run, so that `status` is quick."""

import io
import sqlite3
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Annotated

import typer

from ..config.errors import UserError
from ..daemon.process.log import configure_log
from . import alerts, analysis, corrections, fetch, fields, run, starting, status, subpixel, upkeep

app = typer.Typer(
    help="Turns arriving satellite scenes into composites, harvest maps and alerts.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_IN_ORDER = starting, fetch, run, status, fields, alerts, analysis, upkeep, corrections
for module in _IN_ORDER:
    for command in module.COMMANDS:
        app.command(context_settings=analysis.PARSING.get(command))(command)
app.add_typer(subpixel.app, name="subpixel")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"canewatch {version('canewatch')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    configure_log()


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a farm's name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="canewatch")
    except UserError as error:
        print(f"canewatch: {error}", file=sys.stderr)
        sys.exit(2)
    except (OSError, sqlite3.Error) as error:
        print(f"canewatch: {error}. Nothing is lost; mend that and run again.", file=sys.stderr)
        sys.exit(1)
