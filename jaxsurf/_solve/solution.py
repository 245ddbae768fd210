"""The result of a solve."""

import os
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._discrete.mesh import Mesh
from .._numerics.newton import Stats
from .._numerics.values import as_real, known
from .._problems.base import AbstractProblem, BedLine
from .fields import elevation, velocity
from .measure import Result
from .status import Status
from .transfer import Grid, Seed
from .waves import Waves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Solution(eqx.Module):
    """A solved flow. It is a pytree, so `jit` and `vmap` can return it whole.

    If `converged` is False then `status` says why, and the surface and its figures are NaN.
    """

    problem: AbstractProblem
    mesh: Mesh
    stats: Stats
    error_estimate: Float[Array, ""]
    _status: Array
    _result: Result

    @property
    def converged(self) -> Array:
        return self._status == int(Status.converged)

    @property
    def status(self) -> Status | Array:
        """A `Status`; or, when traced or batched, integers that compare equal to its members."""
        value = known(self._status)
        return self._status if value is None or value.ndim else Status(int(value))

    @property
    def x(self) -> Float[Array, " nodes"]:
        return self._result.x[..., self.mesh._free]

    @property
    def y(self) -> Float[Array, " nodes"]:
        return self._result.y[..., self.mesh._free]

    @property
    def phi(self) -> Float[Array, " nodes"]:
        """The velocity potential."""
        nodes = jnp.linspace(self.mesh.start, self.mesh.stop, self.mesh.n, axis=-1)
        return nodes[..., self.mesh._free]

    @property
    def tau(self) -> Float[Array, " nodes"]:
        """The logarithm of the speed."""
        return self._result.state.tau[..., self.mesh._free]

    @property
    def theta(self) -> Float[Array, " nodes"]:
        """The angle of the surface to the horizontal."""
        return self._result.state.theta[..., self.mesh._free]

    @property
    def froude(self) -> Float[Array, ""]:
        return self._result.froude

    @property
    def drag(self) -> Float[Array, ""]:
        return self._result.drag

    @property
    def max_height(self) -> Float[Array, ""]:
        """The largest y, found between nodes."""
        return self._result.max_height

    @property
    def amplitude(self) -> Float[Array, ""]:
        """Half the crest-to-trough height far downstream; 0 with no wave train."""
        return self._result.train.amplitude

    @property
    def wavelength(self) -> Float[Array, ""]:
        """Far downstream; NaN with no wave train."""
        return self._result.train.wavelength

    @property
    def steepness(self) -> Float[Array, ""]:
        """Crest-to-trough height over wavelength far downstream; 0 with no wave train."""
        return self._result.train.steepness

    @property
    def waves(self) -> Waves:
        return self._result.train.waves

    @property
    def bed_x(self) -> Float[Array, " points"]:
        """Points along the bed under the surface, in finite depth."""
        x = self._bed("bed_x").x
        if self.problem._has_field:
            return x[..., self.mesh._free]
        return jnp.clip(x, self.x[..., :1], self.x[..., -1:])

    @property
    def bed_y(self) -> Float[Array, " points"]:
        """The upstream bed is at y = −1."""
        y = self._bed("bed_y").y
        return y[..., self.mesh._free] if self.problem._has_field else y

    @property
    def obstacle_height(self) -> Float[Array, ""]:
        """Of the bed's crest above the upstream bed; or, if it never rises, of its lowest point."""
        return self._bed("obstacle_height").obstacle_height

    @property
    def downstream_depth(self) -> Float[Array, ""]:
        """The mean depth far downstream."""
        return self._result.train.level - self._bed("downstream_depth").y[..., -1]

    def _bed(self, name: str) -> BedLine:
        if self._result.bed is None:
            raise AttributeError(f"A flow in deep water has no {name}.")
        return self._result.bed

    def velocity(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """(u, v) at any points in the water. It is NaN outside it, and past the computed waves."""
        self._require_single("velocity")
        x, y = as_real(x, "x"), as_real(y, "y")
        return velocity(self.problem._prepared(), self.mesh, self._result, x, y)

    def pressure(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The gauge pressure over ρU², wherever `velocity` is defined."""
        u, v = self.velocity(x, y)
        wet = ~jnp.isnan(u)
        u, v = jnp.where(wet, u, 0.0), jnp.where(wet, v, 0.0)
        return jnp.where(wet, (1 - u**2 - v**2) / 2 - as_real(y, "y") / self.froude**2, jnp.nan)

    def elevation(self, x: ArrayLike) -> Array:
        """y at any x. Downstream of the computed waves it is NaN."""
        self._require_single("elevation")
        # The upstream absorber has no waves to damp, so the surface there is nearly true.
        result, stop = self._result, self.mesh._free.stop
        return elevation(result.x[:stop], result.y[:stop], self.theta, as_real(x, "x"))

    def plot(
        self, ax: Any = None, *, streamlines: bool = False, bed_pressure: bool = False
    ) -> "Figure":
        """Draw the surface and any bed, on `ax` if given, and return the matplotlib figure."""
        from .._user.plots import plot_flow

        return plot_flow(self, ax, streamlines=streamlines, bed_pressure=bed_pressure)

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole solution to an `.npz` file, or the surface to a `.csv` file."""
        from .._user.files import save

        save(self, path)

    def _require_single(self, action: str) -> None:
        if jnp.ndim(self._status):
            raise ValueError(
                f"{action} needs one solution, not a batch. Use it inside jax.vmap, or pick one "
                "with jax.tree.map(lambda a: a[i], batch)."
            )

    def _require_solved(self, action: str) -> None:
        if not self.converged:
            raise ValueError(f"There is no flow to {action}: the solve's status is {self.status}.")

    def _seed(self) -> Seed:
        return Seed(Grid.of(self.mesh), self._result.state, as_real(1, "fraction"))

    def _figures(self) -> dict[str, Array]:
        """The scalar figures by name."""
        names = ("froude", "drag", "max_height", "amplitude", "wavelength", "steepness")
        if self._result.bed is not None:
            names += ("obstacle_height", "downstream_depth")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        figures = known(self._figures())
        if figures is None or jnp.ndim(self._status):
            return f"Solution({type(self.problem).__name__}, n={self.mesh.n}, traced or batched)"
        text = ", ".join(f"{name}={value:.7g}" for name, value in figures.items())
        return f"Solution({type(self.problem).__name__}, {self.status}, n={self.mesh.n}, {text})"
