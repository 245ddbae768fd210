"""A solved channel flow, in metres and seconds."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Array, ArrayLike

from .._discrete.mesh import Mesh
from .._numerics.newton import Stats
from .._numerics.values import as_real
from .._problems.base import AbstractProblem
from .._solve.solution import Solution
from .._solve.status import Status
from .._solve.waves import Waves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _same(name: str) -> Any:
    return property(lambda self: getattr(self._solution, name))


def _length(name: str) -> Any:
    return property(lambda self: getattr(self._solution, name) * self.upstream_depth)


class ChannelFlow:
    """A `Solution` in SI units, on the datum of the bed that was given.

    `drag` is in newtons for each metre of width. `problem`, `mesh` and `tau` stay dimensionless.
    """

    def __init__(
        self, solution: Solution, depth: float, gravity: float, density: float, x: float, y: float
    ) -> None:
        """(x, y) is where the solution's origin lies."""
        self._solution, self._units = solution, (depth, gravity, density, x, y)
        self.upstream_depth, self._origin = depth, (x, y)
        self._speed = float(solution.froude) * (gravity * depth) ** 0.5
        self._stress = density * self._speed**2

    converged: Array = _same("converged")
    status: Status = _same("status")
    error_estimate: Array = _same("error_estimate")
    stats: Stats = _same("stats")
    problem: AbstractProblem = _same("problem")
    mesh: Mesh = _same("mesh")
    froude: Array = _same("froude")
    steepness: Array = _same("steepness")
    tau: Array = _same("tau")
    theta: Array = _same("theta")
    amplitude: Array = _length("amplitude")
    wavelength: Array = _length("wavelength")
    obstacle_height: Array = _length("obstacle_height")
    downstream_depth: Array = _length("downstream_depth")

    @property
    def x(self) -> Array:
        return self._place(self._solution.x, 0.0)[0]

    @property
    def y(self) -> Array:
        return self._place(0.0, self._solution.y)[1]

    @property
    def bed_x(self) -> Array:
        return self._place(self._solution.bed_x, 0.0)[0]

    @property
    def bed_y(self) -> Array:
        return self._place(0.0, self._solution.bed_y)[1]

    @property
    def max_height(self) -> Array:
        """The largest y."""
        return self._place(0.0, self._solution.max_height)[1]

    @property
    def phi(self) -> Array:
        return self._solution.phi * self._speed * self.upstream_depth

    @property
    def drag(self) -> Array:
        return self._solution.drag * self._stress * self.upstream_depth

    @property
    def waves(self) -> Waves:
        each, depth = self._solution.waves, self.upstream_depth
        return Waves(each.amplitude * depth, each.wavelength * depth, each.steepness, each.count)

    def elevation(self, x: ArrayLike) -> Array:
        return self._place(0.0, self._solution.elevation(self._scaled(x, 0.0)[0]))[1]

    def velocity(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        u, v = self._solution.velocity(*self._scaled(x, y))
        return u * self._speed, v * self._speed

    def pressure(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The gauge pressure in pascals."""
        return self._solution.pressure(*self._scaled(x, y)) * self._stress

    def plot(
        self, ax: Any = None, *, streamlines: bool = False, bed_pressure: bool = False
    ) -> "Figure":
        from .._user.plots import plot_flow

        return plot_flow(self, ax, streamlines=streamlines, bed_pressure=bed_pressure)

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole flow to an `.npz` file, or x and y of the surface to a `.csv` file."""
        from .._user.files import save

        save(self, path)

    def _place(self, x: Any, y: Any) -> tuple[Any, Any]:
        return self._origin[0] + x * self.upstream_depth, self._origin[1] + y * self.upstream_depth

    def _scaled(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        x, y = as_real(x, "x") - self._origin[0], as_real(y, "y") - self._origin[1]
        return x / self.upstream_depth, y / self.upstream_depth

    def _figures(self) -> dict[str, Any]:
        return {
            name: getattr(self, name) for name in ("upstream_depth", *self._solution._figures())
        }

    def __repr__(self) -> str:
        text = ", ".join(f"{name}={np.asarray(v):.7g}" for name, v in self._figures().items())
        return f"ChannelFlow({text})"
