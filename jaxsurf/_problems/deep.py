"""What the deep-water flows share."""

import math

from jaxtyping import Array

from .._discrete.kernels import AbstractKernel, DeepKernel
from .base import AbstractProblem

FREE_WAVES = 16
ABSORBING_WAVES = 8


class AbstractDeepProblem(AbstractProblem):
    def _kernel(self) -> AbstractKernel:
        return DeepKernel()


def linear_wavelength(froude: Array) -> float:
    return 2 * math.pi * float(froude) ** 2


def nodes_per_wave(steepness: float) -> float:
    """Enough for six figures at a steepness that linear theory predicts, which runs low."""
    return 20 + 44 * min(steepness / 0.08, 1.0) ** 2
