"""`canewatch run`."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from ...config.errors import UserError
from ...config.station import load_station
from ..log import LogFormat, configure_log, log
from .options import DEFAULT_STATION, StationFile

if TYPE_CHECKING:
    from ..pipeline import Pipeline


class Signals:
    """Notes the signals that have come. The work in hand decides when it is safe to heed them."""

    def __init__(self) -> None:
        self.received: set[int] = set()

    def stopping(self) -> bool:
        return signal.SIGTERM in self.received or signal.SIGINT in self.received

    @contextmanager
    def catching(self, *numbers: signal.Signals) -> Iterator[None]:
        before = {n: signal.signal(n, lambda got, _: self.received.add(got)) for n in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


@contextmanager
def progress_bar(pipeline: "Pipeline") -> Iterator[None]:
    """Files while they are read, then cells. Only on a terminal."""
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


def run(
    config: StationFile = DEFAULT_STATION,
    once: Annotated[
        bool, typer.Option("--once", help="Take what is in the inbox, update everything, and exit.")
    ] = False,
    log_format: Annotated[LogFormat, typer.Option(help="Plain lines, or JSON.")] = "plain",
) -> None:
    """Watch the inbox and keep every product current."""
    signals = Signals()
    with signals.catching(signal.SIGTERM, signal.SIGINT):
        from ..reader_pool import ReaderPool

        configure_log(log_format)
        station = load_station(config)
        if once and not station.inbox.is_dir():
            raise UserError(f"inbox: {station.inbox} does not exist; make it, or mend the path")
        with ReaderPool(station.workers) as readers:
            readers.warm_up()
            from ..alerts.courier import Courier
            from ..alerts.receivers import open_receivers
            from ..pipeline import open_pipeline
            from ..service import Service

            receivers = open_receivers(station.alerts)
            with open_pipeline(station, readers, "run") as pipeline:
                courier = Courier(station, pipeline.ledger, receivers)
                if not once:
                    with courier.running():
                        Service(pipeline, signals.stopping).run()
                    return
                with progress_bar(pipeline):
                    pipeline.run_once(signals.stopping)
                courier.deliver_once(signals.stopping)
                outcome = "stopped early" if signals.stopping() else "up to date"
                log.info(outcome, **pipeline.ledger.files.counts())


COMMANDS = (run,)
