"""Runs tasks on the workers of a Dask cluster."""

import asyncio
import contextlib
import functools
import hashlib
import logging
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import rectree
from rectree._support.errors import InputError

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 10.0
NO_WORKER_SECONDS = 600.0  # long enough for a cluster that starts its workers on demand
_POLL_SECONDS = 0.5
_MIN_TASK_BONDS = 64
_MAX_TASK_BONDS = 4096
_TASKS_PER_THREAD = 4  # evens out slow slices, and bounds the work that dies with a worker


@contextlib.contextmanager
def connect(address: str) -> Iterator["Client"]:
    """Open a client to the scheduler at ``address``, without making it Dask's default."""
    distributed = _distributed()
    if not address.strip():
        raise InputError("the scheduler address is empty. Give it as tcp://HOST:PORT")
    try:
        asyncio.run(_greet(address))
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise InputError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} seconds. "
            "Start one with `dask scheduler`, and give its tcp:// address, not its dashboard's"
        ) from error
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"scheduler address {address!r} cannot be used ({error}). Give it as tcp://HOST:PORT"
        ) from error
    # On losing its scheduler, Dask would bury our one message under its tracebacks.
    with distributed.utils.silence_logging_cmgr(logging.CRITICAL), contextlib.closing(client):
        try:
            client.wait_for_workers(1, timeout=CONNECT_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"the Dask scheduler at {address} has no workers. "
                f"Start some with `dask worker {address}`"
            ) from error
        yield client


def bonds_a_task(client: "Client", bonds: int) -> int:
    """Check a client, and share a book out among its workers' threads."""
    if not isinstance(client, _distributed().Client) or client.asynchronous:
        raise InputError(f"client must be a blocking dask.distributed.Client, not {client!r}")
    if client.status != "running":
        raise InputError(f"the Dask client is {client.status}. Pass one that is connected")
    with _failures_named():
        tasks = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
    return min(max(-(-bonds // tasks), _MIN_TASK_BONDS), _MAX_TASK_BONDS)


def on_cluster(
    client: "Client", tasks: Iterable[Callable[[], Iterable[Any]]]
) -> Generator[Any, None, None]:
    """Yield the items of each task, in order."""
    futures: list[Future] = []
    try:
        with _failures_named():
            futures.extend(_submit(client, task) for task in tasks)
        for future in futures:
            with _failures_named():
                items = _result(client, future)
            future.release()
            yield from items
    finally:
        for future in futures:
            future.release()


@functools.cache
def source_digest() -> str:
    """Tell one state of the package's code from another, whatever their version numbers."""
    package, digest = Path(rectree.__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(f"{name}\0{(package / name).read_text(encoding='utf-8')}\0".encode())
    return digest.hexdigest()[:12]


@contextlib.contextmanager
def _failures_named() -> Iterator[None]:
    try:
        yield
    except _distributed().KilledWorker as error:
        raise InputError(
            "several Dask workers died in turn while pricing the same bonds. "
            "See their logs, and check their memory limit"
        ) from error
    except (CancelledError, OSError) as error:
        raise InputError(
            "the Dask scheduler was lost, or cancelled the run. See its log"
        ) from error


def _distributed() -> ModuleType:
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "pricing on a cluster needs Dask, which is not installed. "
            'Install it with: pip install "dask[distributed]"'
        ) from error
    return distributed


async def _greet(address: str) -> None:
    """Check for a scheduler, since a client would wait for ever on a port that stays silent."""
    distributed = _distributed()
    security = distributed.Security().get_connection_args("client")
    async with (
        asyncio.timeout(CONNECT_SECONDS),
        distributed.rpc(address, connection_args=security) as peer,
    ):
        kind = (await peer.identity())["type"]
    if kind != "Scheduler":
        raise ValueError(f"it is that of a {kind}, not of a Scheduler")


def _submit(client: "Client", job: Callable[[], Iterable[Any]]) -> "Future":
    """Send a job inside its task, so that the scheduler can run it again on another worker.

    Scattered data would be lost with the worker that held it.
    """
    import cloudpickle

    # Nested, so that it travels as code: a worker without this rectree can then say so.
    def price_bonds(version: str, digest: str, pickled_job: bytes) -> list[Any] | str:
        import importlib
        import pickle

        try:
            if (found := importlib.import_module("rectree").__version__) != version:
                return f"has rectree {found}"
            module = importlib.import_module("rectree.pricing._dask")
        except ImportError as error:
            return f"cannot import rectree ({error})"
        if not hasattr(module, "source_digest") or module.source_digest() != digest:
            return f"has rectree {version} too, but with other code than this process"
        return list(pickle.loads(pickled_job)())

    code = rectree.__version__, source_digest()
    return client.submit(price_bonds, *code, cloudpickle.dumps(job), pure=False)


def _result(client: "Client", future: "Future") -> list[Any]:
    """Wait for a task, for as long as the cluster has a worker or may soon get one."""
    staffed_at = time.monotonic()
    while not future.done():
        with contextlib.suppress(TimeoutError):
            future.exception(timeout=_POLL_SECONDS)
        if future.done() or client.nthreads():
            staffed_at = time.monotonic()
        elif time.monotonic() - staffed_at > NO_WORKER_SECONDS:
            raise InputError(
                f"the Dask cluster has had no workers for {NO_WORKER_SECONDS:g} seconds. "
                "Start some with `dask worker ADDRESS`"
            )
    result = future.result()
    if isinstance(result, str):
        raise InputError(
            f"a Dask worker {result}. Install rectree {rectree.__version__} on every worker"
        )
    return result
