import re

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.benchmarks.lowering import cuda_text
from jaxsurf._numerics.small import inverse, small_inverse

compiled = jax.jit(small_inverse)


@pytest.mark.parametrize("size", [2, 24, 64, 65])
@given(seed=st.integers(0, 2**32 - 1))
def test_it_agrees_with_lapack_on_rows_of_any_scale_and_a_zero_diagonal(size, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (1 - np.eye(size))
    scales = 10 ** random.uniform(-8, 8, size)
    expected = np.linalg.inv(matrix)
    error = compiled(scales[:, None] * matrix) * scales[None, :] - expected
    assert abs(error).max() < 1e-13 * np.linalg.cond(matrix) * abs(expected).max()


def test_a_singular_one_is_not_finite():
    matrix = np.random.default_rng(0).normal(size=(24, 24))
    matrix[5] = 0
    assert not np.isfinite(compiled(matrix)).all()


def test_a_batch_is_not_one_kernel():
    """Which would fail to compile only on several cores, and a test's worker may have one."""
    matrices = np.random.default_rng(0).normal(size=(300, 24, 24))
    batched = jax.jit(jax.vmap(compiled))
    assert "small_call" in compiled.lower(matrices[0]).as_text()
    assert "small_call" not in batched.lower(matrices).as_text()
    np.testing.assert_allclose(batched(matrices), np.linalg.inv(matrices), rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize(("function", "on_a_cpu"), [(inverse, ["8x8"]), (small_inverse, [])])
def test_only_an_accelerator_gives_lapack_a_batch(function, on_a_cpu):
    """On a CPU, two programs that did so could deadlock."""

    def factored(text):
        return re.findall(r"getrf_ffi.* : \(tensor<(\w+)xf64>\)", text)

    matrices, batched = np.ones((3, 5, 8, 8)), jax.vmap(jax.vmap(function))
    assert factored(jax.jit(batched).lower(matrices).as_text()) == on_a_cpu
    assert factored(cuda_text(batched, matrices)) == ["3x5x8x8"]
