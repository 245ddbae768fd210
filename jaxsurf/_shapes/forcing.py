"""A user's own physics: a pressure that is a function of the flow, with its unknowns."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike

from .._internal.identity import Program, describe_array, digest
from .._internal.tracing import is_traced, tracing
from .._numerics.values import as_real

_TRIAL_NODES = 67  # no array of the user's is likely to have this length


class SurfaceView(NamedTuple):
    """What a forcing sees of the surface. `Forcing` explains the fields."""

    phi: Array
    x: Array
    y: Array
    tau: Array
    theta: Array
    unknowns: dict[str, Array]
    at: Callable[[ArrayLike, ArrayLike], Array]
    integral: Callable[[ArrayLike], Array]


class Forcing(eqx.Module):
    """A pressure on the surface that may depend on the flow, for `Forced`.

    Subclass it, and keep its numbers in fields, so that they can be differentiated, batched and
    swept. See [Your own physics](forcing.md). Its methods are JAX functions of a `surface`:

    | of the `surface` | is |
    |---|---|
    | `phi`, `x`, `y`, `tau`, `theta` | As on a `Solution`, at every node of the mesh. |
    | `unknowns` | The present value of each, by name. |
    | `at(values, x)` | Values at the nodes, interpolated to x. It is NaN off the mesh. |
    | `integral(values)` | Their integral in x. |

    Examples:
        >>> class Patch(js.Forcing):
        ...     strength: float
        ...     def extent(self):
        ...         return -5.0, 5.0
        ...     def pressure(self, surface):
        ...         return self.strength * jnp.exp(-surface.phi**2)
        >>> print(f"{js.solve(js.Forced(froude=0.7, forcing=Patch(0.05))).drag:.6f}")
        0.002121
    """

    @abc.abstractmethod
    def pressure(self, surface: SurfaceView) -> Array:
        """Over ρU², at the nodes."""

    @abc.abstractmethod
    def extent(self) -> tuple[ArrayLike, ArrayLike]:
        """The x outside which the pressure is under 1e-8 of its peak."""

    def unknowns(self) -> Mapping[str, ArrayLike]:
        """Further unknowns, which may be small arrays, with their starting values."""
        return {}

    def equations(self, surface: SurfaceView) -> Mapping[str, Array]:
        """For each unknown, by its name and of its shape, what must be 0."""
        return {}


@dataclasses.dataclass(frozen=True)
class _Code:
    """A forcing without its arrays. Those that compute the same are equal, and share programs."""

    skeleton: Forcing = dataclasses.field(compare=False)  # with `...` for each array
    key: str
    opaque: str  # why it cannot be told from others, if it cannot


class ReadyForcing(Forcing):
    """The form that a solve takes: all its leaves are arrays, and all its results are checked."""

    arrays: tuple[Array, ...]
    code: _Code = eqx.field(static=True)

    @property
    def name(self) -> str:
        return type(self.code.skeleton).__name__

    def _call(self, method: str, *arguments: Any) -> Any:
        arrays = map(jnp.asarray, self.arrays) if tracing() else iter(self.arrays)
        own = jax.tree.map(lambda leaf: next(arrays) if leaf is ... else leaf, self.code.skeleton)
        try:
            return getattr(own, method)(*arguments)
        except Exception as error:
            said = f"{type(error).__name__}: {(str(error).splitlines() or [''])[0]}"
            if isinstance(error, jax.errors.JAXTypeError):
                said += ". Use jax.numpy, not numpy or math, and jnp.where, not if."
            raise ValueError(f"{self.name}.{method} raised {said}") from error

    def _named(self, method: str, *arguments: Any) -> dict[str, Array]:
        named = self._call(method, *arguments)
        if not (isinstance(named, Mapping) and all(isinstance(name, str) for name in named)):
            raise ValueError(
                f"{self.name}.{method} must return a dict by name, but returned "
                f"{type(named).__name__}."
            )
        return {n: as_real(value, f"{n!r} in {self.name}.{method}") for n, value in named.items()}

    def pressure(self, surface: SurfaceView) -> Array:
        pressure = as_real(self._call("pressure", surface), f"{self.name}.pressure")
        if pressure.shape != surface.phi.shape:
            raise ValueError(
                f"{self.name}.pressure must return one value for each node, in the shape "
                f"{surface.phi.shape} of surface.x, but its shape is {pressure.shape}."
            )
        return pressure

    def extent(self) -> tuple[Array, Array]:
        ends = as_real(self._call("extent"), f"{self.name}.extent")
        if ends.shape[:1] != (2,) or ends.size != 2:
            raise ValueError(
                f"{self.name}.extent must return two numbers, but their shape is {ends.shape}."
            )
        return ends.ravel()[0], ends.ravel()[1]

    def unknowns(self) -> dict[str, Array]:
        return self._named("unknowns")

    def equations(self, surface: SurfaceView) -> dict[str, Array]:
        equations, unknowns = self._named("equations", surface), surface.unknowns
        for name in sorted(equations.keys() ^ unknowns.keys(), key=equations.__contains__):
            has, lacks = ("equation", "unknown") if name in equations else ("unknown", "equation")
            raise ValueError(f"{self.name} has the {has} {name!r}, but no {lacks} of that name.")
        for name, unknown in unknowns.items():
            if equations[name].size != unknown.size:
                raise ValueError(
                    f"{self.name}'s equation {name!r} has the shape {equations[name].shape}, but "
                    f"its unknown has {unknown.shape}. surface.at and surface.integral reduce "
                    "values at the nodes to numbers."
                )
        return {name: equations[name].reshape(unknown.shape) for name, unknown in unknowns.items()}


def as_forcing(forcing: Any) -> Forcing:
    """Fit to be a field. Its Python ints stay ints, as a shape's do."""
    if not isinstance(forcing, Forcing):
        raise ValueError(f"forcing must be an instance of a subclass of Forcing: got {forcing!r}.")
    return jax.tree.map(lambda x: as_real(x, "forcing") if isinstance(x, float) else x, forcing)


