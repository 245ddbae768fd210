"""The one verb."""

import functools
import warnings

import equinox as eqx
import jax
import numpy as np

from .._mesh.mesh import Mesh, grid_of
from .._numerics.eager_derivatives import with_derivatives
from .._numerics.newton import NewtonKrylov
from .._numerics.values import as_positive, detach, is_staging, is_traced, require_float64
from .._parts.flow import Flow
from .._problems.base import AbstractProblem, flow_of, prepared
from .explain import failure
from .measure import measure, plain_result, result_of, solved_result
from .memory import require_memory
from .plan import Plan, plan
from .reach import reach
from .refine import Found, find, refine
from .solution import Solution, seed_from, solution_of
from .transfer import Seed


def solve(
    problem: AbstractProblem,
    mesh: Mesh | None = None,
    *,
    tol: float = 1e-6,
    guess: Solution | None = None,
    solver: NewtonKrylov | None = None,
    throw: bool = True,
) -> Solution:
    """Find the steady flow. The result is differentiable in every number of `problem`.

    Args:
        problem: A flow, such as `Pressure`. The solution is in its units.
        mesh: With none, one is chosen and refined until `error_estimate` meets `tol`. That works
            eagerly and under plain `jax.grad`. With one, `solve` is a pure function, for `jit`
            and `vmap` as well.
        tol: The relative error that the figures may have. It is unused with a mesh.
        guess: An earlier solution, on any mesh. If there is none, or Newton's method fails from
            it, the forcing is raised from zero.
        solver: The tolerances and the preconditioner of Newton's method.
        throw: If False, or under `jit` or `vmap`, a failure gives a solution whose `converged` is
            False, and whose figures and derivatives are NaN.

    Raises:
        ConvergenceError: No solution was found.
        ValueError: The input is impossible.

    Examples:
        >>> def drag(froude):
        ...     return js.solve(js.Pressure(froude=froude, strength=0.05)).drag
        >>> print(f"{drag(0.7):.6f} {jax.grad(drag)(0.7):.5f}")
        0.002121 0.01710
    """
    solver = check_arguments(problem, mesh, solver)
    if not isinstance(guess, Solution | None):
        raise ValueError(f"guess must be a Solution, but got {type(guess).__name__}.")
    ready = prepared(problem)
    flow = flow_of(ready)
    fixed, seed = detach((flow, None if guess is None else seed_from(guess)))
    eager = not (is_staging() or is_traced((fixed, seed, detach(mesh))))
    for doubt in filter(None, (part.doubt() for part in fixed.parts if eager)):
        _warn(doubt, stacklevel=3)
    if mesh is not None:
        mesh = flow.adapt(mesh)
        if eager:
            found = solve_on(fixed, detach(mesh), solver, seed)
        else:
            found = _solve_traced(flow, mesh, solver, seed)._replace(mesh=mesh)
    elif eager:
        first = plan(fixed, guess and seed and (detach(guess.mesh), seed.state))
        found = solve_to(fixed, first, solver, seed, as_positive(tol, "tol"))
    else:
        raise ValueError(
            "Under jit or vmap, solve needs a mesh, because array shapes cannot depend on the "
            "problem's numbers. Make one outside and pass it: mesh = Mesh.auto(problem), then "
            "solve(problem, mesh)."
        )
    if eager:
        _report(fixed, found, tol if mesh is None else np.inf, throw)
        found = _differentiable(flow, found._replace(mesh=mesh or found.mesh), solver)
    # A pytree shape with a function among its leaves could not be returned from jit.
    return solution_of(
        problem if all(map(eqx.is_array, jax.tree.leaves(problem))) else ready, found
    )


def solve_on(flow: Flow, mesh: Mesh, solver: NewtonKrylov, seed: Seed | None) -> Found:
    require_memory(mesh, solver)
    walk = reach(detach(flow), grid_of(detach(mesh)), solver, seed, cut=not mesh.absorb[1])
    measured = measure(flow, grid_of(mesh), solver, walk)
    return Found(mesh, walk, measured, measured.verdict.error)


# Plain `vmap` hides only some numbers. Under `jit` all are hidden, so no step sees a mixture.
_solve_traced = jax.jit(solve_on)


def solve_to(flow: Flow, first: Plan, solver: NewtonKrylov, seed: Seed | None, tol: float) -> Found:
    reached, walk = find(flow, first, solver, seed)
    return refine(flow, reached, solver, walk, tol)


def check_arguments(problem: object, mesh: object, solver: object) -> NewtonKrylov:
    """Check the kinds of the arguments that `solve` and the studies share."""
    require_float64()
    if not isinstance(problem, AbstractProblem):
        raise ValueError(f"problem must be a flow, such as Pressure(…), but got {problem!r}.")
    if not isinstance(mesh, Mesh | None):
        raise ValueError(f"mesh must be a Mesh or None, but got {mesh!r}.")
    if mesh is not None and (np.ndim(mesh.start) or np.ndim(mesh.stop)):
        raise ValueError("The mesh's start and stop must each be one number.")
    if not isinstance(solver, NewtonKrylov | None):
        raise ValueError(f"solver must be a NewtonKrylov(…) or None, but got {solver!r}.")
    return solver or NewtonKrylov()


def _report(flow: Flow, found: Found, tol: float, throw: bool) -> None:
    """Raise or warn of whatever is wrong with a solve whose numbers are known."""
    measured, warn = found.measured, functools.partial(_warn, stacklevel=4)
    if not measured.converged and throw:
        raise failure(flow, found)
    if measured.converged and not found.error <= tol:
        warn(
            f"The estimated error is {found.error:.1e} on {found.mesh.n} nodes, which misses "
            f"tol={tol:g}. A flow near a fold, a shape with a kink, or round-off can cause this."
        )
    if measured.result.too_small:
        warn(
            "The waves are too small to resolve in float64 on this domain, so their amplitude, "
            "wavelength and steepness are NaN."
        )
    if measured.result.too_short:
        warn(
            "The mesh holds no whole wave downstream of the forcing, or its waves have not "
            "settled, so the amplitude, wavelength and steepness are NaN. Lengthen it."
        )


def _differentiable(flow: Flow, found: Found, solver: NewtonKrylov) -> Found:
    """A known solution, with its derivatives in whatever is traced in the flow and the mesh."""
    measured = found.measured
    if not is_traced((flow, found.mesh)):
        return found

    def failed() -> None:
        if measured.converged:  # or the derivative is meant to be NaN
            _warn(
                "The derivative of this flow is NaN, because GMRES did not converge on its linear "
                "system. Try the default preconditioner, or a larger `restart` and "
                "`max_gmres_iterations`. At a fold there is no derivative."
            )

    arguments = (flow, grid_of(found.mesh), solver, found.walk.y)
    plain = measured.result.figures["drag"] == measured.verdict.own_drag
    function = plain_result if plain else solved_result
    if not measured.converged:
        function, arguments = result_of, (*arguments, measured.verdict.status)
    result = with_derivatives(function, arguments, jax.device_put(measured.result), failed)
    return found._replace(measured=measured._replace(result=result))


def _warn(message: str, stacklevel: int = 2) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=stacklevel)
