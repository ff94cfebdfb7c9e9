"""What digitisers and other software do to a spectrum before anyone looks for peaks."""

import numpy as np
from scipy.ndimage import convolve1d, gaussian_filter1d, grey_opening, median_filter, uniform_filter1d

from mzcrest.simulation.random_spectra.dice import Dice
from mzcrest.simulation.random_spectra.recording import Recording


class RandomProcessing:
    def __init__(self, dice: Dice, recording: Recording) -> None:
        self.dice, self.recording, self.points = dice, recording, len(recording.intensity)
        self.usual = float(np.median(recording.usual_width[::16]))
        steps = np.abs(np.diff(recording.intensity[:: max(int(self.usual / 8), 1)]))
        steps = steps[steps > 1e-9 * steps.max()]
        self.jitter = float(np.median(steps)) if len(steps) else 1.0

    def apply(self) -> None:
        wide, has_zeros = self.usual > 5, np.mean(self.recording.intensity == 0) > 0.3
        for share, step in (
            (0.17 * wide, self._ripple),
            (0.11, self._saturate),
            (0.07, self._offset),
            (0.35, self._quantise),
            (0.06, self._square_root),
            # Smoothing would make stray pulses into peaks that nobody could doubt.
            (0.25 * (not self.recording.has_strays), self._smooth),
            (0.08 * (self.usual > 2.8), self._spikes),
            (0.05 if has_zeros else 0.25, self._level),
            (0.06, self._cut),
            (0.08, self._quantise),
        ):
            if self.dice.chance(share):
                step()
        self.recording.lose_peaks_in_zeros()
        if self.dice.chance(0.1):
            self._drift()

    def _ripple(self) -> None:
        """Interleaved converters differ in offset and gain."""
        dice, y = self.dice, self.recording.intensity
        pattern = dice.rng.normal(size=dice.pick({2: 2, 4: 4, 8: 2 * (self.usual > 12), 16: self.usual > 30}))
        offset = self.jitter * dice.scale(0.1, 3) * dice.chance(0.6)
        gain = dice.scale(0.003, 0.15) * dice.chance(0.7)
        y += np.resize(pattern - pattern.mean(), self.points) * (offset + gain * (y - y.min()))

    def _saturate(self) -> None:
        dice, recording = self.dice, self.recording
        y = recording.intensity
        low = np.quantile(y, 0.9) + min(10 * self.jitter, np.ptp(y) / 3)
        if y.max() <= low:
            return
        top = low + (y.max() - low) * dice.scale(0.01, 0.9)
        softness = (top - y.min()) * dice.scale(0.002, 0.15) * dice.chance(0.4) + 1e-12 * self.jitter
        recording.intensity = top - softness * np.logaddexp(0, (top - y) / softness)
        recording.intensity += self.jitter * dice.chance(0.25) * (y > top) * dice.rng.normal(size=self.points)
        room = np.maximum(top - recording.at_peaks(recording.floor), 1e-9 * self.jitter)
        recording.strength = recording.strength * np.minimum(room / recording.height, 1)
        recording.width = recording.width * np.sqrt(np.log2(2 * np.clip(recording.height / room, 1, 100)))
        recording.height = np.minimum(recording.height, room)

    def _offset(self) -> None:
        """The digitiser's zero lies above the lowest part of the baseline."""
        y = self.recording.intensity
        self.recording.intensity = np.maximum(y - np.quantile(y, self.dice.between(0.02, 0.6)), 0)

    def _quantise(self) -> None:
        quantum = self.jitter * self.dice.scale(0.05, 2.5)
        self.recording.intensity = np.rint(self.recording.intensity / quantum) * quantum

    def _spikes(self) -> None:
        """Single points, from electrical pick-up. A few are dropouts."""
        dice = self.dice
        at = dice.rng.integers(0, self.points, int(self.points * dice.scale(1e-4, 4e-3)) + 1)
        sign = np.where(dice.rng.random(len(at)) < dice.pick({0: 3, 0.5: 1}), -1, 1)
        self.recording.intensity[at] += (
            sign * self.jitter * dice.scale(6, 200) * dice.rng.lognormal(0, 0.5, len(at))
        )

    def _square_root(self) -> None:
        recording = self.recording
        offset = max(-recording.intensity.min(), 0) * self.dice.chance(0.7)
        floor = np.maximum(recording.at_peaks(recording.floor) + offset, 0)
        recording.intensity = np.sqrt(np.maximum(recording.intensity + offset, 0))
        recording.width = recording.width * (1 + 0.4 * recording.height / (recording.height + 6 * floor))
        recording.height = np.sqrt(floor + recording.height) - np.sqrt(floor) + 1e-12
        self.jitter /= 2 * np.sqrt(max(np.median(recording.floor) + offset, self.jitter))

    def _smooth(self) -> None:
        dice, recording = self.dice, self.recording
        fwhm = max(self.usual * dice.scale(0.1, 1), 1.5) if dice.chance(0.7) else dice.between(2, 13)
        fwhm = min(fwhm, 3.5 * self.usual, 120)
        way = dice.pick({"gaussian": 1, "mean": 1, "savitzky-golay": 1.5})
        if way == "gaussian":
            recording.intensity = gaussian_filter1d(recording.intensity, fwhm / 2.355)
        elif way == "mean":
            window = 2 * round(fwhm / 2) + 1
            recording.intensity = convolve1d(recording.intensity, np.full(window, 1 / window))
            fwhm = 0.75 * window
        else:
            x = np.arange(-int(fwhm) - 1, int(fwhm) + 2)
            taps = 3 * x[-1] ** 2 + 3 * x[-1] - 1 - 5 * x**2
            recording.intensity = convolve1d(recording.intensity, taps / taps.sum())
            # It keeps the width of broad peaks, and gives narrow ones its own.
            fwhm *= min(fwhm / self.usual, 1)
        recording.blur(fwhm)
        self.usual = float(np.hypot(self.usual, fwhm))

    def _level(self) -> None:
        """Take a baseline off, and often all that is then under some level."""
        dice, y = self.dice, self.recording.intensity
        window, stride = int(self.usual * dice.scale(6, 120)) | 1, max(int(self.usual / 2), 1)
        if dice.chance(0.35):
            floor = grey_opening(y, window)
            self.recording.intensity = y - (uniform_filter1d(floor, window) if dice.chance(0.4) else floor)
            return
        every = np.arange(self.points)
        y = y - np.interp(every, every[::stride], median_filter(y[::stride], window // stride | 1))
        if dice.chance(0.85):
            y = np.maximum(y - np.quantile(y, dice.pick({0.5: 1, dice.between(0.02, 0.99): 3})), 0)
        self.recording.intensity = y

    def _cut(self) -> None:
        """Keep only the points above a threshold, at their full height."""
        y = self.recording.intensity - np.quantile(self.recording.intensity, 0.02)
        if np.ptp(self.recording.floor) < 10 * self.jitter:
            self.recording.intensity = y * (y > np.quantile(y, self.dice.between(0.3, 0.98)))

    def _drift(self) -> None:
        """What a vendor's baseline correction leaves of an empty floor."""
        drift = self.dice.wander(self.points, self.points / self.dice.scale(1, 10))
        self.recording.intensity = self.recording.intensity + self.jitter * self.dice.scale(1e-5, 0.1) * drift
