import re

import jax
import numpy as np

from experiments.benchmarks.lowering import cuda_text
from jaxsurf._numerics.small import inverse


def test_only_an_accelerator_gives_lapack_a_batch():
    """On a CPU, two programs that did so could deadlock."""

    def factored(text):
        return re.findall(r"getrf_ffi.* : \(tensor<(\w+)xf64>\)", text)

    matrices, batched = np.ones((3, 5, 8, 8)), jax.vmap(jax.vmap(inverse))
    assert factored(jax.jit(batched).lower(matrices).as_text()) == ["8x8"]
    assert factored(cuda_text(batched, matrices)) == ["3x5x8x8"]
