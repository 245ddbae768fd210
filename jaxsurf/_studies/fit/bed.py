"""Recovering a bed from samples of the surface above it."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
from jaxtyping import ArrayLike

from ..._internal.tracing import eager
from ..._mesh.mesh import Mesh
from ..._numerics.newton import NewtonKrylov
from ..._numerics.values import as_positive
from ..._problems.bed import Bed, HydraulicFall
from .basis import Modes, Patch, Patches, Ridge
from .free_form import FEWEST_SAMPLES, checked_support, fitted
from .in_a_channel import InAChannel
from .model import Trial
from .objective import Pin
from .result import Fit, report
from .samples import Observations, rms

_ACCURACY = 0.02  # of the bed's height: the standard error of a feature that counts as determined
_SHORTEST = 1.0  # depths; a bed is well determined if its ripples of this length are
_LEAST_FALL = 0.05  # of the depth; a surface that falls less is over no weir
_ROUGH_GUESS = 0.03  # of the depth: what long-wave theory gets wrong of a weir
_FAINTEST = 1e-11  # of the greatest singular value; an apron's trace may be 1e-8 of it
_PLAIN = 10.0  # standard errors, which are too small for an error that is not noise
_MOST_APRONS = 4
_HIGHEST_GUESS = 0.9  # of the depth; a higher weir is slow to solve, and is approached by steps


@eager
def fit_bed(
    x: ArrayLike,
    y: ArrayLike,
    *,
    froude: float | None,
    support: tuple[float, float],
    critical: bool = False,
    smoothing: float | None = None,
    optimizer: Any = None,
    mesh: Mesh | None = None,
    tol: float = 1e-6,
    solver: NewtonKrylov | None = None,
) -> Fit:
    """Find a smooth bed whose surface matches the samples y(x). `Fit.bed` gives its height.

    Lengths are in the upstream depth H, y = 0 is the upstream surface, and `froude` is U/√(gH).
    The bed is level outside `support`, and may end at a new level. `smoothing` and `optimizer`
    are those of `fit_pressure`.

    The surface of a hydraulic fall does not fix its discharge, so give `froude` and
    `critical=True`. `froude=None` is a fall over a bed that is known to end at its upstream level.

    A short feature of the bed leaves almost no trace on the surface. If the samples do not
    determine those a depth long, `well_determined` is False, and a RuntimeWarning says which do.

    Examples:
        >>> x = np.linspace(-6, 10, 200)
        >>> y = js.solve(js.Bed(froude=0.5, shape=lambda x: 0.02 * jnp.exp(-(x**2)))).elevation(x)
        >>> print(f"{js.fit_bed(x, y, froude=0.5, support=(-5, 5)).bed(0.0):.3f}")
        0.020
    """
    samples = Observations.checked(x, y, FEWEST_SAMPLES)
    patch = Patch.flat(checked_support(support), open_end=True)
    if froude is not None:
        froude = as_positive(froude, "froude")
    if froude is None or critical:
        _require_a_fall(samples, froude)
        kind, froude = (_OverAnApron, _conjugate(samples)) if froude is None else (_Weir, froude)
        curve = kind.checked(Patches(HydraulicFall(shape=patch)), samples, froude)
    else:
        curve = _Bed.checked(Patches(Bed(froude=froude, shape=patch)), samples, froude)
    settled, doubt = fitted(curve, smoothing, optimizer, mesh, tol, solver)
    for _ in range(_MOST_APRONS):
        if (curve := curve.revised(settled.search.point)) is None:
            break
        settled, doubt = fitted(curve, smoothing, optimizer, mesh, tol, solver)
    return report(settled, samples, {}, doubt)


def _require_a_fall(samples: Observations, froude: float | None) -> None:
    if froude is not None and froude >= 1:
        raise ValueError(f"A stream that goes critical starts with froude < 1, but got {froude:g}.")
    if samples.y.min() > -_LEAST_FALL:
        raise ValueError(
            f"A hydraulic fall drops by far more than these samples, whose lowest is at "
            f"{samples.y.min():.3g} upstream depths from the upstream surface. Check their datum, "
            "or give the Froude number of a stream that does not go critical."
        )


def _conjugate(samples: Observations) -> float:
    """The Froude number of a fall to the last sample's depth, over a floor at one level."""
    depth = np.clip(1 + samples.y[-1], 1 - _HIGHEST_GUESS, 1 - _LEAST_FALL)
    return float(np.sqrt(2 * depth**2 / (1 + depth)))


