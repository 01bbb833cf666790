"""A Dask cluster to run on: one started here, or one that is already there."""

import logging
import signal
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import Any

from streamer._model.errors import InputError, OperationalError
from streamer._model.extras import require

_CONNECT_SECONDS = 10
_LOCAL_SETTINGS = {
    # Dask always opens an HTTP port. With no routes it serves nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # These feed only the dashboard, and take time from the workers.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    # Dask's setting has the allocator hand memory back after each batch, only to ask for it again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 256 << 20,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 32 << 20,
}


@contextmanager
def dask_client(workers: int | None, scheduler: str | None, tell: Callable[[str], None]) -> Iterator[Any]:
    """Yield a client of `scheduler` or, without one, of so many processes on this machine."""
    purpose = "--scheduler" if scheduler else "--workers"
    distributed = require("distributed", extra="distributed", purpose=purpose)
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", "Sending large graph")  # It is the ladder, sent once.
        if scheduler:
            client = stack.enter_context(_connect(distributed, scheduler))
            if not client.nthreads():
                tell(f"The scheduler at {scheduler} has no workers yet. Waiting for one.")
        else:
            cluster = stack.enter_context(_local_cluster(distributed, workers or 1))
            client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        try:
            yield client
        except distributed.KilledWorker as error:
            raise OperationalError(
                f"{error.allowed_failures + 1} workers in turn died on one part of the input. They may be "
                "short of memory: use fewer workers, or cut compressed files into smaller ones."
            ) from None
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise OperationalError(f"The Dask cluster was lost: {error}") from None
        except ModuleNotFoundError as error:
            raise OperationalError(
                f"The cluster lacks the module {error.name}. Install the same Streamer on the scheduler "
                "and on every worker."
            ) from None


@contextmanager
def _local_cluster(distributed: Any, workers: int) -> Iterator[Any]:
    require("cryptography", extra="distributed", purpose="--workers")
    with (
        TemporaryDirectory(prefix="streamer-dask-") as scratch,
        require("dask", extra="distributed", purpose="--workers").config.set(
            _LOCAL_SETTINGS | {"temporary-directory": scratch}
        ),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            # Dask runs whatever code reaches its port, so other users of this machine need keeping out too.
            security=True,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
            preload=[__name__],
        ) as cluster,
    ):
        yield cluster


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C reaches them all, and the driver then stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address} is no address like tcp://HOST:8786: {error}.") from None
    except (OSError, RuntimeError) as error:
        raise OperationalError(f"Cannot reach a Dask scheduler at {address}: {error}.") from None
