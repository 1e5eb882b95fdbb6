"""Starts, reloads and stops the daemon, or runs its work once."""

import sqlite3
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

from ..config.errors import UserError
from ..config.station import Station, load_station
from ..readers.processes.pool import ReaderPool
from ..store import locks
from ..store.heartbeat import Activity
from ..store.ledger import known_flaw, note_flaw
from ..store.ledger.database import LedgerUnusable
from .alerts.dispatcher import Dispatcher
from .alerts.lines import now
from .alerts.receivers import open_receivers, send_directly
from .cluster import working_on
from .engine.agreement import check_agreement
from .monitoring.notices import check_faults, check_outages
from .monitoring.status.running import note_running
from .pipeline import Pipeline, Stopped, open_pipeline, stop_if
from .process.disk import DiskPause, disk_full_cause, require_room
from .process.heartbeat import HeartbeatReporter, notify, notify_reloading
from .process.log import log
from .products.site import Site, open_sites
from .service import Service, log_failure, make_room
from .signals import Signals

_RETRY_SECONDS = 2
# The web server is handed in, since its pages are built on the daemon.
Serving = Callable[[Station, Mapping[str, Site]], AbstractContextManager[object]]


class Daemon:
    def __init__(
        self, file: Path, station: Station, readers: ReaderPool, signals: Signals, serving: Serving
    ) -> None:
        self._serving = serving
        self._file, self._station, self._readers, self._signals = file, station, readers, signals
        self._receivers = open_receivers(station)
        self._heartbeat, self._pause, self._server = HeartbeatReporter(), DiskPause(), ExitStack()
        self._was_flawed = bool(known_flaw(station.data))
        self._has_started = False
        self._failure: str | None = None

    def run(self) -> None:
        while not self._signals.stopping():
            try:
                self._serve()
            except Stopped:
                break
            except LedgerUnusable as error:
                note_flaw(self._station.data, error)
                if not self._was_flawed:  # systemd starts it again every half minute
                    message = f"Stopped at {now():%Y-%m-%d %H:%M:%S} UTC: {error}."
                    send_directly(self._receivers, "fault", None, message)
                raise
            except Exception as error:
                if cause := disk_full_cause(
                    error
                ):  # a disk can be too full even to open the ledger
                    self._pause.begin(cause)
                    self._heartbeat.beat(Activity.PAUSED, paused=self._pause.reason)
                    self._heartbeat.ready()
                elif self._has_started and isinstance(error, OSError | sqlite3.OperationalError):
                    self._failure = log_failure(error, self._failure)
                    self._heartbeat.note(failure=self._failure)
                else:
                    raise
                time.sleep(_RETRY_SECONDS)
        log.info("stopped")

    def _migrating(self, activity: str) -> None:
        self._heartbeat.beat_before_start(self._station.data, activity)
        stop_if(self._signals.stopping())

    def _serve(self) -> None:
        station = self._station
        with (
            open_pipeline(station, self._readers, "run", self._migrating) as first,
            self._heartbeat.reporting(station.data),
            self._server,
        ):
            self._serve_http(first)
            if not self._has_started:
                note_running(self._file, station)
            log.info("started", inbox=str(station.inbox), data=str(station.data))
            self._was_flawed, self._has_started = False, True
            pipeline: Pipeline | None = first
            while pipeline:
                pipeline = self._work(pipeline, prepared=pipeline is first)

    def _work(self, pipeline: Pipeline, *, prepared: bool) -> Pipeline | None:
        """Runs the loop. Returns the next pipeline after a reload, or None after a stop."""
        signals, dispatcher = (
            self._signals,
            Dispatcher(self._station, pipeline.ledger, self._receivers),
        )
        service = Service(
            pipeline, signals.pending, self._heartbeat, self._pause, prepared=prepared
        )
        with closing(service), dispatcher.running():
            self._failure = None
            while not signals.stopping():
                self._heartbeat.ready()
                service.run()
                if signals.take_reload() and (reloaded := self._reload(pipeline)):
                    return reloaded
            notify(STOPPING=1, STATUS="stopping")
        return None

    def _reload(self, old: Pipeline) -> Pipeline | None:
        """Returns a pipeline with the new settings. If they are wrong, it changes nothing."""
        notify_reloading()
        try:
            station = load_station(self._file)
            if station.data != old.station.data:
                raise UserError("data: a running daemon keeps its folder; restart it instead")
            sites, receivers = open_sites(station), open_receivers(station)
            check_agreement(old.ledger, station)
            pipeline = replace(old, station=station, sites=sites)
            self._move_server(old, pipeline)
        except Exception as error:  # a library may raise anything at a damaged mask
            action = "mend it and reload again; until then the old settings go on"
            log.error("settings not reloaded", cause=str(error), action=action)
            self._heartbeat.note(reload_error=" ".join(str(error).split()))
            return None
        self._station, self._receivers = station, receivers
        self._heartbeat.note(reload_error=None, records_error=None)
        self._readers.resize(station.workers)
        note_running(self._file, station)
        log.info("settings reloaded", file=str(self._file))
        return pipeline

    def _move_server(self, old: Pipeline, new: Pipeline) -> None:
        self._server.close()  # first, since the new one may want the same port
        try:
            self._serve_http(new)
        except Exception:
            self._serve_http(old)
            raise

    def _serve_http(self, pipeline: Pipeline) -> None:
        if pipeline.station.http:
            self._server.enter_context(self._serving(pipeline.station, pipeline.sites))


def run_once(
    station: Station,
    readers: ReaderPool,
    stopping: Callable[[], bool],
    cluster: str | None,
    showing_progress: Callable[[Pipeline], AbstractContextManager[None]],
) -> int:
    """Reads the inbox, updates all products and sends alerts. Returns the count of failures."""

    def cancelled() -> bool:
        require_room(station)
        return stopping()

    receivers = open_receivers(station)
    opening = open_pipeline(station, readers, "run", lambda _: stop_if(stopping()))
    with suppress(Stopped), opening as pipeline:
        dispatcher = Dispatcher(station, pipeline.ledger, receivers)
        try:
            require_room(station)
            with working_on(cluster, pipeline), showing_progress(pipeline):
                pipeline.run_once(cancelled)
        except Exception as error:
            if disk_full_cause(error):  # so that the next run may succeed
                with locks.writing(station.data):
                    make_room(pipeline, stopping)
            raise
        if not stopping():
            with locks.writing(station.data):
                check_outages(pipeline.ledger, station)
                check_faults(pipeline.ledger, station)
                pipeline.keep_spare()
        dispatcher.deliver_once(stopping)
        if not pipeline.set_aside:
            outcome = "stopped early" if stopping() else "up to date"
            log.info(outcome, **pipeline.ledger.files.counts())
        return pipeline.set_aside
    log.info("stopped early")
    return 0
