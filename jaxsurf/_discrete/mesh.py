"""The uniform mesh in the velocity potential φ."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from .._numerics.values import as_count, as_positive, as_real, finite, known
from .ends import Ends
from .layout import Layout

FEWEST_NODES = 16
HIGHEST_ORDER = 16
DEFAULT_ORDER = 12
_FEWEST_CHOSEN = 2049  # a smaller mesh saves less time than compiling for it takes


class Mesh(eqx.Module):
    """n equally spaced nodes from φ = `start` to φ = `stop`.

    `order` is the even order of the stencils. `absorb` is the fraction of the nodes at the
    upstream and at the downstream end that damps waves; each should span 6 wavelengths or more.
    `start` and `stop` may be traced; the rest is static, and each new value compiles again.
    """

    start: Float[Array, ""]
    stop: Float[Array, ""]
    n: int = eqx.field(static=True)
    order: int = eqx.field(static=True)
    absorb: tuple[float, float] = eqx.field(static=True)

    def __init__(
        self,
        start: ArrayLike,
        stop: ArrayLike,
        n: int,
        *,
        order: int = DEFAULT_ORDER,
        absorb: tuple[float, float] = (0.2, 0.25),
    ) -> None:
        self.start, self.stop = as_real(start, "start"), as_real(stop, "stop")
        self.n = as_count(n, "n, the number of nodes,", FEWEST_NODES)
        self.order = as_count(order, "order", 2)
        if self.order % 2 or self.order > HIGHEST_ORDER:
            raise ValueError(f"order must be even, from 2 to {HIGHEST_ORDER}, but got {order}.")
        fractions = known(as_real(absorb, "absorb"))
        if fractions is None or fractions.shape != (2,) or not (fractions >= 0).all():
            raise ValueError(f"absorb must be two fractions (left, right) ≥ 0, but got {absorb}.")
        self.absorb = (float(fractions[0]), float(fractions[1]))
        if sum(self.absorb) >= 1 or self._free.stop - self._free.start < FEWEST_NODES:
            raise ValueError(
                f"absorb={self.absorb} must leave at least {FEWEST_NODES} of the n={self.n} nodes "
                "free: lower the fractions or raise n."
            )
        ends = known((self.start, self.stop))
        if ends is not None and not (finite(ends[1] - ends[0]) & (ends[0] < ends[1])).all():
            raise ValueError(f"start and stop must be finite with start < stop: {start}, {stop}.")

    @classmethod
    def classic(cls, start: ArrayLike, stop: ArrayLike, n: int) -> "Mesh":
        """The paper's scheme: second order, and cut off at both ends."""
        return cls(start, stop, n, order=2, absorb=(0.0, 0.0))

    @classmethod
    def auto(cls, problem: Any, min_waves: float | None = None) -> "Mesh":
        """A good mesh for `problem` and for nearby parameters.

        It holds at least `min_waves` free wavelengths downstream. The problem's numbers must be
        known, so call this outside `jit` and `vmap`.
        """
        if not hasattr(problem, "_plan"):
            raise ValueError(f"Mesh.auto needs a problem, such as Pressure, but got {problem!r}.")
        waves = 0.0 if min_waves in (None, 0) else as_positive(min_waves, "min_waves")
        layout = problem._plan(waves)
        return cls._covering(layout, layout.spacing / layout.margin)

    @classmethod
    def _covering(cls, layout: Layout, spacing: float) -> "Mesh":
        """A mesh of 2ᵏ + 1 nodes over `layout`, no coarser than `spacing`."""
        start, stop, absorb = layout.rounded()
        cells = max(2 ** math.ceil(math.log2((stop - start) / spacing)), _FEWEST_CHOSEN - 1)
        return cls(start, stop, cells + 1, absorb=absorb)

    def _replace(self, **changes: Any) -> "Mesh":
        return Mesh(**{**vars(self), **changes})

    def _refined(self) -> "Mesh":
        return self._replace(n=2 * self.n - 1)

    @property
    def _spacing(self) -> Float[Array, ""]:
        return (self.stop - self.start) / (self.n - 1)

    @property
    def _nodes(self) -> Float[Array, " n"]:
        return self.start + self._spacing * jnp.arange(float(self.n))

    @property
    def _midpoints(self) -> Float[Array, " n-1"]:
        return self._nodes[:-1] + self._spacing / 2

    @property
    def _free(self) -> slice:
        """The nodes outside the absorbing ends."""
        left, right = (math.ceil(fraction * (self.n - 1)) for fraction in self.absorb)
        return slice(left, self.n - right)

    @property
    def _ends(self) -> Ends:
        free, h = self._free, self._spacing
        left, right = free.start * h, (self.n - free.stop) * h
        return Ends(self.start + left, self.stop - right, left, right)

    @property
    def _bare(self) -> "Mesh":
        """The nodes alone. With `_ends` beside it, one compiled program serves any `absorb`."""
        return self._replace(absorb=(0.0, 0.0))

    def _index(self, phi: Array) -> Array:
        return (phi - self.start) / self._spacing
