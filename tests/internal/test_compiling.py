import gc
import pathlib

import jax
import numpy as np
import pytest

from jaxsurf._internal import compiling, recent
from jaxsurf._internal.compiling import jit
from jaxsurf._numerics.control import when


def test_a_batch_skips_work_that_no_member_needs():
    ran = []

    def dear(x):
        return jax.pure_callback(lambda x: ran.append(1) or -x, x, x, vmap_method="expand_dims")

    usual = {"xla_disable_hlo_passes": "none"}  # as in a user's jit, which hoists from loops
    batched = jax.jit(jax.vmap(lambda x: when(x > 0, dear, x, x)), compiler_options=usual)
    np.testing.assert_array_equal(batched(np.array([-1.0, -2.0])), [-1, -2])
    assert not ran
    np.testing.assert_array_equal(batched(np.array([-1.0, 2.0])), [-1, -2])
    assert ran


def test_a_quick_program_can_be_nested_even_with_known_arguments():
    square = jit(lambda x: x**2)
    assert square(3.0) == 9
    assert jax.jit(lambda x: x * square(3.0))(2.0) == 18
    assert jax.grad(lambda x: square(x) * square(3.0))(2.0) == 36


@pytest.fixture
def quick_collection():
    """Without all that earlier tests have left."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.mark.usefixtures("quick_collection")
@pytest.mark.skipif(not pathlib.Path("/proc/self/maps").exists(), reason="Linux counts them")
@pytest.mark.parametrize(("limit", "value"), [("MOST_KEPT", 8), ("_SHARE_OF_MAPS", 0.0)])
def test_programs_past_the_limit_give_up_their_memory_maps(limit, value, monkeypatch):
    def maps():
        return pathlib.Path("/proc/self/maps").read_text().count("\n")

    monkeypatch.setattr(compiling, "_programs", recent.Recent())
    monkeypatch.setattr(recent, "FEWEST_KEPT", 4)
    traced = []
    total = jit(lambda x: traced.append(len(x)) or jax.numpy.sin(x).sum())

    def gained(sizes):
        before = maps()
        for size in sizes:
            assert total(np.full(size, np.pi / 2)) == size and total(np.zeros(1)) == 0
        return maps() - before

    gained([2])
    unbounded = gained(range(3, 19))
    monkeypatch.setattr(recent, limit, value)
    assert unbounded >= 16 and gained(range(19, 83)) < unbounded
    assert traced.count(1) == 1  # which was in use throughout
    gained([2])
    assert traced.count(2) == 2
