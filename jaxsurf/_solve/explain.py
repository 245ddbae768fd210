"""A failure in words."""

import numpy as np

from .._mesh.mesh import grid_of
from .._numerics.newton import NewtonKrylov
from .._parts.flow import Flow
from .._parts.forced import unknowns_in
from .._parts.hydraulics import choked_range
from .._parts.records import State
from .._parts.system import Approach
from .._wording import option, phrase
from .folds import is_at_a_fold
from .measure import MOST_ERROR
from .refine import Found
from .status import ConvergenceError, Status
from .transfer import Guess


def failure(flow: Flow, found: Found, solver: NewtonKrylov) -> ConvergenceError:
    """The numbers are known."""
    status = Status(int(found.measured.diagnosis.status))
    last = Guess.of(flow, grid_of(found.mesh), found.run).state
    cause = _plain_cause(flow, found, status) or _stall(flow, found, solver, last)
    error = ConvergenceError(cause, status)
    error._last = last
    return error


def _reached(flow: Flow, found: Found) -> str:
    share, nodes = f"{100 * float(found.run.at):.4g}%", f"on {found.mesh.n} nodes"
    if flow.regime.grows_from_rest:
        return f"The forcing reached {share} of its value {nodes}"
    return f"The search reached {share} of the way from long-wave theory {nodes}"


def _plain_cause(flow: Flow, found: Found, status: Status) -> str | None:
    """One that the status tells."""
    diagnosis, reached = found.measured.diagnosis, _reached(flow, found)
    if status == Status.invalid_input:
        return (
            "No solution was found: a shape or a forcing is not finite everywhere on the mesh. A "
            "forcing's extent should hold each x that it gives to surface.at."
        )
    if np.isinf(found.error) and status == Status.stalled:
        return (
            f"No steady solution was found. There is one on {found.mesh.n} nodes, but its waves "
            "carry as much as any train can, and a better mesh loses it. So the branch of "
            "solutions folds just short of this forcing. Try a little less."
        )
    if np.isinf(found.error) and diagnosis.error <= MOST_ERROR:
        other = "shorter" if status == Status.domain_too_short else "coarser"
        return (
            f"A flow was found on {found.mesh.n} nodes, but nothing bounds its error: a {other} "
            "mesh has no such flow, or its waves have not settled. Try a little "
            f"less forcing{phrase(', or pass a mesh of your own', '')}."
        )
    if status == Status.domain_too_short and diagnosis.length:
        return (
            "The domain is too short for this flow: its length and its absorbing ends leave an "
            f"error of about {np.fmin(diagnosis.length, 1):.0%}. Try a longer mesh, or "
            "Mesh.auto(problem), which also takes a list or a batch of problems."
        )
    if status == Status.domain_too_short:
        ends = grid_of(found.mesh).ends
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
    if found.run.at == 0 and status != Status.sill_too_low and unknowns_in(flow.blank_on(1)):
        return (
            "No solution was found: Newton's method could not take a first step. The forcing's "
            "equations may not fix its unknowns at their starting values, as when one is squared "
            "or only multiplies another, and starts at 0. Start them elsewhere."
        )
    if status == Status.gmres_failed:
        return (
            f"No solution was found, though one may exist: GMRES did not converge. {reached}. Try "
            "the default preconditioner, or a larger `restart` and `max_gmres_iterations`. A bed "
            "that is very steep or rough can cause this too."
        )
    if status == Status.broached:
        return (
            f"No steady solution was found. {reached}, where the surface had been drawn down close "
            "to a body. At its whole effect it is likely to break the surface, or draw in air. "
            "Try a greater depth, or less downward lift."
        )
    if status == Status.sill_too_low:
        both = f"both {option('discharge')} and {option('depth')}"
        return (
            "There is no critical flow: the sill is too low to control the stream. The drop beyond "
            "it draws the water down to critical before it arrives, so what lies upstream sets its "
            f"depth. Give that stream, by {both}{phrase(' or as a Bed(froude=…)', '')}, or raise "
            "the sill."
        )
    if status == Status.wrong_regime:
        return (
            f"The flow that was found on {found.mesh.n} nodes is not the one that was asked for: "
            f"it ends on the other side of critical. Try a longer mesh.{_guess_advice()}"
        )
    return None


def _stall(flow: Flow, found: Found, solver: NewtonKrylov, last: State) -> str:
    """Only what the last solutions show."""
    run, diagnosis, reached = found.run, found.measured.diagnosis, _reached(flow, found)
    fraction, status = float(run.at), int(diagnosis.status)
    failed = "No steady solution was found, though one may exist: the search failed."
    if not flow.regime.grows_from_rest:
        return f"{failed} {reached}. {flow.regime.advice(fraction, 0.0)}{_guess_advice()}"
    if fraction == 0:
        return (
            "No solution was found: Newton's method failed at even the weakest forcing that was "
            f"tried, on {found.mesh.n} nodes. Check the forcing's size, and the solver's "
            f"`max_steps`.{_guess_advice()}"
        )
    advice = [part.advice(fraction, flow.theory().froude) for part in flow.parts]
    if status == Status.choked:
        low, high = choked_range(float(diagnosis.blockage))
        advice.append(
            "The flow chokes: there is no steady solution between two Froude numbers, which "
            f"long-wave theory puts at {low:.2f} and {high:.2f}. Try a Froude number further from "
            "1, or solve for the hydraulic fall."
        )
    advised = " ".join(filter(None, advice))
    crest = f"the highest crest at {diagnosis.crest:.0%} of the height at which it would stagnate"
    if status == Status.highest_wave:
        limit = "is near the highest wave, the steepest there can be"
    elif is_at_a_fold(Approach.to(flow, grid_of(found.mesh)), solver, run):
        limit = "folds"
    else:
        limit = flow.water.limit(float(flow.approaching(run.at).regime.froude(last)), last)
    if limit is None:
        return f"{failed} {reached}, with {crest}. {advised}{_guess_advice()}"
    there = f"{reached}, with {crest}. There the branch of solutions {limit}"
    return f"No steady solution was found. {there}. {advised}"


def _guess_advice() -> str:
    return phrase(" A solution for nearby numbers may serve as a start: solve(…, guess=…).", "")
