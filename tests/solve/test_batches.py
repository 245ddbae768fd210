"""Batches of problems and of meshes."""

import jax
import numpy as np
from flows import patch

import jaxsurf as js


def test_plain_vmap_on_a_mesh_that_is_reached_through_a_coarser_one():
    mesh, froudes = js.Mesh.auto(patch(0.7, 0.07)), np.array([0.68, 0.72])
    drags = jax.vmap(lambda f: js.solve(patch(f, 0.07), mesh).drag)(froudes)
    assert mesh.n >= 8193
    np.testing.assert_allclose(drags, [js.solve(patch(f, 0.07)).drag for f in froudes], rtol=1e-5)
