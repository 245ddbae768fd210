"""The usual dense Newton method, and the paper's Newton–Krylov method, in NumPy and LAPACK.

Both solve the pressure flow on the classic mesh. The O(N²) sum is a stored matrix times a vector,
which is its fastest form on a CPU.
"""

import importlib.util
from collections.abc import Callable

import numpy as np
import scipy.linalg as sl
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres, splu

HAS_KINSOL = importlib.util.find_spec("sundials4py") is not None
_MOST_STEPS = 40
_KRYLOV_SIZE = 300


class Equations:
    """The unknowns are τ and then θ, at every node but the first."""

    def __init__(self, froude: float, strength: float, start: float, stop: float, n: int) -> None:
        phi, self.h = np.linspace(start, stop, n, retstep=True)
        self.m, self.squared, mid = n - 1, froude**2, phi[:-1] + self.h / 2
        self.pressure_slope = -2 * strength * mid * np.exp(-(mid**2))
        offsets = np.arange(self.m)
        d = sl.toeplitz(1 / (np.pi * (offsets - 0.5)), -1 / (np.pi * (offsets + 0.5)))
        d[:, -1] /= 2
        first = 0.5 / (np.pi * (offsets + 0.5))
        subtraction = np.log((stop - mid) / (mid - start)) / np.pi + d.sum(axis=1) + first
        d[offsets, offsets] -= subtraction / 2
        d[offsets[1:], offsets[:-1]] -= subtraction[1:] / 2
        self.d, self.c = d, sp.diags([0.5, 0.5], [0, -1], (self.m, self.m), "csr")
        self.slope = sp.diags([1 / self.h, -1 / self.h], [0, -1], (self.m, self.m), "csr")

    def __call__(self, y: np.ndarray) -> np.ndarray:
        tau, theta = np.split(y, 2)
        speed = np.exp(self.c @ tau)
        inertia = self.squared * speed * (speed**2 * (self.slope @ tau) + self.pressure_slope)
        return np.concatenate([inertia + np.sin(self.c @ theta), self.c @ tau + self.d @ theta])

    def local_blocks(self, y: np.ndarray) -> tuple[sp.spmatrix, sp.spmatrix]:
        tau, theta = np.split(y, 2)
        speed = np.exp(self.c @ tau)
        level = speed * (3 * speed**2 * (self.slope @ tau) + self.pressure_slope)
        a = self.squared * (sp.diags(level) @ self.c + sp.diags(speed**3) @ self.slope)
        return a, sp.diags(np.cos(self.c @ theta)) @ self.c

    def inverse(self, y: np.ndarray, band: int | None) -> Callable[[np.ndarray], np.ndarray]:
        """The block LU inverse of the Jacobian, whole or with the paper's band of half-width b."""
        (a, b), m = self.local_blocks(y), self.m
        diagonal, below = a.diagonal(), a.diagonal(-1)
        if band:
            below[band - 1 :: band - 1] = 0
        a = splu(sp.diags([diagonal, below], [0, -1], format="csc"), permc_spec="NATURAL")
        b0, b1 = b.diagonal(), b.diagonal(-1)
        # The Schur complement, a row at a time. `last` is the row of A⁻¹ B before.
        schur = np.zeros((m, 3 * band + 1)) if band else np.empty((m, m))
        last = np.zeros(m)
        for i in range(m):
            low, high = (max(i - band, 0), min(i + band + 1, m)) if band else (0, m)
            row = last[low:high] * (-below[i - 1] / diagonal[i])
            row[i - low] += b0[i] / diagonal[i]
            if i:
                row[i - 1 - low] += b1[i - 1] / diagonal[i]
            entries = self.d[i, low:high] - (row + last[low:high]) / 2
            last[low:high] = row
            # LAPACK gets the transpose, whose columns are these rows.
            at = 2 * band + low - i if band else 0
            schur[i, at : at + len(entries)] = entries
        if band:
            factors, pivots, _ = sl.lapack.dgbtrf(schur.T, band, band, overwrite_ab=True)
        else:
            factors, pivots = sl.lu_factor(schur.T, overwrite_a=True, check_finite=False)

        def apply(r: np.ndarray) -> np.ndarray:
            u = a.solve(r[:m])
            if band:
                v = sl.lapack.dgbtrs(factors, band, band, r[m:] - self.c @ u, pivots, trans=1)[0]
            else:
                v = sl.lu_solve((factors, pivots), r[m:] - self.c @ u, 1, check_finite=False)
            return np.concatenate([u - a.solve(b @ v), v])

        return apply


