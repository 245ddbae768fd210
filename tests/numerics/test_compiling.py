import jax
import numpy as np

from jaxsurf._numerics.compiling import jit, when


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
