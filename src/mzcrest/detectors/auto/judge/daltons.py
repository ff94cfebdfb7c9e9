"""What the m/z values say of each candidate: its isotopes, and the peaks that recur at every dalton."""

import math
from typing import NamedTuple, Self

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.chemistry.isotopes import NOMINAL_STEP, PEPTIDE_STEP
from mzcrest.compiled import kernel
from mzcrest.signal.trend import nearby_mean, nearby_sums

# Where partners are sought, in isotope steps.
ISOTOPE_STEPS = (-1.0, 1.0, -2.0, 2.0, -1 / 2, 1 / 2, -1 / 3, 1 / 3)
_DALTONS = 25.0
# A log height this far from the usual one counts little towards it.
_OUTLYING = 0.7


@kernel
def isotope_partners(mz: Floats, fwhm: Floats, chance: Floats, log_height: Floats) -> Floats:
    """For each candidate and step: how surely a partner is there, and that times its log height ratio."""
    found = np.zeros((2, len(ISOTOPE_STEPS), len(mz)))
    for k, step in enumerate(ISOTOPE_STEPS):
        start = 0
        for i in range(len(mz)):
            target, reach = mz[i] + step * PEPTIDE_STEP, min(0.25 * fwhm[i] + 0.002, 0.15 * abs(step))
            while start < len(mz) and mz[start] < target - 0.4 * abs(step):
                start += 1
            for j in range(start, len(mz) if fwhm[i] < 1.2 * abs(step) else 0):
                if mz[j] > target + 3 * reach:
                    break
                sure = chance[j] * math.exp(-0.5 * min(((mz[j] - target) / reach) ** 2, 40))
                if sure > found[0, k, i]:
                    found[0, k, i], found[1, k, i] = (
                        sure,
                        sure * math.tanh((log_height[j] - log_height[i]) / 3),
                    )
    return found


class DaltonSeries(NamedTuple):
    """Around each candidate, the peaks that keep step with the mass scale.

    Attributes:
        occupancy: How many of them there are in a dalton.
        coherence: How far all candidates keep step, from 0 to 1.
        in_step: The cosine of the candidate's own phase in the series.
        log_height: The usual log height in the series, and `spread` its deviation.
    """

    mz: Floats
    occupancy: Floats
    coherence: Floats
    in_step: Floats
    log_height: Floats
    spread: Floats

    @classmethod
    def of(cls, mz: Floats, fwhm: Floats, chance: Floats, log_height: Floats) -> Self:
        phase, weight = 2 * np.pi / NOMINAL_STEP * mz, chance / (1 + (fwhm / 0.8) ** 8) + 1e-9
        cos, sin = np.cos(phase), np.sin(phase)
        total, x, y = nearby_sums(mz, np.array((weight, weight * cos, weight * sin)), _DALTONS)
        length = np.hypot(x, y) + 1e-30
        in_step = (x * cos + y * sin) / length
        weight *= ((1 + in_step) / 2) ** 2
        trust = weight + 1e-12
        for _ in range(3):
            usual = nearby_mean(mz, trust, _DALTONS, log_height)
            trust = weight / (1 + ((log_height - usual) / _OUTLYING) ** 2) ** 2 + 1e-12
        spread = nearby_mean(mz, np.sqrt(trust * weight) + 1e-12, 2 * _DALTONS, (log_height - usual) ** 2)
        # Near an end of the spectrum there are fewer daltons to count in.
        room = 2 - np.exp((mz[:1] - mz) / _DALTONS) - np.exp((mz - mz[-1:]) / _DALTONS)
        occupancy = nearby_sums(mz, weight[None], _DALTONS)[0] / (_DALTONS * room + 5)
        return cls(mz, occupancy, length / (total + 2), in_step, usual, np.sqrt(spread + 0.01))

    @property
    def presence(self) -> Floats:
        """From 0 to 1: whether there is such a series at all."""
        presence: Floats = np.clip(self.occupancy * self.coherence / 0.15 - 1, 0, 1)
        return presence

    def standing(self, log_height: Floats) -> Floats:
        """How far candidates stand above the series, in its deviations, but not under those of humps."""
        standing: Floats = (log_height - self.log_height) / np.clip(self.spread, 0.25, 0.5)
        return standing

    def usual_hump(self, hump_chance: Floats, mz: Floats) -> Floats:
        """The series' usual height at these m/z values where it is background, and else 0."""
        if not len(self.mz):
            return np.zeros(len(mz))
        share = nearby_mean(self.mz, np.ones(len(self.mz)), _DALTONS, hump_chance.copy())
        return np.interp(
            mz, self.mz, np.exp(self.log_height) * self.presence * np.clip(5 * share - 0.5, 0, 1)
        )
