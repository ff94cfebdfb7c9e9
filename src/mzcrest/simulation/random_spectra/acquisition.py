"""A random detector: the baseline and the noise under the sample's peaks."""

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d, uniform_filter1d

from mzcrest.arrays import Floats
from mzcrest.simulation.random_spectra.analytes import SampleIons
from mzcrest.simulation.random_spectra.dice import Dice
from mzcrest.simulation.random_spectra.instrument import Instrument
from mzcrest.simulation.random_spectra.recording import Recording

# No pulse is wider than its m/z over this, unless the points are. Bumps of the baseline are over this share.
_PULSE_RESOLUTION = 4000
_BROAD = 0.085
# How often each kind of analyser records in each way.
_SHARES = {
    "fourier": {"transient": 0.65, "scans": 0.2, "analogue": 0.1, "exact": 0.1},
    "native": {"transient": 0.2, "scans": 0.3, "analogue": 0.2, "ions": 0.3},
    "linear": {"analogue": 0.6, "ions": 0.37, "exact": 0.03},
    "reflector": {"analogue": 0.5, "ions": 0.37, "scans": 0.09, "exact": 0.04},
    "elemental": {"analogue": 0.25, "ions": 0.75},
}
_USUAL_SHARES = {"analogue": 0.58, "ions": 0.25, "scans": 0.02, "exact": 0.15}


