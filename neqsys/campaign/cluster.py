"""The pool on Dask distributed. No other module imports Dask."""

import logging
import os
import tempfile
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask
import distributed
import scipy.linalg  # noqa: F401  (threadpoolctl limits only the libraries that are loaded)
from dask.system import CPU_COUNT
from distributed.comm.addressing import get_address_host
from distributed.comm.core import CommClosedError
from distributed.utils import silence_logging_cmgr
from threadpoolctl import threadpool_info, threadpool_limits

from neqsys.campaign.pool import Attempt, Item, Pool, Result, attempt
from neqsys.errors import InputError

_log = logging.getLogger(__name__)
_LOOPBACK = "127.0.0.1"
_THREAD_LIMITS = ("OMP", "MKL", "OPENBLAS", "NUMBA")
_DIED = "its worker died each time that it was tried, perhaps for lack of memory."

# Warning filters and BLAS threads belong to a whole process, so it runs one task at a time.
_ALONE = threading.Lock()


class Cluster(Pool):
    """`threads` is what each task may use; without it, what its worker was started with."""

    def __init__(self, client: distributed.Client, threads: int | None = None) -> None:
        self.client, self._threads = client, threads

    @property
    def size(self) -> int:
        return max(len(self.client.nthreads()), 1)

    def attempts(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Attempt[Result]]]:
        lost = []
        for number, outcome in self._outcomes(function, items):
            if outcome.reason == _DIED:
                lost.append(number)
            else:
                yield number, outcome
        # Dask blames every task that a dying worker holds, so each gets a last try by itself.
        for number in lost:
            ((_, outcome),) = self._outcomes(function, [items[number]])
            yield number, outcome

    def _outcomes(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Attempt[Result]]]:
        crowds = Counter(map(get_address_host, self.client.nthreads()))
        if items and not crowds:
            _log.info("waiting for the scheduler's first worker")
        task = _Task(function, self._threads, dict(crowds), version("neqsys"))
        batch = f"neqsys-{uuid.uuid4().hex}"
        numbers = {
            self.client.submit(task, _Sealed(item), key=(batch, number), priority=-number): number
            for number, item in enumerate(items)
        }
        try:
            for future in distributed.as_completed(numbers, loop=self.client.loop):
                yield numbers[future], self._outcome(future)
                del numbers[future]
        finally:
            if numbers and self.client.status == "running":
                self.client.cancel(list(numbers))

    def _outcome(self, future: Any) -> Attempt[Any]:
        try:
            outcome: Attempt[Any] = future.result()
        except distributed.KilledWorker:
            return Attempt(reason=_DIED)
        except (CancelledError, CommClosedError):
            raise InputError("the Dask scheduler went away. Run the command again.") from None
        except ImportError as error:
            raise InputError(
                f"a worker cannot run neqsys ({error}). Start it in the same environment."
            ) from None
        return outcome


class _Sealed:
    """Dask would look through a list or a tuple for tasks of its own."""

    def __init__(self, item: Any) -> None:
        self.item = item


class _Task:
    """`crowds` counts the workers on each host, which have to share its cores."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        threads: int | None,
        crowds: Mapping[str, int],
        release: str,
    ) -> None:
        self.function, self.threads, self.crowds, self.release = function, threads, crowds, release

    def __call__(self, sealed: _Sealed) -> Attempt[Any]:
        if version("neqsys") != self.release:
            raise ImportError(f"it has version {version('neqsys')}, not {self.release}")
        with _ALONE, threadpool_limits(self.threads or self._share()):
            return attempt(self.function, sealed.item)

    def _share(self) -> int:
        worker = distributed.get_worker()
        crowd = self.crowds.get(get_address_host(worker.address), 1)
        return max(min(worker.state.nthreads, CPU_COUNT, (os.cpu_count() or 1) // crowd), 1)


@contextmanager
def local(workers: int) -> Iterator[Cluster]:
    """Worker processes on loopback, which share the threads that BLAS has in this process."""
    allowed = [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
    threads = max(min([CPU_COUNT, *allowed]) // workers, 1)
    limits = {f"{name}_NUM_THREADS": str(threads) for name in _THREAD_LIMITS}
    settings = {
        "distributed.nanny.pre-spawn-environ": limits,
        "distributed.scheduler.allowed-failures": 1,
        # A long call into LAPACK or a compiler keeps a healthy worker from answering.
        "distributed.scheduler.worker-ttl": None,
        "distributed.comm.timeouts.connect": "600s",
        "distributed.comm.timeouts.tcp": "600s",
        "distributed.scheduler.worker-saturation": 1.0,
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
        "distributed.admin.large-graph-warning-threshold": "1GB",
    }
    with (
        _environment_restored(),
        tempfile.TemporaryDirectory(prefix="neqsys-", ignore_cleanup_errors=True) as folder,
        dask.config.set({**settings, "temporary-directory": folder}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=_LOOPBACK,
            dashboard_address=None,
            # Dask opens a port for HTTP even without a dashboard.
            scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=None,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield Cluster(client, threads)


@contextmanager
def remote(address: str) -> Iterator[Cluster]:
    """The workers of a running scheduler, given by its address or its scheduler file."""
    is_file = address.lower().endswith(".json")
    if is_file and not Path(address).expanduser().is_file():
        raise InputError(f"there is no scheduler file {address}. Start the scheduler first.")
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://HOST:8786.")
    place = {"scheduler_file": str(Path(address).expanduser())} if is_file else {"address": address}
    try:
        client = distributed.Client(**place, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address} ({error}). An address has the form "
            "tcp://HOST:8786. For workers on this machine, use --workers."
        ) from None
    # Dask logs a traceback for each try at a scheduler that has gone.
    with silence_logging_cmgr(logging.CRITICAL), client:
        yield Cluster(client)


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask sets the variables that are meant for its workers in this process too."""
    before = dict(os.environ)
    try:
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
