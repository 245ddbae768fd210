"""Solving one random problem, and judging what comes back."""

import re
import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

import jaxsurf as js

from . import theory
from .problems import Case, case

_THEORY = 2e-8  # the error of the judges themselves
_GRADIENT = 1e-4  # that central differences can show
_GRADIENTS = 1e-6, 7  # their step, and one in so many of the deep pressures is differentiated
_PHYSICAL = (js.Status.stalled, js.Status.highest_wave, js.Status.choked, js.Status.sill_too_low)
_PHYSICAL += (js.Status.broached,)
_SAYS_SLOW = re.compile(r"This \w+ (will take|is slow)")


class Trial(NamedTuple):
    """One problem's outcome, which is a row of the campaign's CSV file."""

    seed: int
    kind: str
    status: str
    seconds: float
    warned_at: float  # the seconds after which it said that it would be slow, or infinity
    nodes: int = 0
    estimate: float = np.nan
    miss: float = np.nan
    fault: str = ""  # in its answer, or in the cause of its failure
    lu: float = np.nan  # the seconds in 1 LU, where it ran


def trial(seed: int, maker: Callable[[np.random.Generator], Case] | None = None) -> Trial:
    kind, posed = case(seed, maker)
    solution, seconds, warned_at = _timed(posed)
    if isinstance(solution, Exception):
        status = getattr(solution, "status", js.Status.invalid_input)
        fault = "" if status in _PHYSICAL and _may_fail(posed, solution) else str(solution)
        return Trial(seed, kind, str(status), seconds, warned_at, fault=fault)
    estimate = solution.error_estimate.item()
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        miss, fault = posed.judge(solution) if posed.judge else _miss(solution, posed), ""
    if posed.exists is False and estimate < 1e-3:
        fault = "it found a flow that does not exist"
    elif not estimate < 1:
        fault = "it has no estimate"
    elif not miss <= posed.margin * estimate + _THEORY:
        fault = "it is outside its estimate"
    elif kind == "deep_pressure" and seed % _GRADIENTS[1] == 0 and not _slopes_agree(solution):
        fault = "its gradient is not that of differences"
    nodes = solution.mesh.n if isinstance(solution, js.Solution) else 0
    return Trial(seed, kind, "converged", seconds, warned_at, nodes, estimate, miss, fault)


def _timed(posed: Case) -> tuple[Any, float, float]:
    """The solution or the error; the seconds that it took; and when it said it would be slow."""
    start = time.perf_counter()
    warned_at = [np.inf]

    def listen(message: Warning | str, *_: object) -> None:
        if _SAYS_SLOW.match(str(message)):
            warned_at.append(time.perf_counter() - start)

    with warnings.catch_warnings(action="always", category=RuntimeWarning):
        warnings.showwarning = listen
        try:
            outcome = posed.solve(posed.problem)
        except (js.ConvergenceError, ValueError) as error:
            outcome = error
    return outcome, time.perf_counter() - start, min(warned_at)


def _may_fail(posed: Case, error: Any) -> bool:
    if posed.exists:
        return False
    if error.status == js.Status.sill_too_low:
        return posed.rise is not None and posed.rise < 0
    tau, theta = error._last[:2]
    if error.status == js.Status.broached:
        return theory.may_broach(posed.problem)
    return theory.near_a_limit(float(posed.problem.froude), tau, theta, posed.rise is None)


def _miss(solution: js.Solution, posed: Case) -> float:
    if posed.rise is None:
        miss = theory.deep_water(solution)
    else:
        rise = float(solution.bed_y[-1]) + 1 if np.isnan(posed.rise) else posed.rise
        miss = theory.finite_depth(solution, rise)
    if posed.amplitude is None:
        return float(miss)
    floor = 1e-6 * abs(np.asarray(solution.y)).max()
    amplitude = np.nan_to_num(float(solution.amplitude), nan=min(posed.amplitude, floor))
    miss = max(miss, theory.linear_drag(solution, posed.amplitude, posed.rise is None))
    return float(max(miss, abs(amplitude - posed.amplitude) / max(posed.amplitude, floor)))


def _slopes_agree(solution: js.Solution) -> bool:
    def height(factor: Any) -> Any:
        problem = eqx.tree_at(
            lambda p: p.strength, solution.problem, replace_fn=lambda s: s * factor
        )
        return js.solve(problem, solution.mesh, guess=solution).max_height

    step = _GRADIENTS[0]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        expected = (height(1 + step) - height(1 - step)) / (2 * step)
        return bool(abs(jax.grad(height)(1.0) / expected - 1) < _GRADIENT)
