"""Runs tasks in order on the local cores with joblib, or on an existing Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from saecore.errors import InputError

T = TypeVar("T")


def ordered_map(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], jobs: int = 1, scheduler: str | None = None
) -> Generator[T, None, None]:
    """`function(*task)` for each task, in the tasks' order, with only a few in hand at a time."""
    if scheduler:
        yield from _on_cluster(function, tasks, scheduler)
    elif jobs == 1:
        yield from (function(*task) for task in tasks)
    else:
        import warnings

        from joblib import Parallel, delayed

        # max_nbytes=None keeps confidential arrays out of joblib's temporary files.
        results = Parallel(jobs, return_as="generator", max_nbytes=None)(delayed(function)(*task) for task in tasks)
        try:
            for result in results:  # noqa: UP028 (yield from would close `results` outside the filter below)
                yield result
        finally:
            with warnings.catch_warnings():
                # Stopping early is a user's choice, and needs no warning of the tasks that it cancels.
                warnings.simplefilter("ignore")
                results.close()


def _on_cluster(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], address: str) -> Generator[T, None, None]:
    """Each task carries its own data, so the scheduler can repeat the tasks of a worker that dies."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError('--scheduler needs Dask. In the saecore folder, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Check the address and that it is running."
        ) from error
    with client:
        window, pending = 4 * max(sum(client.nthreads().values()), 1), deque[Any]()
        try:
            for task in tasks:
                pending.append(client.submit(function, *task, pure=False))
                if len(pending) >= window:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except (KilledWorker, OSError) as error:
            raise InputError(
                f"The cluster at {address} lost its workers or its scheduler. Restart it and run again."
            ) from error
