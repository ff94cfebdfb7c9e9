"""All that is known of each candidate, in numbers of about unit size that are free of any unit."""

from typing import NamedTuple, Self

import numpy as np

from mzcrest.arrays import Floats, Singles, nearest_of
from mzcrest.detectors.auto.fit.mixture import Mixture
from mzcrest.detectors.auto.fit.noise import LEAST_VARIANCE, Cells
from mzcrest.detectors.auto.judge.daltons import DaltonSeries, isotope_partners
from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.signal.trend import nearby_mean, nearby_means, nearby_sums

# The sum of a Gaussian's squares, in FWHM.
_SQUARED_AREA = 0.753
# Candidates are counted in classes about these scores, and within these many usual widths.
_LOG_SCORES = np.log([2.5, 4.0, 7.0, 15.0, 60.0])
_NEAR, _FAR = 20.0, 500.0


class Evidence(NamedTuple):
    """`rows` is for the judge, a row for each candidate. The rest is what `explain` puts into words."""

    rows: Singles
    noise_score: Floats
    overlap_score: Floats
    background_score: Floats
    pulse_score: Floats
    odds: Floats
    series: DaltonSeries

    @classmethod
    def of(cls, profile: UnitProfile, mixture: Mixture) -> Self:
        peaks, marks, bins, chance = mixture.peaks, mixture.marks, mixture.bins, mixture.chance
        place, width = marks["place"].copy(), peaks["width"].copy()

        nearest = bins.of_point[np.rint(place).astype(np.int64)]

        def here(curve: Floats) -> Floats:
            values: Floats = curve[nearest]
            return values

        in_widths, level, usual = here(bins.in_widths), here(mixture.noise.level), mixture.law.at(place)
        alone, error = peaks["height"] + peaks["excess"], np.sqrt(level / (_SQUARED_AREA * width))
        scores = np.array([alone / error, alone * np.sqrt(peaks["information"]), mixture.overlap_score])
        size = np.hypot(alone, error / 2)
        log_height, log_score = np.log(size), np.log(size / error)

        mz, fwhm = profile.mz_at(place), width * profile.step_at(place)
        partners = isotope_partners(mz, fwhm, chance, log_height)
        series = DaltonSeries.of(mz, fwhm, chance, log_height)
        standing = series.standing(log_height)
        pile = _among_neighbours(log_height + np.log(width / usual), chance)
        own = [
            np.log(marks["top"]),
            np.log(marks["mass"]),
            chance,
            np.log1p(marks["leftover"]),
            *np.clip(scores - 3.5, -4, 4) / 2,
            *np.arcsinh(scores / 3) / 2,
            np.log(width) / 2 - 1,
            np.log(mz / fwhm + 1) / 3 - 2,
            np.clip(np.log(fwhm), -5, 3) / 2,
            *(np.clip(3 * np.log(each), -5, 5) for each in (width / usual, marks["width"] / usual)),
            np.abs(np.log(width / usual)) / (mixture.law.scatter + 0.1) / 2,
            5 * (peaks["place"] - place) / width,
            np.log(mixture.place_variance / width**2) / 4 + 1,
            np.arcsinh((here(mixture.curves.signal) - peaks["height"]) / size),
            np.arcsinh(
                mixture.noise.shape_error * np.sqrt(here(mixture.curves.exposure) / width) / size * 10
            ),
            np.log1p(mixture.noise.counting * size / level),
            np.log(here(mixture.bandwidth_of_bins) * usual / width) / 2 - 1,
            np.log1p(np.minimum(place, len(profile) - 1 - place) / width).clip(0, 3) - 2,
            np.log(0.1 + mixture.misfit()) / 2,
        ]
        daltons = [
            *np.concatenate(partners),
            *nearby_means(mz, chance**3 * np.minimum(log_score.clip(0.1), 3), 200.0, partners[0, [0, 1, 5]]),
            np.minimum(series.occupancy, 2),
            series.coherence,
            series.in_step * series.coherence,
            series.presence * np.clip(standing, -4, 8) / 2,
            np.clip(log_height - series.log_height, -4, 4) / 2,
            np.log(series.spread) + 1,
            np.clip(series.log_height - np.log(error), 0, 8) / 2 - 1,
        ]
        rows = [
            *own,
            np.full(len(mz), np.log(mixture.law.scatter) + 2),
            np.full(len(mz), float(mixture.is_width_given)),
            np.full(len(mz), np.log1p(min(chance.sum(), 100)) - 3),
            *daltons,
            *_noise(mixture, in_widths, level),
            *_density(in_widths, chance, log_score, bins.in_widths),
            *_nearest(place, width, chance, log_height),
            *pile,
            *_raggedness(mixture, size),
        ]
        evidence = np.ascontiguousarray(np.array(rows, np.float32).clip(-8, 8).T)
        background = np.where(series.presence > 0.5, standing, np.inf)
        odds = 1 + 9 * partners[0, :2].max(axis=0)
        return cls(evidence, scores[0], scores[2], background, 2 * pile[0], odds, series)


