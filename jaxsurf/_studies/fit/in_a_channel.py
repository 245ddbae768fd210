"""What fits of a curve share in water of finite depth."""

import dataclasses
from typing import Self

import numpy as np

from .basis import Modes, Patches
from .free_form import TESTED_MODES, FreeForm
from .model import Trial
from .samples import Observations

_LENGTH = 2.0  # depths: the wave whose crests are a depth wide
_NARROWEST, _WIDEST = 0.5, 64.0  # depths of support; the widest has two of the most modes to each
_IN_PHASE = 1.5  # wavelengths past the support, over which a first step keeps a wave's phase


@dataclasses.dataclass(frozen=True)
class InAChannel(FreeForm):
    froude: float

    @classmethod
    def checked(cls, family: Patches, samples: Observations, froude: float) -> Self:
        curve = cls(family, samples, _LENGTH, froude)
        curve.require_width(_NARROWEST, _WIDEST, 1.0, "upstream depths")
        return curve

    def guess(self, modes: Modes, smoothing: float) -> tuple[np.ndarray, np.ndarray]:
        """Nothing, since the first step of a search from there is linear theory."""
        nothing = self.family.patch.coefficients
        return nothing, nothing

    def windows(self, point: Trial) -> list[int]:
        return self.samples.windows(self.support[1], _IN_PHASE * point.wavelength, TESTED_MODES)
