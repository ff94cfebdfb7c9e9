"""Traces on which the tallest centroids have the first choice."""

import numpy as np

from mzcrest.arrays import Floats, Ints
from mzcrest.compiled import kernel
from mzcrest.lcms.run.error_model import ErrorModel
from mzcrest.lcms.run.series import Series
from mzcrest.lcms.run.traces import Traces
from mzcrest.signal.lookup import first_from


def connect_highest(series: Series, errors: ErrorModel, max_gap: int) -> Traces:
    """From the tallest down, each trace's last point takes the tallest free centroid within tolerance."""
    order = np.lexsort((-series.intensity, series.scan))
    reach = errors.tolerance_at(series.mz)
    labels = _connect(series.offsets, series.mz, series.intensity, reach, order, max_gap)
    points = np.argsort(labels, kind="stable")
    return Traces(series, points, np.append(np.unique(labels[points], return_index=True)[1], len(points)))


@kernel
def _connect(offsets: Ints, mz: Floats, intensity: Floats, reach: Floats, order: Ints, max_gap: int) -> Ints:
    """For each centroid, the first of its trace."""
    labels, continued = np.arange(len(mz)), np.zeros(len(mz), np.bool_)
    for scan in range(1, len(offsets) - 1):
        low, high = offsets[scan], offsets[scan + 1]
        for earlier in range(scan - 1, max(scan - max_gap - 2, -1), -1):
            for end in order[offsets[earlier] : offsets[earlier + 1]]:
                if continued[end]:
                    continue
                best, i = -1, first_from(mz, low, high, mz[end] - reach[end])
                while i < high and mz[i] <= mz[end] + reach[end]:
                    if labels[i] == i and (best < 0 or intensity[i] > intensity[best]):
                        best = i
                    i += 1
                if best >= 0:
                    labels[best], continued[end] = labels[end], True
    return labels
