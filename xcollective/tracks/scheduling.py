"""Running a dask graph on whatever scheduler the user has, with a progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

#: Seconds of work before a progress bar appears.
PATIENCE = 2.0


def progress(label: str, unit: str, items: Any = None) -> Any:
    """A bar, which may iterate over `items`. It shows in terminals and notebooks only."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(items, label, unit=unit, delay=PATIENCE, leave=False, disable=not watched)


def compute(task: Any, label: str) -> Any:
    """The value of a dask collection, with a bar."""
    from dask.base import get_scheduler
    from dask.callbacks import Callback

    client: Any = getattr(get_scheduler(), "__self__", None)
    with progress(label, "task") as bar:
        if hasattr(client, "futures"):
            return _on_cluster(client, task, bar)

        def advance(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
            bar.total = sum(len(state[k]) for k in ("ready", "waiting", "running", "finished"))
            bar.update()

        with one_blas_thread(), Callback(posttask=advance):
            return task.compute(optimize_graph=False)


def _on_cluster(client: Any, task: Any, bar: Any) -> Any:
    future = client.compute(task, optimize_graph=False)
    bar.bar_format = "{desc}: {elapsed} on the cluster"
    try:
        while True:
            with suppress(TimeoutError):
                return future.result(timeout=1)
            if future.done():
                return future.result()
            bar.update()
    except KeyboardInterrupt:
        future.cancel()
        raise


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from starting threads of its own, which only fight with dask's."""
    with _controller().limit(limits=1, user_api="blas"):
        yield


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
