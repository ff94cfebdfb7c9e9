"""The kinds of random draw that the stages of this simulator share."""

import math
from typing import TypeVar

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from mzcrest.arrays import Floats

T = TypeVar("T")


class Dice:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.rng.random()

    def scale(self, low: float, high: float) -> float:
        """Uniform in the logarithm. A `high` under `low` wins."""
        return math.exp(self.between(math.log(min(low, high)), math.log(high)))

    def pick(self, weights: dict[T, float]) -> T:
        sums = np.cumsum(list(weights.values()))
        return list(weights)[int(sums.searchsorted(self.between(0, sums[-1])))]

    def wander(self, points: int, reach: float) -> Floats:
        """A smooth curve of deviation 1: noise under a Gaussian filter whose sigma is `reach` points."""
        step = max(int(reach / 4), 1)
        coarse = self.rng.normal(size=points // step + 40)
        coarse = gaussian_filter1d(coarse, reach / step, mode="wrap") * math.sqrt(3.5 * reach / step)
        curve = np.interp(np.arange(points + 4 * step), np.arange(len(coarse)) * step, coarse)
        smooth: Floats = uniform_filter1d(uniform_filter1d(curve, step), step)
        return smooth[2 * step : -2 * step]
