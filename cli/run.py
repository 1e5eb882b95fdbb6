"""`canewatch run`."""

import atexit
import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from ..config.errors import UserError
from ..config.station import load_station
from ..daemon.process.log import LogFormat, configure_log
from ..daemon.signals import Signals
from .options import DEFAULT_STATION, Scheduler, StationFile, Verbose

if TYPE_CHECKING:
    from ..daemon.pipeline import Pipeline


@contextmanager
def progress_bar(pipeline: "Pipeline") -> Iterator[None]:
    """Shows the progress of files and then of tasks, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    if not sys.stderr.isatty():
        yield
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True, soft_wrap=True), transient=True) as bar:
        task, stage = bar.add_task("looking at the inbox", total=None), [""]

        def advance(activity: str) -> None:
            if activity != stage[0]:
                stage[0] = activity
                bar.reset(task, description=activity, total=pipeline.remaining(activity))
            bar.advance(task)

        pipeline.advanced = advance
        yield


def require_nothing_set_aside(pipeline: "Pipeline") -> None:
    _exit_if_any(pipeline.set_aside)


def _exit_if_any(failures: int) -> None:
    if failures:
        advice = "`canewatch status` says why. Nothing is lost; mend that and run again"
        print(f"canewatch: {failures:,} tasks or files failed, and {advice}.", file=sys.stderr)
        raise typer.Exit(1)


@contextmanager
def _sparing_the_libraries() -> Iterator[None]:
    """Keeps the garbage collector from scanning the libraries' objects, which are never freed."""
    gc.freeze()
    atexit.register(gc.freeze)  # a last collection would only slow the exit
    try:
        yield
    finally:
        gc.unfreeze()


def run(
    config: StationFile = DEFAULT_STATION,
    once: Annotated[
        bool, typer.Option("--once", help="Take what is in the inbox, update everything, and exit.")
    ] = False,
    log_format: Annotated[LogFormat, typer.Option(help="Plain lines, or JSON.")] = "plain",
    verbose: Verbose = False,
    scheduler: Scheduler = None,
) -> None:
    """Watch the inbox and keep every product current."""
    if scheduler and not once:
        raise UserError("--scheduler: is for a backfill; add --once")
    signals = Signals()
    reload = () if once else (signal.SIGHUP,)
    with signals.catching(signal.SIGTERM, signal.SIGINT, *reload):
        from ..readers.processes.pool import shared_pool

        configure_log(log_format, verbose=verbose)
        station = load_station(config)
        if once and not station.inbox.is_dir():
            raise UserError(f"inbox: {station.inbox} does not exist; make it, or mend the path")
        (readers := shared_pool()).resize(station.workers)
        readers.warm_up("canewatch.daemon.intake.staging")
        from ..daemon.lifecycle import Daemon, run_once
        from ..daemon.process.disk import DiskFull, disk_full_cause
        from ..web import serving

        with _sparing_the_libraries():
            if not once:
                Daemon(config, station, readers, signals, serving).run()
                return
            try:
                _exit_if_any(run_once(station, readers, signals.stopping, scheduler, progress_bar))
            except Exception as error:
                if cause := disk_full_cause(error):
                    raise DiskFull(f"the disk is full ({cause})") from None
                raise


COMMANDS = (run,)
