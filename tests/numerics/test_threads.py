import threading

import jax
import pytest

from jaxsurf._numerics.compiling import library
from jaxsurf._numerics.threads import side_by_side


def test_tasks_run_at_once_with_the_callers_settings():
    both, device = threading.Barrier(2, timeout=30), jax.devices()[1]

    def work(task):
        both.wait()
        return task, jax.numpy.zeros(1).device, library.get()

    token = library.set("kept")
    try:
        with jax.default_device(device):
            assert side_by_side(work, "ab") == [("a", device, "kept"), ("b", device, "kept")]
    finally:
        library.reset(token)


def test_with_no_room_they_take_turns():
    threads = side_by_side(lambda _: threading.get_ident(), "ab", room=False)
    assert threads == [threading.get_ident()] * 2


@pytest.mark.parametrize("tasks", [(0, 1), (1, 0)])
def test_an_error_in_either_is_raised(tasks):
    with pytest.raises(ZeroDivisionError):
        side_by_side(lambda task: 1 / task, tasks)
