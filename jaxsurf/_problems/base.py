"""What every problem provides."""

import abc
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.core
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._discrete.interior import Interior
from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.stencils import Nodes
from .._discrete.system import AbstractFlow, State
from .._numerics.values import finite, known, replace, require_float64
from .shapes import AbstractShape, trace


class Requirement(NamedTuple):
    name: str
    value: Any
    holds: Any  # a boolean array; plain operators keep it in NumPy when the value is known
    range: str


class BedLine(NamedTuple):
    x: Array
    y: Array  # −1 upstream
    obstacle_height: Array


class Description(NamedTuple):
    """A solved flow in physical terms, on every node of the mesh."""

    x: Nodes
    y: Nodes
    drag: Array
    forced: tuple[Array, Array]  # the φ between which the forcing acts
    roughness: Array | float = 0.0  # the relative error with which the mesh holds the forcing
    mismatch: Array | float = 0.0  # the same, if it can be told only once the flow is solved
    bed: BedLine | None = None


class AbstractProblem(AbstractFlow):
    # The order in the spacing to which a singular solution limits every stencil.
    _order_limit: ClassVar[float] = np.inf

    @abc.abstractmethod
    def _requirements(self) -> list[Requirement]: ...

    @abc.abstractmethod
    def _layout(self, waves: float) -> Layout:
        """What a mesh that holds at least so many free waves needs. The numbers are in NumPy."""

    @abc.abstractmethod
    def _describe(self, mesh: Mesh, state: State) -> Description: ...

    @abc.abstractmethod
    def _limit(self, fraction: float) -> str:
        """What it means that no solution was found past this fraction of the forcing."""

    @abc.abstractmethod
    def _interior(self, mesh: Mesh, state: State) -> Interior: ...

    def _froude(self, state: State) -> Array:
        return vars(self)["froude"]

    def _chokes(self, flow: Description) -> Array:
        """Whether choking would explain a failure."""
        return jnp.array(False)

    def _drag(self, flow: Description, amplitude: Array, wavelength: Array) -> Array:
        """The drag, given the waves far downstream between absorbing ends (or NaN)."""
        return flow.drag

    def _adapt(self, mesh: Mesh) -> Mesh:
        """The mesh as this flow uses it. Raises ValueError if it cannot."""
        return mesh

    def __check_init__(self) -> None:
        require_float64()
        for requirement in self._requirements():
            holds = known(requirement.holds)
            if holds is not None and not np.all(holds):
                raise ValueError(
                    f"{type(self).__name__}: {requirement.name} must be {requirement.range}, "
                    f"but got {known(requirement.value)}."
                )

    def _is_valid(self) -> Array:
        """The same checks, for numbers that were hidden when the problem was made."""
        return jnp.all(jnp.array([requirement.holds for requirement in self._requirements()], bool))

    def _prepared(self) -> Self:
        """The checked problem, with nothing but arrays for leaves."""
        for requirement in self._requirements():
            if np.ndim(requirement.value):
                raise ValueError(
                    f"{type(self).__name__}: {requirement.name} must be one number, but has shape "
                    f"{np.shape(requirement.value)}. Use jax.vmap to solve for many values."
                )
        self.__check_init__()
        return replace(self, shape=self._prepared_shape()) if "shape" in vars(self) else self

    def _prepared_shape(self) -> AbstractShape:
        return trace(vars(self)["shape"])

    def _plan(self, waves: float = 0.0) -> Layout:
        problem = known(self._prepared())
        if problem is None:
            raise ValueError(
                "A mesh cannot be chosen under jit or vmap, which hide the problem's numbers. "
                "Make one outside, such as Mesh.auto(problem) at typical values, and pass it: "
                "solve(problem, mesh)."
            )
        with jax.core.eval_context():
            return problem._layout(waves)


def positive(name: str, value: Array) -> Requirement:
    return Requirement(name, value, (value > 0) & finite(value), "finite and above 0")


def surface_height(froude: Array, tau: Nodes, pressure: Array | float = 0.0) -> Nodes:
    """y, by Bernoulli's equation."""
    return -(froude**2) * (jnp.expm1(2 * tau) / 2 + pressure)
