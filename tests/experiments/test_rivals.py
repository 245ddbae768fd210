import numpy as np
from flows import patch

import jaxsurf as js
from experiments.benchmarks import rivals


def test_the_benchmarks_rivals_find_our_solution():
    mesh = js.Mesh.classic(-12, 16, 401)
    start, goal = (js.solve(patch(0.7, strength), mesh) for strength in (0.048, 0.05))
    start, goal = (np.concatenate([s.tau[1:], s.theta[1:]]) for s in (start, goal))
    equations = rivals.Equations(0.7, 0.05, -12, 16, 401)
    np.testing.assert_allclose(rivals.dense_newton(equations, start, 1e-13), goal, atol=1e-10)
    np.testing.assert_allclose(rivals.newton_krylov(equations, start, 1e-11, 80), goal, atol=1e-7)
