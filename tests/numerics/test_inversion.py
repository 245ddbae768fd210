import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxsurf._numerics.inversion import invert

compiled = jax.jit(invert)


@pytest.mark.parametrize("size", [2, 24, 64, 65])
@given(seed=st.integers(0, 2**32 - 1))
def test_it_agrees_with_lapack_on_rows_of_any_scale_and_a_zero_diagonal(size, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (1 - np.eye(size))
    scales = 10 ** random.uniform(-8, 8, size)
    expected = np.linalg.inv(matrix)
    error = compiled(scales[:, None] * matrix) * scales[None, :] - expected
    assert abs(error).max() < 1e-13 * np.linalg.cond(matrix) * abs(expected).max()


def test_each_member_of_a_batch_has_its_own_pivots_and_a_singular_one_is_not_finite():
    matrices = np.random.default_rng(0).normal(size=(300, 24, 24))
    matrices[0, 5] = 0
    inverses = jax.jit(jax.vmap(invert))(matrices)
    assert not np.isfinite(inverses[0]).all()
    np.testing.assert_allclose(inverses[1:], np.linalg.inv(matrices[1:]), rtol=1e-7, atol=1e-10)
