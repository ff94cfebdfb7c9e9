"""Spectra that mislead a detector which assumes one kind of noise, one width of peak, or empty daltons."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.chemistry.isotopes import NOMINAL_STEP, PEPTIDE_STEP, averagine_patterns
from mzcrest.parameters import parameter
from mzcrest.signal.models.fitting import sum_of_peaks
from mzcrest.signal.models.shapes import SHAPES
from mzcrest.signal.running import running_mean
from mzcrest.simulation.base import Simulator
from mzcrest.spectrum import Spectrum
from mzcrest.tables import Table

Scene = Literal[
    "every_dalton",
    "dense_envelopes",
    "sharp_on_humps",
    "doublets",
    "smoothed",
    "clipped",
    "spikes",
    "single_ions",
]

_SHAPE = SHAPES["mapv"]
_GAUSSIAN_AREA = 1.0645


class _Bells(NamedTuple):
    mz: Floats
    height: Floats
    fwhm: Floats

    def drawn(self, axis: Floats) -> Floats:
        rows = [
            _SHAPE.parameters(mz, height, fwhm / 2, fwhm / 2, 0, 0)
            for mz, height, fwhm in zip(*self, strict=True)
        ]
        return sum_of_peaks([_SHAPE] * len(rows), np.array(rows), axis)

    def plus(self, other: "_Bells") -> "_Bells":
        return _Bells(*map(np.concatenate, zip(self, other, strict=True)))


Drawn = tuple[Floats, Floats, _Bells]


@dataclass(frozen=True)
class Difficult(Simulator):
    """Gaussian peaks in a situation that misleads detectors. The noise has a deviation of about 1."""

    scene: Scene = parameter("every_dalton", "The situation")
    cut: float = parameter(
        1.5,
        "In `clipped`, what is taken off before negative values become 0",
        unit="sd",
        at_least=0,
        at_most=10,
    )
    smoothing: int = parameter(
        5,
        "In `smoothed` and `clipped`, the width of a mean that is applied twice",
        unit="points",
        at_least=1,
        at_most=99,
    )

    def _draw(self, shared: np.random.Generator, own: np.random.Generator) -> tuple[Spectrum, Table]:
        mz, intensity, peaks = getattr(self, f"_{self.scene}")(shared, own)
        truth = peaks._asdict() | {"area": _GAUSSIAN_AREA * peaks.height * peaks.fwhm}
        return Spectrum(mz, intensity), Table(
            {name: truth[name] for name in ("mz", "height", "area", "fwhm")}
        )

    def _every_dalton(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        """Counted ions at every whole mass, over four decades of height, as in PTR and ToF-SIMS."""
        mz, masses = _flight_axis(20, 220, 40_000), np.arange(22.0, 219)
        masses *= 1 + shared.uniform(0, 8e-4, len(masses))
        peaks = _Bells(masses, 10 ** shared.uniform(1.2, 5, len(masses)), masses / 3000)
        return mz, own.poisson(1 + peaks.drawn(mz)).astype(np.float64), peaks

    def _dense_envelopes(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        """An isotope envelope every 16 Da, on a hump of background at every dalton, as in glycan profiles."""
        mz, daltons = _flight_axis(2000, 3000, 30_000), np.linspace(2001, 2996, 996) * NOMINAL_STEP
        humps = _Bells(daltons, 5 * shared.lognormal(0, 0.25, len(daltons)), daltons / 6000)
        firsts = daltons[5:-10:16]
        heights = averagine_patterns(firsts, 6) * 150 * shared.lognormal(0, 0.8, (len(firsts), 1))
        masses = (firsts[:, None] + PEPTIDE_STEP * np.arange(6)).ravel()
        peaks = _Bells(masses, heights.ravel(), masses / 7000)
        return mz, 10 + humps.plus(peaks).drawn(mz) + _smooth_noise(own, len(mz), 3), peaks

    def _sharp_on_humps(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        """A few sharp peaks among tall ones that are twelve times broader, as in whole cells."""
        mz, broad = _flight_axis(1800, 9000, 30_000), np.arange(2050.0, 8800, 350)
        sharp = shared.choice(broad, 6, replace=False) + shared.uniform(60, 290, 6)
        peaks = _Bells(broad, 600 * (2050 / broad) ** 2, np.full(len(broad), 80.0))
        peaks = peaks.plus(_Bells(sharp, shared.uniform(20, 60, 6), np.full(6, 6.5)))
        return mz, 2e6 / mz + peaks.drawn(mz) + _smooth_noise(own, len(mz), 1), peaks

    def _doublets(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        """Tall peaks of uneven widths, every third with a partner beyond a clear valley."""
        mz, masses = _flight_axis(2000, 12_000, 24_000), np.geomspace(2200, 11_500, 45)
        fwhm = masses / 600 * shared.lognormal(0, 0.25, len(masses))
        peaks = _Bells(masses, 10 ** shared.uniform(2, 4, len(masses)), fwhm)
        first = _Bells(*(values[::3] for values in peaks))
        apart, ratio = shared.uniform(1.3, 1.6, len(first.mz)), shared.uniform(0.5, 1, len(first.mz))
        peaks = peaks.plus(_Bells(first.mz + apart * first.fwhm, ratio * first.height, first.fwhm))
        return mz, 50 + peaks.drawn(mz) + own.normal(size=len(mz)), peaks

    def _smoothed(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        mz, peaks = _proteins(shared)
        return mz, peaks.drawn(mz) + _smooth_noise(own, len(mz), self.smoothing), peaks

    def _clipped(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        mz, intensity, peaks = self._smoothed(shared, own)
        return mz, np.maximum(intensity - self.cut, 0), peaks

    def _spikes(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        mz, peaks = _proteins(shared)
        intensity = 50 + peaks.drawn(mz) + own.normal(size=len(mz))
        intensity[own.choice(len(mz), 40)] += own.uniform(8, 60, 40)
        return mz, intensity, peaks

    def _single_ions(self, shared: np.random.Generator, own: np.random.Generator) -> Drawn:
        """An imaging pixel: pulses of stray ions between zeros, each point kept only above a threshold."""
        mz, masses = _flight_axis(400, 900, 120_000), shared.uniform(410, 890, 60)
        peaks = _Bells(masses, 10 ** shared.uniform(1.3, 2.8, 60), masses / 50_000)
        strays = own.uniform(400, 900, 2500)
        intensity = peaks.plus(_Bells(strays, own.gamma(2.5, 1, 2500), strays / 70_000)).drawn(mz)
        return mz, np.where(intensity > 1, intensity, 0), peaks


def _flight_axis(low: float, high: float, points: int) -> Floats:
    return np.linspace(np.sqrt(low), np.sqrt(high), points) ** 2


def _proteins(shared: np.random.Generator) -> tuple[Floats, _Bells]:
    masses = shared.uniform(2100, 11_800, 60)
    return _flight_axis(2000, 12_000, 24_000), _Bells(masses, shared.lognormal(2.5, 1.1, 60), masses / 700)


def _smooth_noise(own: np.random.Generator, points: int, window: int) -> Floats:
    noise = running_mean(running_mean(own.normal(size=points + 2 * window), window), window)[window:-window]
    unit: Floats = noise / noise.std()
    return unit