def ready_forcing(forcing: Forcing) -> ReadyForcing:
    """It is traced once, which finds most mistakes, and tells whether a global has changed."""
    if isinstance(forcing, ReadyForcing):
        return forcing
    arrays = tuple(filter(eqx.is_array, jax.tree.leaves(forcing)))
    skeleton = jax.tree.map(lambda leaf: ... if eqx.is_array(leaf) else leaf, forcing)

    def tried(arrays: tuple[Array, ...], *fields: Array) -> tuple:
        def integral(values: ArrayLike) -> Array:
            return _at_nodes(values, fields[0], "integral") @ fields[-1]

        def at(values: ArrayLike, x: ArrayLike) -> Array:
            return _at_nodes(values, fields[0], "at")[0] + jnp.asarray(x)

        ready = ReadyForcing(arrays, _Code(skeleton, "", ""))
        unknowns = jax.tree.map(jnp.array, ready.unknowns())
        surface = SurfaceView._make([*fields[:5], unknowns, at, integral])
        return ready.extent(), surface.unknowns, ready.pressure(surface), ready.equations(surface)

    closed, shapes = jax.make_jaxpr(tried, return_shape=True)(arrays, *np.zeros((6, _TRIAL_NODES)))
    if is_traced(closed.consts):
        raise ValueError(
            f"{type(forcing).__name__} closes over a number that is traced, whose derivative would "
            "be lost. Keep that number in one of its fields."
        )
    program = Program(closed.jaxpr)
    key = digest([program.key, [*map(describe_array, closed.consts)], sorted(shapes[1])])
    return ReadyForcing(arrays, _Code(skeleton, key, program.opaque))


def _at_nodes(values: ArrayLike, like: Array, method: str) -> Array:
    if jnp.shape(values) != like.shape:
        raise ValueError(
            f"surface.{method} needs one value for each node, but got the shape {jnp.shape(values)}"
        )
    return jnp.asarray(values, float)
