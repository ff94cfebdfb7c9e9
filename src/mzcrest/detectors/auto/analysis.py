"""The steps of `auto` for one profile: propose, fit, judge, and fit again."""

from typing import Literal

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.detectors.auto.check import residual_faults, tall_maxima
from mzcrest.detectors.auto.fit.measuring import learned_curves, measured
from mzcrest.detectors.auto.fit.mixture import Mixture
from mzcrest.detectors.auto.judge import HUMP, NOISE, PEAK, chances
from mzcrest.detectors.auto.judge.evidence import Evidence
from mzcrest.detectors.auto.model import SpectrumModel
from mzcrest.detectors.auto.network import propose
from mzcrest.detectors.auto.network.octaves import anchor_of
from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.detectors.auto.weights import Weights

BackgroundRule = Literal["auto", "keep", "drop"]
# Losing an ion is worse than reporting a hump, so the odds for background are divided by this.
# It was tuned on the glycan profiles, between their clear peaks and the length of their lists.
_BENEFIT_OF_DOUBT = 5.0
# No simulated hump stands many more standard errors high than this.
_TALLEST_HUMP = 150.0
# With background=drop, a peak stands out from its series at this many deviations.
_STANDING_OUT = 3.5


def fitted(profile: UnitProfile, given_width: Floats | None, weights: Weights) -> Mixture:
    anchor = anchor_of(profile.intensity)
    mixture = Mixture(profile.intensity, anchor, propose(profile, anchor, given_width, weights), given_width)
    mixture.fit()
    return mixture


def analysed(
    profile: UnitProfile, given_width: Floats | None, background: BackgroundRule, weights: Weights
) -> SpectrumModel:
    """The model with all its candidates, none of which is reported yet."""
    mixture = fitted(profile, given_width, weights)
    evidence = Evidence.of(profile, mixture)
    noise, hump, peak = chances(evidence.rows, weights["judge"]).T[[NOISE, HUMP, PEAK]]
    mixture.refit(1 - noise)
    if background == "keep":
        hump, peak = np.zeros(len(hump)), peak + hump
    else:
        share = hump / (hump + _BENEFIT_OF_DOUBT * peak * (1 + (evidence.noise_score / _TALLEST_HUMP) ** 4))
        if background == "drop":
            standing = np.clip(evidence.background_score - _STANDING_OUT, -9, 9)
            share = np.maximum(share, evidence.series.presence / (1 + np.exp(3 * standing)))
        hump, peak = share * (hump + peak), (1 - share) * (hump + peak)

    candidates, curves = measured(profile, mixture), learned_curves(profile, mixture)
    mz = curves.pop("mz")
    curves["background"] = profile.span * evidence.series.usual_hump(hump, mz)
    candidates = candidates.with_columns(
        snr=candidates["height"] / np.interp(candidates["mz"], mz, curves["noise"]),
        noise_score=evidence.noise_score,
        overlap_score=evidence.overlap_score,
        background_score=evidence.background_score,
        pulse_score=evidence.pulse_score,
        odds=evidence.odds,
        chance=peak,
        noise_chance=noise,
        background_chance=hump,
    )
    maxima, bumps = tall_maxima(profile, mixture.anchor)
    rises, dips = residual_faults(profile, mixture)
    return SpectrumModel(
        mz,
        curves,
        candidates.sorted_by("mz"),
        shape=mixture.shape,
        shape_error=mixture.noise.shape_error,
        counting=profile.span * mixture.noise.counting,
        maxima=maxima,
        bumps=bumps,
        misfits=rises,
        dips=dips,
    )
