"""Running tasks on an executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from typing import Any

from petrilab.support.errors import PetrilabError, excerpt
from petrilab.support.progress import progress


def run_in_order(
    executor: Executor, function: Callable[..., Any], tasks: Sequence[tuple], description: str
) -> list:
    """Each task's result, in the order of the tasks. An error or an interrupt cancels those still waiting."""
    if hasattr(executor, "get_executor"):  # A Dask client.
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise PetrilabError(f"executor= takes a concurrent.futures executor, not {excerpt(executor)}.")
    futures = []
    try:
        futures += [executor.submit(function, *task) for task in tasks]
        with progress(description, "tasks") as report:
            for done, future in enumerate(futures):
                while not wait(
                    [future], timeout=0.2
                ).done:  # On Windows a wait with no end cannot be interrupted.
                    report(done)
                future.result()
        return [future.result() for future in futures]
    finally:
        for future in futures:
            future.cancel()
