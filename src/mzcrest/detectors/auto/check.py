"""A plain check that owes nothing to the network: which tall maxima and large residuals are left?"""

from dataclasses import replace

import numpy as np

from mzcrest.arrays import Floats, Mask
from mzcrest.compiled import kernel, vector_kernel
from mzcrest.detectors.auto.fit.mixture import Mixture
from mzcrest.detectors.auto.model import SpectrumModel
from mzcrest.detectors.auto.network.octaves import octaves_of, pyramid
from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.signal.lookup import fall_to, read_at
from mzcrest.tables import Table

# A tall maximum rises this many deviations of its octave, and this share of the range, over both its valleys.
_TALL = 12.0
_VISIBLE = 0.015
# One under this share of the usual width could be a single ion's, and needs this share of the range.
_NARROW = 0.5
_VISIBLE_IF_NARROW = 0.1
# A broad bump is named if it has this share of the range, in the octave of about 2 to this power samples.
_RULING = 0.4
_COARSEST_BITS = 7
# A maximum's valleys are sought within so many samples, in the octave where it is under so many wide.
_VALLEY_REACH = 12
_WIDEST = 7.0
_SAMPLES_PER_BLOCK = 64
# For normal noise, the squared mean root of a size is 0.68 deviations, and a bend has 1.22 of a sample's.
_DEVIATIONS_PER_BEND = 1 / (0.68 * 1.22)
# A maximum under this many points wide is a spike, and one over this share of its m/z is baseline.
_SPIKE_WIDTH = 1.3
_BROADEST = 0.07
# Residuals over a FWHM are faults beyond so many standard errors. No peak points down, so a dip is surer.
_RISE = 9.0
_DIP = 6.0
# So many faults, each within so many FWHM of the next, mark a poor fit.
_FEWEST_FAULTS = 6
_NEARBY = 30.0
# Background that is this many noise levels high would catch the eye.
_TALL_HUMP = 8.0


def tall_maxima(profile: UnitProfile, anchor: int) -> tuple[Table, Floats]:
    """The maxima, each once for every octave that shows it, and the m/z of a broad bump if there is one."""
    octaves = octaves_of(len(profile), anchor, max(len(profile).bit_length() - _COARSEST_BITS, 1))
    found = []
    for octave, samples in zip(octaves, pyramid(profile.intensity, octaves), strict=True):
        sample, width, height = _maxima(samples, deviations := _deviations(samples))
        found.append((octave.place(sample), width * octave.size, height))
    place, width, height = np.concatenate(found, axis=1)
    columns = {"mz": profile.mz_at(place), "fwhm": width * profile.step_at(place), "points": width}
    maxima = Table(columns | {"height": profile.span * height, "share": height}).sorted_by("mz")

    mz = profile.mz_at(octave.place(np.arange(len(samples), dtype=np.float64)))
    return maxima, _broad_bump(mz, samples, deviations.max())


def _broad_bump(mz: Floats, samples: Floats, deviation: float) -> Floats:
    top = int(samples.argmax())
    rise = samples[top] - max(samples[: top + 1].min(), samples[top:].min())
    if rise < max(_TALL * deviation, _RULING):
        return np.empty(0)
    left, right = (fall_to(samples, top, way, samples[top] - rise / 2) for way in (-1, 1))
    fwhm = np.ptp(read_at(mz, np.array([top - left, top + right])))
    return mz[[top]] if fwhm > _BROADEST * mz[top] else np.empty(0)


@vector_kernel
def _deviations(samples: Floats) -> Floats:
    """For each block with its two neighbours, from the bends over two samples that are not flat."""
    blocks = len(samples) // _SAMPLES_PER_BLOCK + 1
    roots, counts = np.zeros(blocks + 2), np.zeros(blocks + 2)
    for block in range(blocks):
        part, root, count = (
            samples[block * _SAMPLES_PER_BLOCK : (block + 1) * _SAMPLES_PER_BLOCK + 4],
            0.0,
            0.0,
        )
        for i in range(len(part) - 4):
            bend = abs(part[i + 2] - (part[i] + part[i + 4]) / 2)
            root, count = root + np.sqrt(bend), count + (bend > 1e-8)
        roots[block + 1], counts[block + 1] = root, count
    usual = (roots[:-2] + roots[1:-1] + roots[2:]) / (counts[:-2] + counts[1:-1] + counts[2:] + 1)
    deviations: Floats = _DEVIATIONS_PER_BEND * usual**2
    return deviations


