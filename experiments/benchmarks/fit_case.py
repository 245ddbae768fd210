"""The target of the pressure-fitting benchmark."""

import jax.numpy as jnp
import numpy as np

import jaxsurf as js


def two_peaked_target() -> dict:
    """The arguments of `fit_pressure` for 200 samples of a wave of steepness about 0.05.

    The wave is solved here, on a mesh that the fit does not use, so call this outside the process
    that is timed. Its pressure is 0.036 exp(−((x + 1.3)/0.8)²) + 0.022 exp(−((x − 1.2)/0.6)²).
    """
    problem = js.Pressure(
        froude=0.7,
        strength=1.0,
        shape=lambda x: (
            0.036 * jnp.exp(-(((x + 1.3) / 0.8) ** 2)) + 0.022 * jnp.exp(-(((x - 1.2) / 0.6) ** 2))
        ),
        coordinate="x",
    )
    x = np.linspace(-6.0, 20.0, 200)
    y = np.asarray(js.solve(problem, js.Mesh(-36.0, 70.0, 2049)).elevation(x))
    return {"x": x, "y": y, "froude": 0.7, "support": (-4.0, 4.0)}
