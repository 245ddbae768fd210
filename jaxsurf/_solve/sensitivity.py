"""The derivatives of a solved flow, which was found and measured without them."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._internal.deferred import with_derivatives
from .._internal.tracing import is_traced
from .._mesh.grid import AbstractGrid
from .._numerics.implicit import as_root, poison, shield
from .._numerics.krylov import Vector
from .._numerics.newton import NewtonKrylov
from .._parts.flow import Flow
from .._parts.system import System
from .._wording import warn
from .measure import Measured, result_of
from .result import Result
from .waves import faint_size, measure_waves


def differentiable(
    flow: Flow, grid: AbstractGrid, solver: NewtonKrylov, y: Vector, measured: Measured
) -> Result:
    """The measured result, with its derivatives in whatever is traced in the flow and the grid."""
    if not is_traced((flow, grid)):
        return measured.result
    ok, faint, failed = measured.converged, measured.faint, None
    if not is_traced(measured) and ok:  # so what it is known not to need is not compiled
        ok, faint, failed = None, None if np.isnan(faint[0]) else faint, _warn
    result = jax.device_put(measured.result)
    return with_derivatives(_result, solver, (flow, grid, y, ok, faint), result, failed)


def _result(
    solver: NewtonKrylov,
    flow: Flow,
    grid: AbstractGrid,
    y: Vector,
    ok: Array | None,
    faint: Array | None,
) -> Result:
    """Of the root y. Its derivatives are NaN unless it is `ok`."""
    inputs = flow, grid
    flow, grid = inputs if ok is None else shield(inputs, ok)
    system = System(flow, grid)
    state = system.unpack(as_root(solver, system, y, jnp.array(True) if ok is None else ok))
    seen = flow.describe(grid, state)
    if faint is not None:
        faint = jnp.where(faint[0] > 0, faint_size(flow, grid, state, seen), faint)
    result = result_of(flow, grid, state, seen, measure_waves(flow, grid, state, seen), faint)
    return result if ok is None else poison(result, inputs, ok)


def _warn() -> None:
    warn(
        "The derivative of this flow is NaN, because GMRES did not converge on its linear "
        "system. Try the default preconditioner, or a larger `restart` and "
        "`max_gmres_iterations`. At a fold there is no derivative."
    )
