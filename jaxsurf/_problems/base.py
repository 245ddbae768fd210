"""What every problem provides."""

import abc
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from .._discrete.layout import Layout
from .._discrete.mesh import Mesh
from .._discrete.stencils import Nodes, running_integral
from .._discrete.system import AbstractFlow, State
from .._numerics.interpolation import interpolate
from .._numerics.values import finite, known, require_float64
from .shapes import trace


class Requirement(NamedTuple):
    name: str
    value: Any
    holds: Any  # a boolean array; plain operators keep it in NumPy when the value is known
    range: str


class Description(NamedTuple):
    """A solved flow in physical terms, on every node of the mesh."""

    x: Nodes
    y: Nodes
    froude: Array
    drag: Array
    forced: tuple[Array, Array]  # the φ between which the forcing acts
    roughness: Array | float = 0.0  # the relative error with which the mesh holds the forcing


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
        return jnp.all(jnp.array([requirement.holds for requirement in self._requirements()]))

    def _prepared(self) -> Self:
        """The checked problem, with nothing but arrays for leaves."""
        for requirement in self._requirements():
            if np.ndim(requirement.value):
                raise ValueError(
                    f"{type(self).__name__}: {requirement.name} must be one number, but has shape "
                    f"{np.shape(requirement.value)}. Use jax.vmap to solve for many values."
                )
        self.__check_init__()
        shape = getattr(self, "shape", None)
        return self if shape is None else replace(self, shape=trace(shape))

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


def replace(module: Any, **changes: Any) -> Any:
    """A copy of an equinox module with other fields, unchecked."""
    return eqx.tree_at(
        lambda m: [getattr(m, name) for name in changes],
        module,
        list(changes.values()),
        is_leaf=lambda x: x is None,
    )


def positive(name: str, value: Array) -> Requirement:
    return Requirement(name, value, (value > 0) & finite(value), "finite and above 0")


def abscissa(mesh: Mesh, tau: Nodes, theta: Nodes) -> Nodes:
    """x along a streamline, equal to φ at φ = 0, or at the nearer end of a mesh that omits it."""
    x = mesh._spacing * running_integral(jnp.exp(-tau) * jnp.cos(theta), mesh.order)
    origin = jnp.clip(0.0, mesh.start, mesh.stop)
    return x - interpolate(x, mesh._index(origin)[None])[0] + origin
