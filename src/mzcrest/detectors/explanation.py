"""Why there is or is not a peak at some m/z."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mzcrest.detectors import DEFAULT_METHOD, detect
from mzcrest.detectors.auto.model import SpectrumModel
from mzcrest.errors import SettingsError, collect_notices
from mzcrest.signal.sampling import is_centroided
from mzcrest.spectrum import Spectrum
from mzcrest.tables import Peaks

# Odds above this are worth a mention, and so is a rise of this many noise levels.
_FAVOURED, _VISIBLE = 5, 4.5
# A candidate is weak under the first number of standard errors, and strong over the second.
_WEAK, _STRONG = 4.0, 6.0
# In FWHM, on either side: where the feet of a bump in the baseline are sought.
_AROUND = np.outer([-1, 1], np.geomspace(2, 60, 8))
# A centroid has no width; it is "at" an m/z within this share of it.
_NEAR = 1e-5


def explain(
    spectrum: Spectrum, mz: float, method: str | Callable[[Spectrum], Peaks] = DEFAULT_METHOD, **settings: Any
) -> str:
    """Say in words why `detect`, given the same arguments, does or does not report a peak at `mz`."""
    if not np.isfinite(mz):
        raise SettingsError(f"{mz} is not an m/z value.")
    with collect_notices():
        peaks = detect(spectrum, method, **(settings | {"deisotope": False}))
    if settings.get("mz_range") is not None:
        spectrum = spectrum.crop(*settings["mz_range"])
    if not len(spectrum) or not spectrum.mz[0] <= mz <= spectrum.mz[-1]:
        searched = f"m/z {spectrum.mz[0]:.7g} to {spectrum.mz[-1]:.7g}" if len(spectrum) else "no points"
        return f"No peak at m/z {mz:.7g}: it is outside what was searched ({searched})."

    nearest = next(iter(peaks[np.argsort(np.abs(peaks["mz"] - mz))[:1]]), None)
    found = nearest is not None and abs(nearest["mz"] - mz) <= np.fmax(nearest["fwhm"] / 2, _NEAR * mz)
    lines = [
        f"A peak is reported at {_describe(nearest)}." if found and nearest else f"No peak at m/z {mz:.7g}."
    ]
    if isinstance(peaks.details, SpectrumModel):
        lines += _evidence(spectrum, peaks.details, nearest["mz"] if found and nearest else mz, found)
    elif is_centroided(spectrum):
        lines.append("The spectrum is centroided already, so its peaks are its points.")
    elif peaks.details is not None:
        lines += _published_evidence(spectrum, peaks.details, mz)
    if nearest and not found:
        lines.append(f"The nearest reported peak is at {_describe(nearest)}.")
    return "\n".join(lines)


def _describe(peak: dict[str, Any]) -> str:
    names = {"height": "height", "fwhm": "FWHM", "snr": "SNR", "q_value": "q-value"}
    figures = [
        f"{label} {peak[name]:.4g}" for name, label in names.items() if np.isfinite(peak.get(name, np.nan))
    ]
    return f"m/z {peak['mz']:.7g} ({', '.join(figures)})"


def _evidence(spectrum: Spectrum, model: SpectrumModel, mz: float, found: bool) -> list[str]:
    fwhm, humps = float(model.fwhm(mz)), float(model.background(mz))
    lines = [
        f"Here peaks are {fwhm:.3g} wide, on a baseline of {model.baseline(mz):.4g} "
        f"with noise of {model.noise(mz):.3g}."
    ]
    if humps > 0:
        lines.append(f"Chemical background puts a hump of about {humps:.3g} at every dalton.")
    if ((model.poor_fits[:, 0] <= mz) & (mz <= model.poor_fits[:, 1])).any():
        lines.append("The model fits poorly here, so these figures are uncertain.")
    if (np.abs(model.spikes["mz"] - mz) <= fwhm / 2).any() and not found:
        return [*lines, "A spike of a single point was left out here. If peaks are that narrow, set fwhm=1."]
    feet = model.baseline(mz + fwhm * _AROUND).min(axis=1).max()
    if not found and model.baseline(mz) - feet > _VISIBLE * model.noise(mz):
        lines.append(
            "The bump here is so broad that it counts as baseline. If it is a peak, set resolution or fwhm."
        )
    distance = np.abs(model.candidates["mz"] - mz)
    if found or distance.min(initial=np.inf) <= fwhm / 2:
        return lines + _judgement(model.candidates[int(distance.argmin())], found) if len(distance) else lines
    return [*lines, _without_candidate(spectrum, model, mz, fwhm)]


def _judgement(candidate: dict[str, Any], found: bool) -> list[str]:
    subject = "It" if found else f"A candidate at m/z {candidate['mz']:.7g}"
    lines = [
        f"{subject} stands {candidate['noise_score']:.1f} standard errors above the noise, and "
        f"{candidate['overlap_score']:.1f} beyond what its neighbours and the baseline can explain. "
        f"Its chance of being a peak is {candidate['chance']:.3g}."
    ]
    if candidate["odds"] > _FAVOURED:
        lines.append("It lies one isotope step from a clear peak, which counts in its favour.")
    if not found:
        lines.append(_rejection(candidate))
        lines.append(
            f"That gives a q-value of {candidate['q_value']:.3g}: an fdr of at least that would report it."
        )
    return lines


def _rejection(candidate: dict[str, Any]) -> str:
    """The likeliest reason. The judge weighs all evidence at once, and gives none."""
    if candidate["background_chance"] > candidate["noise_chance"]:
        return "It is too like the humps at the other daltons. To keep those, set background=keep."
    if candidate["overlap_score"] < _WEAK and candidate["noise_score"] > _STRONG:
        return "Its neighbours explain it nearly as well."
    if candidate["noise_score"] > _STRONG:
        return (
            "Single ions, noise that passed a cut, or flaws of the peak shape make too many maxima like it."
        )
    return "Noise alone makes too many maxima like it."


def _without_candidate(spectrum: Spectrum, model: SpectrumModel, mz: float, fwhm: float) -> str:
    """What the points themselves show, so that the answer agrees with a plot."""
    near = spectrum.crop(mz - fwhm / 2, mz + fwhm / 2)
    noise, baseline = float(model.noise(mz)), float(model.baseline(mz))
    rise = (near.intensity.max() - baseline) / noise if len(near) else 0.0
    if model.fitted(mz) > noise:
        return "The signal here is the flank of a neighbouring peak, with too little left over for another."
    if rise > _VISIBLE:
        return (
            f"The spectrum rises {rise:.3g} noise levels above the baseline here, but not as a peak of that "
            "width would. If it is one, set resolution or fwhm to its width."
        )
    return "Nothing peak-shaped here rises far enough above the baseline to be a candidate."


def _published_evidence(spectrum: Spectrum, details: Any, mz: float) -> list[str]:
    height = np.interp(mz, spectrum.mz, spectrum.intensity) - details.baseline(mz)
    lines = [
        f"Here the spectrum is {height:.4g} above the method's baseline, "
        f"and its noise level is {details.noise(mz):.3g}."
    ]
    if details.removed:
        removed = ", ".join(f"{name} removed {count}" for name, count in details.removed.items())
        lines.append(f"Of {details.candidates} candidates in the whole spectrum, {removed}.")
    return lines