class RandomDetector:
    def __init__(self, dice: Dice, instrument: Instrument, ions: SampleIons) -> None:
        self.dice, self.rng, self.instrument, self.ions = dice, dice.rng, instrument, ions
        self.points, self.usual = len(instrument.mz), instrument.usual_width
        # An ion's pulse lasts nanoseconds, so it is far sharper than the peaks of a poor analyser.
        self.widest_pulse = float(
            np.clip(np.median(instrument.mz / instrument.step) / _PULSE_RESOLUTION, 1.8, 14)
        )
        self.along = np.linspace(0, 1, self.points)
        drift = dice.scale(0.01, 0.5) * dice.wander(
            self.points, max(self.points / dice.scale(3, 16), 20 * self.usual)
        )
        fall = np.exp(-self.along / dice.scale(0.05, 2))
        self.level = np.exp(drift + dice.between(-0.3, 1.6) * (fall - fall.mean())) ** dice.chance(0.8)

    def record(self) -> Recording:
        ways = {
            "analogue": self._analogue,
            "ions": self._ions,
            "transient": self._transient,
            "scans": self._scans,
            "exact": self._exact,
        }
        return ways[self.dice.pick(_SHARES.get(self.instrument.kind, _USUAL_SHARES))]()

    def _peaks(self, error: Floats) -> Recording:
        """The bare peaks, given the standard error of a usual peak's height at each point."""
        dice, ions, instrument = self.dice, self.ions, self.instrument
        at = np.rint(ions.place).astype(np.int64)
        width = np.maximum(ions.width * instrument.width[at], min(self.usual, 1.3))
        lean = np.clip(self.rng.normal(0, dice.scale(0.005, 0.12), len(at)), -0.4, 0.4)
        height = ions.strength * error[at]
        if self.usual < 1.1:  # each ion is summed into one bin
            ions, width = ions._replace(place=at.astype(np.float64)), np.ones(len(at))
        signal = instrument.drawn(
            ions.place, height, width * (dice.between(0.05, 1) if self.usual < 1.1 else 1), lean
        )
        strength = ions.strength * np.sqrt(ions.width)
        return Recording(
            signal,
            np.zeros(self.points),
            instrument.width,
            ions.place,
            height,
            width,
            strength,
            ions.is_background,
        )

    def _error(self, memory: float) -> Floats:
        """Of a peak's height, under noise of deviation `level` that is correlated over `memory` points."""
        share = memory / (0.75 * self.instrument.width)
        error: Floats = self.level * np.sqrt(share / np.hypot(1, share / 2))
        return error

    def _pedestals(self, signal: Floats) -> Floats:
        """Unresolved adducts and fragments, which heap up under and after the peaks."""
        dice = self.dice
        if not dice.chance(0.4 if self.instrument.kind in ("linear", "native") else 0.15):
            return np.zeros(self.points)
        reach = int(self.usual * dice.scale(5, 30)) + 1
        heap = signal
        for _ in range(3):
            heap = uniform_filter1d(heap, reach, origin=int(reach * dice.between(-0.05, 0.15)))
        if dice.chance(0.5):
            heap = heap + uniform_filter1d(uniform_filter1d(heap, 3 * reach), 3 * reach)
        pedestals: Floats = dice.scale(0.15, 4) * np.maximum(heap, 0)
        return pedestals

    def _baseline(self) -> Floats:
        """In deviations of the noise."""
        dice, mz = self.dice, self.instrument.mz
        if dice.chance(0.15):
            return np.full(self.points, dice.scale(1, 200))
        decay = max(dice.scale(0.02, 3), 12 * self.usual / self.points)
        baseline = dice.scale(1, 3000 if dice.chance(0.2) else 200) * np.exp(-self.along / decay)
        if dice.chance(0.12):  # the detector is gated, or low masses are deflected
            edge = (self.along - dice.between(0, 0.3)) * self.points / (self.usual * dice.scale(2, 30))
            baseline *= 1 + np.tanh(edge)
        if dice.chance(0.5):
            reach = max(self.usual * dice.scale(8, 150), 30)
            wander = dice.wander(self.points, min(reach, 1e5))
            # Tall bumps that are narrow for their m/z would be peaks.
            if 2 * reach * np.median(self.instrument.step / mz) > _BROAD:
                baseline += dice.scale(0.05, 30) * np.logaddexp(0, 2 * wander)
            else:
                baseline += dice.scale(0.05, 2.5) * np.maximum(wander + 3, 0)
        if dice.chance(0.2):  # an unresolved distribution
            middle = dice.between(mz[0], mz[-1])
            width = max(
                middle * dice.scale(_BROAD, 0.6), 8 * np.interp(middle, mz, self.instrument.step) * self.usual
            )
            baseline += dice.scale(3, 1000) * 0.5 ** np.minimum((2 * (mz - middle) / width) ** 2, 100)
        return baseline

    def _pulse(self, fwhm: float) -> Floats:
        """The answer to one ion, of height 1, centred on its mean."""
        x = np.arange(-int(4 * fwhm) - 1, int(4 * fwhm) + 2) / fwhm
        way = self.dice.pick({"bell": 5, "decay": 4, "ringing": 1, "linear": 1})
        if way == "decay":
            rise = self.dice.scale(0.05, 0.5)
            pulse = np.exp(-1.1 * np.maximum(x + 0.7, 0) - 0.5 * (np.minimum(x + 0.7, 0) / rise) ** 2)
        elif way == "ringing":
            pulse = np.sinc(1.2 * x) * 0.5 ** ((x / self.dice.between(0.7, 2)) ** 2)
        else:
            pulse = 0.5 ** (4 * x**2) if way == "bell" else np.maximum(1 - np.abs(x), 0)
        unit: Floats = pulse / pulse.max()
        return unit

    def _electronic(self) -> tuple[Floats, float]:
        """Noise of deviation 1, and the points over which it is correlated."""
        dice, noise, memory = self.dice, self.rng.normal(size=self.points), 1.0
        if dice.chance(0.62):
            widest = self.usual * (0.8 if self.usual < 12 or dice.chance(0.15) else 0.35)
            pulse = self._pulse(dice.scale(0.8, min(widest, 40)))
            noise = convolve1d(noise, pulse / np.linalg.norm(pulse), mode="wrap")
            white = dice.scale(0.02, 1.5) * dice.chance(0.6)
            noise = (noise + white * self.rng.normal(size=self.points)) / np.hypot(1, white)
            memory = (pulse.sum() ** 2 / (pulse**2).sum() + white**2) / (1 + white**2)
        if dice.chance(0.16):  # flicker: as much noise in each slower octave
            share = dice.scale(0.04, 0.25)
            for reach in self.usual / 12 * 3.0 ** np.arange(4):
                noise += share * dice.wander(self.points, max(reach, 0.7))
            memory += share**2 * self.usual
        elif dice.chance(0.15) and self.usual > 5:  # ions too many and too weak to be told apart
            power = memory * dice.scale(0.3, 3)
            reach = self.usual * dice.between(0.15, 0.45)
            noise += np.sqrt(power / (3.5 * reach)) * dice.wander(self.points, reach)
            memory += power * 0.7
        return noise, memory

    def _analogue(self) -> Recording:
        dice = self.dice
        noise, memory = self._electronic()
        recording = self._peaks(self._error(memory))
        pedestals = self._pedestals(recording.intensity)
        signal = recording.intensity + pedestals
        variance = self.level**2
        if dice.chance(0.55):
            variance = variance + dice.scale(0.003, 1.5) * self.level * signal
        if dice.chance(0.12):  # the source flickers while the spectrum is scanned
            variance = variance + (dice.scale(0.003, 0.08) * signal) ** 2
        recording.floor = self._baseline() + pedestals
        recording.intensity += recording.floor + noise * np.sqrt(variance)
        if dice.chance(0.15) and self.usual > 3.5:
            strays = (self.rng.random(self.points) < dice.scale(2e-3, 0.05)) * self._gains(
                np.ones(self.points)
            )
            pulse = self._pulse(dice.scale(0.8, min(self.usual / 3, max(self.widest_pulse / 3, 1.3))))
            recording.has_strays = True
            recording.intensity += dice.scale(1, 10) * convolve1d(strays, pulse)
        return recording

    def _gains(self, counts: Floats, most_even: float = 10) -> Floats:
        """What so many ions give, as each is amplified differently."""
        evenness = self.dice.scale(0.8, most_even)
        gains: Floats = self.rng.gamma(evenness * counts, 1 / evenness)
        return gains

    def _ions(self) -> Recording:
        dice, width = self.dice, self.instrument.width
        rate = dice.scale(0.02, 400) / self.usual * self.level**2
        recording = self._peaks(np.sqrt(0.75 * rate * width + 1) / (0.75 * width))
        baseline = self._baseline()
        floor = rate * (1 + baseline / baseline.mean() * dice.scale(0.03, 2))
        if dice.chance(0.3):
            floor = rate + baseline * np.sqrt(rate + 0.01) * dice.scale(0.01, 1)
        recording.floor = floor + self._pedestals(recording.intensity)
        counts = self.rng.poisson(np.minimum(recording.floor + recording.intensity, 1e15)).astype(np.float64)
        recording.intensity, recording.has_strays = counts, bool(np.median(floor) * self.usual < 0.4)
        if dice.chance(0.75):
            fwhm = dice.scale(0.6, min(0.7 * self.usual, self.widest_pulse))
            pulse = self._pulse(fwhm)
            recording.intensity = convolve1d(self._gains(counts), pulse / pulse.sum())
            recording.blur(fwhm)
            if dice.chance(0.25):  # the digitiser keeps only what passes its threshold
                recording.intensity *= recording.intensity > dice.between(0.1, 0.8) / pulse.sum()
            elif dice.chance(0.7):
                recording.intensity += dice.scale(0.003, 0.6) / pulse.sum() * self._electronic()[0]
        return recording

    def _transient(self) -> Recording:
        """The magnitude of a Fourier transform, of which instruments keep what rises above a cut."""
        dice, pulse = (
            self.dice,
            0.5 ** ((np.arange(-40, 41) / min(self.usual, 25) / self.dice.between(0.3, 0.5)) ** 2),
        )
        real, imaginary = convolve1d(self.rng.normal(size=(2, self.points)), pulse / np.linalg.norm(pulse))
        recording = self._peaks(self.level)
        magnitude = np.hypot(
            recording.intensity + self.level * real, self.level * imaginary * dice.chance(0.8)
        )
        if dice.chance(0.8):
            cut = dice.between(1.8, 4.2) * self.level
            near = maximum_filter1d(magnitude > cut, 2 * int(min(self.usual, 25) * dice.between(0, 1)) + 1)
            magnitude = near * np.maximum(magnitude - cut * dice.between(0, 0.6) * dice.chance(0.7), 0)
        recording.intensity = magnitude
        return recording

    def _scans(self) -> Recording:
        """A sum of scans that were each cut, so that noise is a pile of small peaks of the usual shape."""
        dice = self.dice
        crowding = dice.scale(0.025, 5)
        recording = self._peaks(np.full(self.points, np.sqrt(0.2 + crowding)))
        place = self.rng.uniform(0, self.points - 1, self.rng.poisson(crowding * self.points / self.usual))
        place = place[self.rng.random(len(place)) < self.level[place.astype(np.int64)] / self.level.max()]
        width = self.instrument.width[place.astype(np.int64)] * dice.between(0.5, 1)
        width *= self.rng.lognormal(0, dice.between(0.02, 0.25), len(place))
        height = dice.between(0, 1) + dice.scale(0.2, 1) * self._gains(np.ones(len(place)))
        total = recording.intensity + self.instrument.drawn(place, height, width, np.zeros(len(place)))
        recording.intensity = total * (total > dice.scale(0.03, 0.8))
        return recording

    def _exact(self) -> Recording:
        """A computed spectrum, with next to no noise."""
        dice = self.dice
        recording = self._peaks(self.level)
        recording.strength = recording.strength + 10
        recording.floor = self._baseline() * dice.chance(0.4)
        noise = dice.scale(1e-5, 0.01) * dice.chance(0.35) * self.rng.normal(size=self.points)
        recording.intensity += recording.floor + noise
        if dice.chance(0.4) and not recording.floor.any():
            recording.intensity *= recording.intensity > dice.scale(0.01, 0.3) * recording.height.min(
                initial=1e9
            )
        return recording