class _Bed(InAChannel):
    name: ClassVar[str] = "bed"
    least_noise: ClassVar[float] = 1e-5  # since a feature's trace may be as faint as that

    def transmission(self, wavenumber: float) -> float:
        return np.exp(-wavenumber) / (1 + 1 / (self.froude**2 * wavenumber))

    def weakest(self, point: Trial, count: int | None = None) -> float:
        """Of the features that are at least a depth wide."""
        return super().weakest(point, count or int(np.ptp(self.support)) + 1)

    def revised(self, point: Trial) -> "_Bed | None":
        """A curve to fit instead, if this one's fit speaks against what it takes for granted."""
        return None

    def doubt(self, point: Trial) -> str | None:
        if not self.weakest(point):
            return super().doubt(point)
        height = abs(point.model.directions @ point.values).max()
        # The misfit alone is less than the noise, if there are few samples for each mode.
        misses, modes = (
            point.heights - self.samples.y,
            Modes.on(self.family.patch, len(point.values)),
        )
        ridge = Ridge(point.jacobian, point.jacobian @ point.values - misses, modes.roughness)
        noise, count = ridge.likeliest(rms(misses))[1], 0
        while count < min(point.jacobian.shape):
            singular = np.linalg.svd(self.sensitivity(point)[:, : count + 1], compute_uv=False)
            if noise > _ACCURACY * height * singular[-1]:
                break
            count += 1
        length = 2 * np.ptp(self.support) / max(count, 1)
        unfounded = abs(point.model.directions[:, count:] @ point.values[count:]).max()
        if count == len(point.values) or (length <= _SHORTEST and unfounded <= _ACCURACY * height):
            return None
        if length <= _SHORTEST:
            return (
                f"The bed has ripples of {unfounded / height:.0%} of its height that the samples "
                "do not determine. The true bed may reach beyond the support: try a wider one."
            )
        return (
            f"At this misfit the samples do not determine features of the bed that are shorter "
            f"than about {length:.2g} upstream depths, which leave almost no trace on the surface. "
            "This answer is one of many: the smoothest."
        )


class _Weir(_Bed):
    """Under one falling surface lies a bed for every discharge, so one more fact is needed.

    That fact weighs as much as all the samples.
    """

    @property
    def pin(self) -> Pin:
        weight = np.sqrt(len(self.samples.x))
        return Pin(on_froude=weight / self.froude, value=weight)

    def doubt(self, point: Trial) -> str | None:
        return self.conflict(point) or super().doubt(point)

    def conflict(self, point: Trial) -> str | None:
        """What to say if the samples speak against the fact."""
        if abs(point.froude / self.froude - 1) <= _ACCURACY:
            return None
        return (
            f"No bed was found that gives this surface at a Froude number of {self.froude:.4g}. "
            f"This one has {point.froude:.4g}. Check the discharge, the depth and the support."
        )

    def guess(self, modes: Modes, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
        """By long-wave theory: the surface gives the speed, and that gives the depth."""
        x, y = self.samples
        # Noise in a level surface is a large change in the speed of slow water.
        depth = (1 - 2 * np.minimum(y, 0.0) / self.froude**2) ** -0.5
        rise = np.clip(1 + y - depth, None, _HIGHEST_GUESS)
        rough = self.family.patch.through(x, rise)
        ridge = Ridge(modes.coefficients, rough, modes.roughness)
        guess = modes.coefficients @ ridge.solve(ridge.likeliest(_ROUGH_GUESS)[0])
        return guess, guess


@dataclasses.dataclass(frozen=True)
class _OverAnApron(_Weir):
    apron: float = 0.0  # the bed's last level

    @property
    def pin(self) -> Pin:
        weight = np.sqrt(len(self.samples.x))
        return Pin(on_end=weight, value=weight * self.apron)

    def revised(self, point: Trial) -> "_OverAnApron | None":
        """If the samples plainly show another apron. Only the tails of a very clean surface can."""
        jacobian, end = np.nan_to_num(point.jacobian), point.model.directions[-1]
        spare, inverse = len(jacobian) - len(end), np.linalg.pinv(jacobian, _FAINTEST)
        misses = self.samples.y - point.heights
        error = np.linalg.norm(misses - jacobian @ inverse @ misses) * np.linalg.norm(end @ inverse)
        apron = float(end @ (point.values + inverse @ misses))
        change, height = abs(apron - self.apron), np.ptp(point.model.directions @ point.values)
        least = _ACCURACY * height * (0.25 if self.apron else 2)
        plain = spare > 0 and change > max(least, _PLAIN * error / np.sqrt(spare))
        return dataclasses.replace(self, apron=apron) if plain else None

    def conflict(self, point: Trial) -> str | None:
        if not self.apron:
            return None
        return (
            f"The samples show that the bed ends about {self.apron:.2g} from its upstream level, "
            "but a fall's surface hardly determines that. Give `froude` and `critical=True`."
        )
