"""Smoothing filters. Windows are odd numbers of points, and ends are mirrored unless stated."""

import numpy as np
from numpy.typing import ArrayLike

from mzcrest.arrays import Floats
from mzcrest.signal.wavelets.cwt import cwt
from mzcrest.signal.windows import as_floats

_GAUSSIAN_REACH = 4  # sigmas
_MOST_DIRECT_TAPS = 512  # the FFT is faster beyond


def weighted_mean(y: ArrayLike, weights: Floats) -> Floats:
    """Convolution with an odd number of symmetric weights, scaled to a sum of one."""
    padded = np.pad(as_floats(y), len(weights) // 2, mode="symmetric")
    if len(weights) <= _MOST_DIRECT_TAPS:
        return np.convolve(padded, weights / weights.sum(), mode="valid")
    from scipy.signal import oaconvolve

    return np.asarray(oaconvolve(padded, weights / weights.sum(), mode="valid"))


def moving_average(y: ArrayLike, window: int) -> Floats:
    return weighted_mean(y, np.ones(window | 1))


def kaiser(y: ArrayLike, window: int, beta: float) -> Floats:
    return weighted_mean(y, np.kaiser(window | 1, beta))


def gaussian(y: ArrayLike, sigma: float) -> Floats:
    half = int(_GAUSSIAN_REACH * sigma + 0.5)
    return weighted_mean(y, np.exp(-((np.arange(-half, half + 1) / sigma) ** 2) / 2))


def gaussian_second_derivative(y: ArrayLike, sigma: float) -> Floats:
    """The negated second derivative, which is the Mexican hat, scaled to keep the sd of white noise."""
    row: Floats = cwt(y, [sigma])[0]
    return row


def savitzky_golay(y: ArrayLike, window: int, order: int = 3) -> Floats:
    """Local least-squares polynomials. Each end takes the polynomial of the window nearest to it."""
    y = as_floats(y)
    half = min(window // 2, (len(y) - 1) // 2)
    if order >= 2 * half:
        return y.copy()
    basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, 2 * half + 1), order))[0]
    smooth = weighted_mean(y, basis @ basis[half])
    smooth[:half] = basis[:half] @ (y[: 2 * half + 1] @ basis)
    smooth[-half:] = basis[-half:] @ (y[-2 * half - 1 :] @ basis)
    return smooth


def gaussian_taps(fwhm: float, reach: int) -> Floats:
    taps: Floats = 0.5 ** ((2 * np.arange(-reach, reach + 1) / fwhm) ** 2)
    return taps
