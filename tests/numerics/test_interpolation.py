import jax
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from jaxsurf._numerics.interpolation import maximum

compiled = jax.jit(maximum)


@given(nodes=st.floats(14, 40), phase=st.floats(0, 6.28), crest=st.integers(2, 20))
def test_the_highest_of_many_crests_is_told_by_a_millionth(nodes, phase, crest):
    angle = 2 * np.pi * np.arange(1001) / nodes - phase
    values = np.cos(angle) + 1e-6 * np.exp(-((angle / (2 * np.pi) - crest) ** 2))
    for function in (maximum, compiled):
        assert abs(function(values, np.ones(1001, bool)) - 1 - 1e-6) < 5e-8
        assert abs(function(values, angle > 2 * np.pi * (crest + 2.5)) - 1) < 5e-8