@kernel
def _maxima(samples: Floats, deviations: Floats) -> Floats:
    found, count, last = np.empty((3, len(samples) // 2)), 0, len(samples) - 1
    lowest = np.full(last // _VALLEY_REACH + 3, np.inf)
    for i in range(len(samples)):
        lowest[i // _VALLEY_REACH + 1] = min(lowest[i // _VALLEY_REACH + 1], samples[i])
    lowest = np.minimum(np.minimum(lowest[:-2], lowest[1:-1]), lowest[2:])
    for i in range(1, last):
        top, least = samples[i], max(_TALL * deviations[i // _SAMPLES_PER_BLOCK], _VISIBLE)
        if top - lowest[i // _VALLEY_REACH] < least or top <= samples[i - 1] or top < samples[i + 1]:
            continue
        height, width = np.inf, 0.0
        for way in (-1, 1):
            j, valley = i + way, top
            while 0 <= j <= last and abs(j - i) <= _VALLEY_REACH and samples[j] <= top:
                j, valley = j + way, min(valley, samples[j])
            height = min(height, top - valley)
        if height >= least:
            for way in (-1, 1):
                j = i + way
                while samples[j] > top - height / 2:
                    j += way
                width += abs(j - i) - (top - height / 2 - samples[j]) / (samples[j - way] - samples[j])
            if width < _WIDEST:
                found[0, count], found[1, count], found[2, count], count = i, width, height, count + 1
    return found[:, :count].copy()


def residual_faults(profile: UnitProfile, mixture: Mixture) -> tuple[Floats, Floats]:
    """The m/z values where the spectrum lies far over the fit, and those where it lies far under it."""
    bins, at = mixture.bins, mixture.residual_scores()
    before, after = np.roll(at, 1), np.roll(at, -1)
    rises, dips = (at > _RISE) & (at > before) & (at >= after), (at < -_DIP) & (at < before) & (at <= after)
    rises &= mixture.residual > _VISIBLE_IF_NARROW / 2
    return profile.mz_at(bins.place[rises]), profile.mz_at(bins.place[dips])


def checked(model: SpectrumModel, accepted: Mask) -> SpectrumModel:
    """The model with what its `accepted` candidates and its background leave unexplained."""
    candidates, maxima = model.candidates, model.maxima
    is_hump = ~accepted & (candidates["background_chance"] > candidates["noise_chance"])
    known = candidates["mz"][accepted | is_hump]

    def are_left(mz: Floats, reach: Floats) -> Mask:
        left: Mask = known.searchsorted(mz - reach) == known.searchsorted(mz + reach)
        return left

    usual = model.fwhm(maxima["mz"])
    is_slight = (maxima["fwhm"] < _NARROW * usual) & (maxima["share"] < _VISIBLE_IF_NARROW)
    left = maxima[are_left(maxima["mz"], np.maximum(maxima["fwhm"], usual / 2))]
    if len(left):
        # The top of a peak of few ions is ragged.
        left = left[left["height"] > model.fitted(left["mz"]) / 2]
    slight = maxima["mz"][is_slight]
    spikes = left[left["points"] < _SPIKE_WIDTH]
    left = left[~_are_near(left["mz"], left["fwhm"], spikes["mz"])]
    rises = model.misfits[are_left(model.misfits, model.fwhm(model.misfits))]
    rises = rises[~_are_near(rises, model.fwhm(rises), spikes["mz"])]
    misfits = np.setdiff1d(np.concatenate((left["mz"], rises)), slight)
    misfits = _once_each(misfits, model)
    humps = candidates["mz"][is_hump & (candidates["snr"] > _TALL_HUMP)]
    return replace(
        model,
        misfits=misfits,
        poor_fits=_poor_fits(misfits, model),
        spikes=spikes,
        humps=humps,
        bumps=model.bumps[are_left(model.bumps, _BROADEST / 4 * model.bumps)],
    )


def _are_near(mz: Floats, reach: Floats, others: Floats) -> Mask:
    near: Mask = others.searchsorted(mz - reach) < others.searchsorted(mz + reach, side="right")
    return near


def _once_each(mz: Floats, model: SpectrumModel) -> Floats:
    return mz[np.diff(mz, prepend=-np.inf) > model.fwhm(mz)]


def _poor_fits(misfits: Floats, model: SpectrumModel) -> Floats:
    """A row with the first and last m/z of each stretch in which faults pile up."""
    faults = np.sort(np.concatenate((model.dips, misfits)))
    breaks = np.flatnonzero(np.diff(faults) > _NEARBY * model.fwhm(faults[1:])) + 1
    groups = [group for group in np.split(faults, breaks) if len(group) >= _FEWEST_FAULTS]
    return np.reshape([group[[0, -1]] for group in groups], (-1, 2))
