"""A curve that changes slowly, held as one value for each of some equal blocks of its places."""

import numpy as np

from mzcrest.arrays import Floats
from mzcrest.compiled import kernel


@kernel
def stretched(values: Floats, length: int) -> Floats:
    """One value per block, interpolated back to every place."""
    spread, size, done = np.empty(length), length / len(values), 0
    for k in range(len(values) + 1):
        before, after = values[max(k - 1, 0)], values[min(k, len(values) - 1)]
        stop, slope = min(int((k + 0.5) * size + 0.5), length), (after - before) / size
        first = before + slope * (0.5 - (k - 0.5) * size)
        for i in range(done, stop):
            spread[np.uint64(i)] = first + slope * i
        done = stop
    return spread


class Blocks:
    """Consecutive stretches of about `size` values each."""

    def __init__(self, length: int, size: float) -> None:
        count = max(min(round(length / size), length), 1)
        bounds = np.arange(count + 1) * length // count
        self.length, self.starts, self.sizes = length, bounds[:-1], bounds[1:] - bounds[:-1]

    def rows(self, values: Floats) -> Floats:
        """A row for each block. The longer blocks lose their last value."""
        rows: Floats = values[self.starts[:, None] + np.arange(self.length // len(self.starts))]
        return rows

    def quantiles(self, values: Floats, share: Floats | float) -> Floats:
        rows = self.rows(values)
        rows.sort(axis=1)
        quantiles: Floats = rows[:, np.multiply(share, rows.shape[1]).astype(np.int64)]
        return quantiles

    def spread(self, values: Floats) -> Floats:
        """One value per block, interpolated back to every place."""
        return stretched(np.ascontiguousarray(values), self.length)