def rms(vector: np.ndarray) -> float:
    return float(np.sqrt(np.mean(vector**2)))


def _newton(equations: Equations, y: np.ndarray, tol: float, step: Callable) -> np.ndarray:
    for _ in range(_MOST_STEPS):
        f = equations(y)
        if rms(f) <= tol:
            return y
        y = y - step(y, f)
    raise ArithmeticError("Newton's method did not converge.")


def dense_newton(equations: Equations, y: np.ndarray, tol: float) -> np.ndarray:
    return _newton(equations, y, tol, lambda y, f: equations.inverse(y, None)(f))


def newton_krylov(equations: Equations, y: np.ndarray, tol: float, band: int) -> np.ndarray:
    """With KINSOL if sundials4py is installed, and SciPy's GMRES if not."""
    if HAS_KINSOL:
        return _kinsol(equations, y, tol, band)
    precondition = equations.inverse(y, band)

    def step(y: np.ndarray, f: np.ndarray) -> np.ndarray:
        def product(z: np.ndarray) -> np.ndarray:
            v = precondition(z)
            size = 1e-7 / (np.abs(v).max() + 1e-300)
            return (equations(y + size * v) - f) / size

        operator = LinearOperator((len(y), len(y)), product, dtype=float)
        return precondition(gmres(operator, f, rtol=1e-3, restart=_KRYLOV_SIZE, maxiter=2)[0])

    return _newton(equations, y, tol, step)


def _kinsol(equations: Equations, start: np.ndarray, tol: float, band: int) -> np.ndarray:
    from sundials4py import core, kinsol

    view, kept = core.N_VGetArrayPointer, {}

    def residual(y: object, f: object, _: object) -> int:
        view(f)[:] = equations(view(y))
        return 0

    def set_up(y: object, *_: object) -> int:
        kept["inverse"] = equations.inverse(view(y), band)
        return 0

    def precondition(*arguments: object) -> int:
        view(arguments[4])[:] = kept["inverse"](view(arguments[4]))
        return 0

    _, context = core.SUNContext_Create(core.SUN_COMM_NULL)
    y, scale = (core.N_VNew_Serial(len(start), context) for _ in range(2))
    view(y)[:], view(scale)[:] = start, 1.0
    solver = kinsol.KINCreate(context)
    linear = core.SUNLinSol_SPGMR(y, core.SUN_PREC_RIGHT, _KRYLOV_SIZE, context)
    kinsol.KINInit(solver.get(), residual, y)
    kinsol.KINSetLinearSolver(solver.get(), linear, None)
    kinsol.KINSetPreconditioner(solver.get(), set_up, precondition)
    # KINSOL stops on the largest residual, which is some ten times the root mean square here.
    kinsol.KINSetFuncNormTol(solver.get(), 10 * tol)
    kinsol.KINSetMaxNewtonStep(solver.get(), 1e3)
    kinsol.KINSetNumMaxIters(solver.get(), _MOST_STEPS)
    kinsol.KINSol(solver.get(), y, kinsol.KIN_NONE, scale, scale)
    if not rms(equations(view(y))) <= 10 * tol:
        raise ArithmeticError("KINSOL did not converge.")
    return view(y).copy()
