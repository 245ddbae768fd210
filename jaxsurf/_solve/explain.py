"""A failure in words."""

import numpy as np

from .._mesh.mesh import grid_of
from .._parts.flow import Flow
from .._parts.hydraulics import choked_range
from .refine import Found
from .status import ConvergenceError, Status
from .transfer import Seed


def failure(flow: Flow, found: Found) -> ConvergenceError:
    """The numbers are known."""
    status = Status(int(found.measured.verdict.status))
    error = ConvergenceError(_cause(flow, found, status), status)
    error._last = Seed.of(flow, grid_of(found.mesh), found.walk).state
    return error


def _cause(flow: Flow, found: Found, status: Status) -> str:
    fraction, verdict, mesh = float(found.walk.at), found.measured.verdict, found.mesh
    way = "its value" if flow.regime.grows_from_rest else "the way from long-wave theory"
    subject = "The forcing" if flow.regime.grows_from_rest else "The search"
    reached = f"{subject} reached {100 * fraction:.4g}% of {way} on {mesh.n} nodes"
    if status == Status.invalid_input:
        return "No solution was found: the shape is not finite everywhere on the mesh."
    if status == Status.domain_too_short and verdict.length:
        return (
            "The domain is too short for this flow: its length and its absorbing ends leave an "
            f"error of about {np.fmin(verdict.length, 1):.0%}. Try a longer mesh, or "
            "Mesh.auto(problem), which also takes a list or a batch of problems."
        )
    if status == Status.domain_too_short:
        ends = grid_of(mesh).ends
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
    if status == Status.gmres_failed:
        return (
            f"No solution was found, though one may exist: GMRES did not converge. {reached}. Try "
            "the default preconditioner, or a larger `restart` and `max_gmres_iterations`. A bed "
            "that is very steep or rough can cause this too."
        )
    if not flow.regime.grows_from_rest:
        return f"No steady solution was found. {reached}. {flow.regime.advice(fraction, 0.0)}"
    if fraction == 0:
        return (
            "No solution was found: Newton's method failed at even the weakest forcing that was "
            f"tried, on {mesh.n} nodes. Check the forcing's size, and the solver's `max_steps`."
        )
    froude = flow.theory().froude
    advice = [part.advice(fraction, froude) for part in flow.parts]
    if status == Status.choked:
        low, high = choked_range(float(verdict.blockage))
        advice.append(
            "The flow chokes: there is no steady solution between two Froude numbers, which "
            f"long-wave theory puts at {low:.2f} and {high:.2f}. Try a Froude number further from "
            "1, or solve for the hydraulic fall."
        )
    cause = "is near the highest wave" if status == Status.highest_wave else "most likely folds"
    return (
        f"No steady solution was found. {reached}. There the branch of solutions {cause}, with the "
        f"highest crest at {100 * verdict.crest:.0f}% of the height at which it would stagnate. "
        + " ".join(filter(None, advice))
    )
