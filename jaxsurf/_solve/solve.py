"""The one verb."""

import warnings

import equinox as eqx
import jax
import numpy as np

from .._discrete.mesh import Mesh
from .._numerics.newton import NewtonKrylov
from .._numerics.values import as_positive, detach, is_staging, is_traced, known, require_float64
from .._problems.base import AbstractProblem
from .measure import measure
from .memory import require_memory
from .reach import Climb, reach
from .refine import refine
from .solution import Solution
from .status import ConvergenceError, Status
from .transfer import Grid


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

    With no `mesh`, one is chosen and refined until `error_estimate` meets `tol`. That works
    eagerly and under plain `jax.grad`. With a `mesh` this is a pure function, for `jit` and
    `vmap` as well, and `tol` is unused.

    `guess` is an earlier solution, on any mesh. If Newton's method fails from it, or there is
    none, the forcing is raised from zero.

    A failure raises `ConvergenceError`. With `throw=False`, or under `jit` or `vmap`, it gives a
    solution whose `converged` is False, and whose figures and derivatives are NaN.
    """
    solver = check_arguments(problem, mesh, solver)
    if not isinstance(guess, Solution | None):
        raise ValueError(f"guess must be a Solution, but got {type(guess).__name__}.")
    if guess is not None:
        guess._require_single("guess")
    prepared = problem._prepared()
    fixed, seed = detach((prepared, None if guess is None else guess._seed()))
    if mesh is None:
        tol = as_positive(tol, "tol")
        if is_staging() or is_traced((fixed, seed)):
            raise ValueError(
                "Under jit or vmap, solve needs a mesh, because array shapes cannot depend on "
                "the problem's numbers. Make one outside and pass it: "
                "mesh = Mesh.auto(problem), then solve(problem, mesh)."
            )
        mesh, climb, measured, error = refine(fixed, solver, seed, tol)
        if is_traced(prepared):
            measured = measure(prepared, Grid.of(mesh), solver, climb)
        if known(measured.status) == Status.converged and not error <= tol:
            error = error if np.isfinite(error) else float(known(measured.error))  # type: ignore
            _warn(
                f"The estimated error is {error:.1e} on {mesh.n} nodes, which misses tol={tol:g}. "
                "A shape with a kink, a crest near stagnation or round-off can cause this."
            )
        error = jax.device_put(np.float64(error))
    else:
        mesh = prepared._adapt(mesh)
        require_memory(mesh, solver)
        climb = reach(fixed, detach(mesh), solver, seed)
        measured = measure(prepared, Grid.of(mesh), solver, climb)
        error = measured.error
    # A pytree shape with a function among its leaves could not be returned from jit.
    kept = problem if all(map(eqx.is_array, jax.tree.leaves(problem))) else prepared
    solution = Solution(kept, mesh, climb.stats, error, measured.status, measured.result)
    _report(solution, climb, throw)
    return solution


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


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=3)


def _report(solution: Solution, climb: Climb, throw: bool) -> None:
    status = solution.status
    if not isinstance(status, Status):
        return
    if status != Status.converged and throw:
        raise ConvergenceError(_explain(detach(solution), climb), status)
    if solution._result.train.too_small:
        _warn(
            "The waves are too small to resolve in float64 on this domain, so their amplitude, "
            "wavelength and steepness are NaN."
        )
    if solution._result.train.too_short:
        _warn(
            "The mesh holds no whole wave downstream of the forcing, or its waves have not "
            "settled, so the amplitude, wavelength and steepness are NaN. Lengthen it."
        )


def _explain(solution: Solution, climb: Climb) -> str:
    fraction, status = float(climb.fraction), solution.status
    reached = f"The forcing reached {100 * fraction:.4g}% of its value on {solution.mesh.n} nodes"
    if status == Status.invalid_input:
        return "No solution was found: the shape is not finite everywhere on the mesh."
    if status == Status.domain_too_short:
        ends = solution.mesh._ends
        return (
            "The domain is too short: the forcing reaches beyond the free part of the mesh, "
            f"{ends.start:.4g} < φ < {ends.stop:.4g}. Try a longer mesh, a smaller `absorb`, or "
            "Mesh.auto(problem). A shape must level off on both sides."
        )
    if status == Status.unresolved:
        return (
            f"No solution was found. {reached}, but the mesh is too coarse to resolve the waves "
            "or the forcing. Try more nodes, a higher order, or no mesh at all; a shape must be "
            "smooth. If finer meshes stop at the same place, the flow is near the highest wave."
        )
    stagnation = 1 - np.exp(2 * np.min(np.asarray(climb.state.tau)))
    cause = "is near the highest wave" if status == Status.highest_wave else "most likely folds"
    advice = solution.problem._limit(fraction) if fraction else "Try a weaker forcing."
    return (
        f"No steady solution was found. {reached}. There the branch of solutions {cause}, with "
        f"the highest crest at {100 * stagnation:.0f}% of the height at which it would stagnate. "
        f"{advice}"
    )
