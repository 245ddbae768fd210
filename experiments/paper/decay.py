"""What the two steps share: the paper's units, and the fit of a F^μ exp(−ν/F²).

For the steps the paper's depth is π. So its F² is π times the square of the depth Froude number,
and its lengths are π times ours. `paper_f2` and `log_amplitude` are in its units.
"""

import math
from typing import Any

import numpy as np
from scipy import stats

import jaxsurf as js

from .tables import Row, shown

COEFFICIENTS = ("log_a", "mu", "nu")


def solve_in_paper_units(kind: Any, paper_f2: float, b: float, tol: float = 1e-4) -> js.Solution:
    return js.solve(kind(froude=math.sqrt(paper_f2 / math.pi), b=b), tol=tol, throw=False)


def amplitude_row(kind: Any, paper_f2: float, b: float) -> Row:
    solution = solve_in_paper_units(kind, paper_f2, b)
    return shown(
        b=b,
        paper_f2=paper_f2,
        n=solution.mesh.n,
        status=solution.status,
        log_amplitude=np.log(np.pi * float(solution.amplitude)),
        amplitude=solution.amplitude,
        wavelength=solution.wavelength,
        height=solution.obstacle_height,
    )


def terms(paper_f2: np.ndarray) -> np.ndarray:
    """What each of COEFFICIENTS multiplies, in the logarithm of the amplitude."""
    return np.stack([np.ones_like(paper_f2), np.log(paper_f2) / 2, -1 / paper_f2], axis=1)


def fit(paper_f2: np.ndarray, log_amplitude: np.ndarray) -> Row:
    """Least squares in the logarithm, with the half-width of each 95% interval."""
    matrix = terms(paper_f2)
    inverse, spare = np.linalg.pinv(matrix), len(matrix) - len(COEFFICIENTS)
    if spare < 1:
        raise ValueError(f"The fit needs at least 4 amplitudes, but got {len(matrix)}.")
    best = inverse @ log_amplitude
    scatter = np.linalg.norm(matrix @ best - log_amplitude) / np.sqrt(spare)
    widths = stats.t.ppf(0.975, spare) * scatter * np.linalg.norm(inverse, axis=1)
    row: Row = {"points": len(matrix), "scatter": scatter}
    for name, value, width in zip(COEFFICIENTS, best, widths, strict=True):
        row |= {name: value, f"{name}_95": width}
    return row
