"""Independent pieces of eager work, at the same time."""

import concurrent.futures
import contextvars
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax

T = TypeVar("T")
R = TypeVar("R")


def side_by_side(work: Callable[[T], R], tasks: Sequence[T], room: bool = True) -> list[R]:
    """A solve keeps about one core busy, and XLA runs one program at a time for each thread.

    The tasks take turns unless there is `room` in memory for them all.
    """
    if not room or len(tasks) == 1:
        return [*map(work, tasks)]
    device = jax.config.values["jax_default_device"]

    def elsewhere(task: T) -> R:
        with jax.enable_x64(True), jax.default_device(device):  # these settings are a thread's own
            return work(task)

    pool = concurrent.futures.ThreadPoolExecutor(thread_name_prefix="jaxsurf")
    try:
        others = [pool.submit(contextvars.copy_context().run, elsewhere, t) for t in tasks[1:]]
        return [work(tasks[0]), *(other.result() for other in others)]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # or Ctrl-C would wait for them
