"""A random sample: where its ions lie, how strong they are, and which of them can be told apart."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from mzcrest.arrays import Floats, Ints, Mask
from mzcrest.chemistry.isotopes import NOMINAL_STEP, PEPTIDE_STEP
from mzcrest.simulation.random_spectra.dice import Dice
from mzcrest.simulation.random_spectra.instrument import Instrument

_STRONGEST = 3e6
# Broader bumps, as a share of their m/z, are baseline.
_BROADEST = 0.07


class SampleIons(NamedTuple):
    """`place` is in points, `strength` in standard errors of a usual peak, and `width` in usual widths."""

    place: Floats
    strength: Floats
    width: Floats
    is_background: Mask

    @classmethod
    def at(
        cls, place: Floats, strength: Floats, width: Floats | float = 1.0, background: bool = False
    ) -> Self:
        return cls(place, strength, width * np.ones(len(place)), np.full(len(place), background))

    def plus(self, other: "SampleIons") -> "SampleIons":
        columns: list[Any] = [np.concatenate(both) for both in zip(self, other, strict=True)]
        return SampleIons(*columns)

    def where(self, chosen: Mask | Ints) -> "SampleIons":
        return SampleIons(
            self.place[chosen], self.strength[chosen], self.width[chosen], self.is_background[chosen]
        )


class RandomSample:
    def __init__(self, dice: Dice, instrument: Instrument) -> None:
        self.dice, self.rng, self.instrument = dice, dice.rng, instrument
        self.points = np.arange(len(instrument.mz), dtype=np.float64)
        self.in_widths = np.cumsum(1 / instrument.width)
        self.span = float(self.in_widths[-1])
        self.daltons_wide = float(np.median((instrument.width * instrument.step)[::16]))

    def ions(self) -> SampleIons:
        dice, kind = self.dice, self.instrument.kind
        if dice.chance(0.17):
            return self._thinned(self._few())
        resolved = self.daltons_wide < 0.8 and kind != "native"
        isotopes = resolved and dice.chance(0.4 if kind in ("elemental", "any") else 0.85)
        density = dice.scale(0.003, 0.12) if isotopes else dice.scale(0.004, 0.3)
        ions = self._scattered(max(density, 1 / self.span), dice.scale(3, 100) if dice.chance(0.85) else 3000)
        if dice.chance(0.45):
            ions = ions.plus(self._adducts(ions))
        if dice.chance(0.15):
            sharper = self.instrument.usual_width > 15 and dice.chance(0.3)
            ions = ions.plus(self._series(dice.scale(0.12, 1) if sharper else 1))
        if isotopes:
            ions = self._with_isotopes(ions)
        elif dice.chance(0.22):
            ions = ions.plus(
                self._scattered(dice.scale(0.15, 0.7), dice.scale(1.5, 20), dice.between(0.5, 1.1))
            )
        if resolved and dice.chance({"elemental": 0.8, "unit": 0.5}.get(kind, 0.07)):
            ions = ions.plus(
                self._at_every_dalton(dice.scale(3, 3000), dice.between(0.9, 2.6), background=False)
            )
        elif resolved and dice.chance(0.04):
            ions = ions.plus(
                self._at_every_dalton(dice.scale(250, 5000), dice.between(0.1, 0.8), background=False)
            )
        elif resolved and self.daltons_wide > 0.012 and kind != "elemental" and dice.chance(0.5):
            ions = ions.plus(self._background(isotopes))
        ions = self._with_varied_widths(ions)
        if dice.chance(0.16):
            ions = ions.plus(self._of_another_width())
        if dice.chance(0.05):
            ions = ions.plus(self._series(dice.scale(3, 25)))
        return self._thinned(ions)

    def _few(self) -> SampleIons:
        """A standard, a purified compound, or a narrow window: a handful of peaks of any strength."""
        dice = self.dice
        count = max(min(int(dice.scale(1, 60)), int(self.span / 6)), 1)
        place = self._place(self.rng.uniform(self.in_widths[0], self.span, count))
        if self.instrument.kind == "unit":
            place = self._place_of_mz(np.rint(np.interp(place, self.points, self.instrument.mz)))
        ions = SampleIons.at(
            place, self._strengths(count, dice.scale(7, 1e5 if dice.chance(0.5) else 300), dice.scale(0.1, 2))
        )
        ions = self._with_varied_widths(ions.plus(self._adducts(ions)) if dice.chance(0.3) else ions)
        return ions.plus(self._of_another_width()) if dice.chance(0.1) else ions

    def _strengths(self, count: int, usual: float, spread: float) -> Floats:
        if self.dice.chance(0.25):
            return usual / 2 * self.rng.random(count) ** -(0.8 * spread)
        return usual * self.rng.lognormal(0, spread, count)

    def _scattered(self, density: float, usual: float, spread: float | None = None) -> SampleIons:
        dice, points = self.dice, len(self.points)
        place = self._place(self.rng.uniform(0, self.span, self.rng.poisson(2 * density * self.span) + 1))
        evenness = 0.5 + dice.between(0, 0.5) * np.tanh(dice.wander(points, points / dice.scale(3, 30)))
        place = place[self.rng.random(len(place)) < np.interp(place, self.points, evenness)]
        if dice.chance(0.3):  # no two overlap
            place = np.sort(place)
            gaps = np.diff(np.interp(place, self.points, self.in_widths), prepend=-9)
            place = place[gaps > dice.between(0.7, 3)]
        return SampleIons.at(place, self._strengths(len(place), usual, spread or dice.between(0.4, 2)))

    def _place(self, in_widths: Floats) -> Floats:
        return np.interp(in_widths, self.in_widths, self.points, left=-1, right=-1)

    def _place_of_mz(self, mz: Floats) -> Floats:
        return np.interp(mz, self.instrument.mz, self.points, left=-1, right=-1)

    def _adducts(self, ions: SampleIons) -> SampleIons:
        """Partners of some peaks: each at its own distance, or at the same few for all."""
        dice, rng = self.dice, self.rng
        parents = ions.where(rng.random(len(ions.place)) < dice.between(0.05, 0.9))
        start, count = np.interp(parents.place, self.points, self.in_widths), len(parents.place)
        if dice.chance(0.6):
            gaps = rng.uniform(0.7, dice.between(1.5, 5), count) * rng.choice([1, 1, -1], count)
            return SampleIons.at(
                self._place(start + gaps), parents.strength * rng.lognormal(-0.8, 0.8, count)
            )
        steps = np.arange(1, rng.integers(2, 6))
        gaps = dice.scale(0.9, 6) * (steps + rng.normal(0, 0.07, (count, len(steps))))
        shares = dice.between(0.15, 0.7) ** steps * rng.lognormal(0, dice.scale(0.05, 0.6), gaps.shape)
        return SampleIons.at(
            self._place(start[:, None] + gaps).ravel(), (parents.strength[:, None] * shares).ravel()
        )

    def _series(self, width: float) -> SampleIons:
        """A polymer or clusters of the matrix, whose peaks are `width` usual widths wide."""
        dice, mz = self.dice, self.instrument.mz
        step = max(
            self.daltons_wide * width * dice.scale(1.3, 20 if width < 2 else 4),
            4 * self.instrument.step.max(),
        )
        place = self._place_of_mz(np.arange(mz[0] + dice.between(0, step), mz[-1], step))
        hull = np.exp(-0.5 * ((place / len(mz) - dice.between(0, 1)) / dice.scale(0.06, 2)) ** 2)
        strength = dice.scale(5, 3000) * hull * self.rng.lognormal(0, dice.scale(0.02, 0.8), len(place))
        members = SampleIons.at(place, strength, width)
        if dice.chance(0.4):
            shift = width * dice.between(1, 3) * np.interp(place, self.points, self.instrument.width)
            members = members.plus(SampleIons.at(place + shift, strength * dice.scale(0.08, 0.7), width))
        return self._narrow_enough(members)

    def _with_isotopes(self, ions: SampleIons) -> SampleIons:
        dice, rng = self.dice, self.rng
        ions = ions.where(ions.place >= 0)
        mz, count = np.interp(ions.place, self.points, self.instrument.mz), len(ions.place)
        most = int(min(0.9 / self.daltons_wide, dice.pick({1: 6, 4: 3, 25: 1})))
        charge = rng.integers(1, max(most, 1) + 1, (count, 1))
        if most <= 1:
            mz = NOMINAL_STEP * (np.rint(mz / NOMINAL_STEP) + rng.normal(0, dice.scale(0.02, 0.4), count))
        mean = mz[:, None] * charge / 1800 * dice.scale(0.7, 1.6) * rng.lognormal(0, 0.15, (count, 1))
        isotope = np.maximum(np.rint(mean) - 8, 0) + np.arange(17)
        shares = np.exp(isotope * np.log(mean) - mean - gammaln(isotope + 1))
        shares *= rng.lognormal(0, dice.scale(0.02, 0.3), shares.shape) / shares.max(axis=1, keepdims=True)
        strength = 1.5 * ions.strength[:, None] * shares
        place = self._place_of_mz(mz[:, None] + PEPTIDE_STEP * isotope / charge)
        seen = strength > 0.2
        return SampleIons.at(
            place[seen], strength[seen], np.broadcast_to(ions.width[:, None], seen.shape)[seen]
        )

    def _background(self, isotopes: bool) -> SampleIons:
        """A hump at every dalton, and often many weak ions that rise only a little above those."""
        dice = self.dice
        humps = self._at_every_dalton(dice.scale(1.5, 80), dice.between(0.08, 0.35), background=True)
        if dice.chance(0.25) or not len(humps.place):
            return humps
        density = min(dice.scale(0.01, 0.1) * self.daltons_wide, 0.1)
        weak = self._scattered(
            density, float(np.median(humps.strength)) * dice.scale(0.7, 3), dice.between(0.4, 1)
        )
        return humps.plus(self._with_isotopes(weak) if isotopes else weak)

    def _at_every_dalton(self, usual: float, spread: float, background: bool) -> SampleIons:
        dice, rng, instrument = self.dice, self.rng, self.instrument
        masses = np.arange(np.floor(instrument.mz[0]), instrument.mz[-1] + 1)[: len(self.points) // 2]
        if not background and dice.chance(0.5):
            masses = np.repeat(masses, rng.integers(0, 4 if self.daltons_wide < 0.05 else 2, len(masses)))
        defect = dice.between(0, 1) if dice.chance(0.3) and instrument.kind != "unit" else 0
        scatter = dice.scale(0.005, 0.06)
        place = self._place_of_mz(NOMINAL_STEP * masses + defect + rng.normal(0, scatter, len(masses)))
        reach = max(dice.scale(30, 400) / float(instrument.step.mean()), 8)
        level = np.exp(dice.between(0, 0.6) * dice.wander(len(self.points), min(reach, len(self.points))))
        strength = usual * np.interp(place, self.points, level) * rng.lognormal(0, spread, len(place))
        if not background:
            return SampleIons.at(place, strength)
        width = max(
            min(dice.scale(1, 3), 0.6 / self.daltons_wide), dice.scale(0.04, 0.25) / self.daltons_wide, 1
        )
        return SampleIons.at(place, np.minimum(strength, 200) / np.sqrt(width), width, background=True)

    def _with_varied_widths(self, ions: SampleIons) -> SampleIons:
        dice = self.dice
        spread = dice.scale(0.01, 0.1) if self.instrument.kind == "fourier" else dice.scale(0.015, 0.32)
        width = ions.width * self.rng.lognormal(0, spread, len(ions.place))
        if dice.chance(0.25):  # space charge and a slow detector broaden tall peaks
            width *= 1 + dice.between(0, 0.1) * np.log1p(ions.strength / 100)
        return ions._replace(width=width)

    def _of_another_width(self) -> SampleIons:
        """Metastable ions, proteins among peptides, or small molecules among proteins."""
        dice, usual = self.dice, self.instrument.usual_width
        times = dice.scale(2.5 / usual, 0.5) if usual > 10 and dice.chance(0.4) else dice.scale(1.8, 20)
        density = max(dice.scale(0.005, 0.2) / max(times, 2), 1 / self.span)
        ions = self._scattered(density, dice.scale(10, 500) / np.sqrt(times), dice.between(0.5, 1.2))
        width = times * self.rng.lognormal(0, 0.2, len(ions.place))
        return self._narrow_enough(ions._replace(width=width))

    def _narrow_enough(self, ions: SampleIons) -> SampleIons:
        instrument = self.instrument
        share = np.interp(ions.place, self.points, instrument.width * instrument.step / instrument.mz)
        return ions.where((ions.width <= 1) | (ions.width * share < _BROADEST))

    def _thinned(self, ions: SampleIons) -> SampleIons:
        """Without ions off the axis. Some spectra are blank, or have a stretch that is."""
        dice, points = self.dice, len(self.points)
        ions = ions._replace(strength=np.minimum(ions.strength, _STRONGEST))
        if dice.chance(0.3):  # the signal fades towards high m/z
            ions = ions._replace(strength=ions.strength * np.exp(-ions.place / points * dice.between(0, 4)))
        kept = (ions.place > 0) & (ions.place < points - 1) & (ions.strength > 0.2)
        if dice.chance(0.07):
            kept &= ions.is_background
        elif dice.chance(0.15):
            kept &= np.abs(ions.place / points - dice.between(0, 1)) > dice.between(0.1, 0.5)
        ions = ions.where(kept)
        return ions.where(np.argsort(ions.place))