def _raggedness(mixture: Mixture, size: Floats) -> list[Floats]:
    """How far the points under each candidate jump, beside those around and beside its height. Spikes do."""
    bins, peaks = mixture.bins, mixture.peaks
    edges = (peaks["place"] + np.outer([-6, -0.8, 0.8, 6], peaks["width"])).astype(np.int64)
    edges = bins.of_point.take(edges, mode="clip") + np.array([[0], [0], [1], [1]])
    sums, points = (
        np.concatenate(([0], np.cumsum(each)))[edges] for each in (bins.jitter * bins.size, bins.size)
    )
    under, count = sums[2] - sums[1], points[2] - points[1]
    around = np.maximum(sums[3] - sums[0] - under, 0) / np.maximum(points[3] - points[0] - count, 1)
    under = np.maximum(under, 0) / count + LEAST_VARIANCE
    return [np.log(under / (around + 1e-3 * under)) / 2, np.log(under * peaks["width"] ** 2 / size**2) / 3]


def _noise(mixture: Mixture, in_widths: Floats, level: Floats) -> list[Floats]:
    """Other measures of the noise, as log ratios to the fit's, and then its skew and its tails."""
    bins, openness = mixture.bins, mixture.openness()
    cells, thirds, wide = (Cells.of(bins, mixture.residual, openness, size) for size in (1.0, 1 / 3, 2.5))
    usual = np.interp(cells.in_widths, bins.in_widths, mixture.noise.level)
    scaled = (cells.offset / np.sqrt(usual)).clip(-5, 5)
    squares = [np.minimum(cells.bend**2, 16 * usual), scaled**2 * usual]
    near = nearby_means(cells.in_widths, cells.weight, 20.0, np.array(squares))
    far = nearby_means(
        cells.in_widths, cells.weight, 300.0, np.array([*squares, scaled**2 * scaled, np.abs(scaled)])
    )
    points = nearby_means(
        bins.in_widths,
        bins.size * (openness + 1e-9),
        30.0,
        np.array([bins.jitter, bins.jitter == 0, openness]),
    )

    def at(places: Floats, rows: Floats) -> Floats:
        return rows[:, nearest_of(places, in_widths)]

    variances = [
        *at(cells.in_widths, near),
        *(far := at(cells.in_widths, far))[:2],
        np.interp(in_widths, thirds.in_widths, thirds.usual(thirds.bend**2, 30.0)),
        np.interp(in_widths, wide.in_widths, wide.usual(wide.bend**2, 150.0)),
    ]
    jitter, flat, free = at(bins.in_widths, points)
    ratios = np.log((np.array([jitter, *variances]) + LEAST_VARIANCE) / level)
    return [ratios[0] / 2, *2 * np.arcsinh(ratios[1:]), flat, free, far[2], 5 * far[3] - 4]


def _density(in_widths: Floats, chance: Floats, log_score: Floats, whole: Floats) -> list[Floats]:
    """How many other candidates of each class there are, near and far, and how many likely peaks."""
    position = np.interp(log_score, _LOG_SCORES, np.arange(len(_LOG_SCORES)))
    classes = np.maximum(1 - np.abs(position - np.arange(len(_LOG_SCORES))[:, None]), 0)
    counts = np.vstack((classes * np.minimum(5 * chance, 1), chance**2))
    densities = []
    for reach in (_NEAR, _FAR):
        room = 2 - np.exp((whole[0] - in_widths) / reach) - np.exp((in_widths - whole[-1]) / reach)
        others = np.maximum(nearby_sums(in_widths, counts, reach) - counts, 0)
        densities += [*np.log((others + 0.3) / (reach * room + 3)) / 2 + 2]
    return densities


def _nearest(place: Floats, width: Floats, chance: Floats, log_height: Floats) -> list[Floats]:
    """The two candidates on each side: how near they are, and that times their chance, height and width."""
    index, columns = np.arange(len(place)), []
    for shift in (-2, -1, 1, 2):
        other = np.clip(index + shift, 0, len(place) - 1)
        near = (other == index + shift) / (1 + ((place[other] - place) / width) ** 2 / 2)
        sure = np.sqrt(near) * chance[other]
        columns += [
            near,
            sure,
            sure * np.tanh((log_height[other] - log_height) / 3),
            sure * np.log(width[other] / width),
        ]
    return columns


def _among_neighbours(log_area: Floats, chance: Floats) -> list[Floats]:
    """How a candidate's area stands among those of the doubtful and of all candidates around it."""
    index, columns = np.arange(len(chance), dtype=np.float64), []
    for weight in (chance * (1 - chance) + 1e-3, chance):
        mean = nearby_mean(index, weight, 40.0, log_area)
        spread = np.sqrt(nearby_mean(index, weight, 40.0, np.minimum((log_area - mean) ** 2, 9)) + 0.02)
        columns += [np.clip((log_area - mean) / spread, -8, 12) / 2, np.log(spread)]
    return columns
