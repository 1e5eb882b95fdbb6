"""Runs backfills and rebuilds on a Dask cluster whose workers see the same inbox and data folder.

Workers run the same functions as the daemon does, one for each file and each task, so every chunk
has one writer. They neither read nor write the ledger.
"""

import hashlib
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

from ..config.errors import UserError, install_command
from ..config.station import Limits
from ..readers.processes.pool import Failure, ReaderPool
from ..store.files import scratch_path
from .engine.tasks import Assignment, Fault, Result, perform
from .pipeline import Pipeline
from .products.site import Site

# Workers run code from these packages: the daemon, and all that it imports.
_PACKAGES = ("config", "daemon", "land", "processors", "readers", "store", "tabular")
_ADVICE = "install the same build there, and restart the worker"
_WAIT_SECONDS = 60  # the wait for a worker, at the start and whenever all have gone
_POLL_SECONDS = 0.5
_on_worker = threading.local()


@cache
def _source_digest() -> str:
    """Returns a digest of the code and translations that a worker uses, wherever they lie.

    It is computed once, since a process keeps the code that it imported when its files change.
    """
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(path for package in _PACKAGES for path in (root / package).rglob("*")):
        if path.suffix in (".py", ".po"):
            digest.update(path.relative_to(root).as_posix().encode())
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()[:12]


def _problem(digest: str, paths: Iterable[Path] = ()) -> str | None:
    """Returns why this worker is unfit for the command that has this digest, if it is."""
    if _source_digest() != digest:
        return f"has another build of canewatch ({_source_digest()}, not {digest}); {_ADVICE}"
    return next((f"cannot see {path}" for path in paths if not path.exists()), None)


def _checked(digest: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Calls the function on a worker, which may have joined after the check at the start."""
    from distributed import get_worker

    if problem := _problem(digest):
        raise UserError(f"--scheduler: the worker at {get_worker().address} {problem}")
    return function(*arguments)


@lru_cache(maxsize=8)
def _site_at(path: Path) -> Site:
    return pickle.loads(path.read_bytes())


def _perform(site: Path, task: Assignment) -> Result | Fault:
    return perform(replace(task, job=replace(task.job, site=_site_at(site))))


def _read(function: Callable[[Any], Any], argument: Any, limits: Limits) -> Any:
    """Reads in a child of the worker, so that a file which crashes its reader costs no worker."""
    if not hasattr(_on_worker, "readers"):
        _on_worker.readers = ReaderPool(1)
    [(_, answer)] = _on_worker.readers.map(function, [argument], limits)
    return answer


class Cluster:
    """Takes the place of the pipeline's reader processes and of its threads."""

    def __init__(self, client: Any, pipeline: Pipeline) -> None:
        self._client, self._sites = client, {}
        # Masks and zones can be large, so they go once, by way of the shared disk.
        for name, site in pipeline.sites.items():
            self._sites[name] = scratch_path(site.scratch)
            self._sites[name].write_bytes(pickle.dumps(site))
        self._await_workers()
        self.width = sum(client.nthreads().values())
        paths = list(self._sites.values())
        paths += [pipeline.station.inbox] if pipeline.station.inbox.exists() else []
        problems = client.run(_problem, _source_digest(), paths, on_error="return")
        for worker, problem in problems.items():
            if isinstance(problem, Exception):  # it has no canewatch, or one without this check
                problem = f"cannot run this build of canewatch ({problem}); {_ADVICE}"
            if problem:
                raise UserError(f"--scheduler: the worker at {worker} {problem}")

    def close(self) -> None:
        for path in self._sites.values():
            path.unlink(missing_ok=True)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._client.submit(_checked, _source_digest(), function, *arguments, pure=False)

    def _await_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_SECONDS)
        except TimeoutError:
            raise ConnectionError(
                "the cluster has no workers; start one with `dask worker`"
            ) from None

    def _finished(self, futures: Iterable[Any], cancelled: Callable[[], bool]) -> set[Any]:
        """Waits until a future has finished, and returns all that have; none if cancelled."""
        from distributed import wait

        while not cancelled():
            try:
                outcome: Any = wait(list(futures), _POLL_SECONDS, "FIRST_COMPLETED")
                return outcome.done
            except TimeoutError:
                self._await_workers()
        return set()

    def map(
        self,
        function: Callable[[Any], Any],
        arguments: Iterable[Any],
        limits: Limits,
        cancelled: Callable[[], bool] = lambda: False,
    ) -> Iterator[tuple[Any, Any]]:
        from distributed import KilledWorker

        queue, busy = iter(arguments), dict[Any, Any]()
        while True:
            for argument in islice(queue, self.width + 1 - len(busy)):
                busy[self._submit(_read, function, argument, limits)] = argument
            if not busy or not (done := self._finished(busy, cancelled)):
                return
            for future in done:
                try:
                    answer = future.result()
                except KilledWorker:
                    answer = Failure("every worker that read it died")
                yield busy.pop(future), answer

    def run(self, tasks: list[Assignment]) -> Iterator[Result | Fault]:
        from distributed import wait

        futures = [
            self._submit(
                _perform,
                self._sites[task.job.site.name],
                replace(task, job=replace(task.job, site=None)),
            )
            for task in tasks
        ]
        for future in futures:
            if not future.done():
                self._finished([future], lambda: False)
            if future.status == "error":
                wait(futures)  # none may still be writing when the work is begun again
            yield future.result()


@contextmanager
def working_on(address: str | None, pipeline: Pipeline) -> Iterator[None]:
    """Has the cluster at `address` do the pipeline's work. Without an address, it does nothing."""
    if address is None:
        yield
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        advice = install_command("cluster")
        raise UserError(f"--scheduler: needs the `cluster` extra: {advice}") from None
    try:
        client = Client(address, timeout=15, set_as_default=True)
    except (OSError, ValueError) as error:
        raise UserError(f"--scheduler: no Dask scheduler answers at {address}: {error}") from None
    with client:
        cluster = Cluster(client, pipeline)
        pipeline.spread_over(cluster, cluster.run, cluster.width)
        try:
            yield
        except KilledWorker as error:
            raise ConnectionError(f"workers keep dying; check their memory ({error})") from None
        finally:
            cluster.close()
