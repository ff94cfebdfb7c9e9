import numpy as np
import pytest

from mzcrest.signal import skyline


@pytest.mark.parametrize("seed", range(5))
def test_short_columns_are_solved_as_numpy_solves_the_whole_matrix(seed):
    rng = np.random.default_rng(seed)
    repeats = rng.integers(1, 5, 25)
    stop = np.sort(rng.integers(8, 200, 25))
    start, stop = np.maximum(stop - rng.integers(6, 70, 25), 0).repeat(repeats), stop.repeat(repeats)
    values, offset = rng.normal(size=(stop - start).sum()), np.cumsum(stop - start) - stop
    design, data = np.zeros((len(start), 200)), rng.normal(size=(5, 200))
    for row, first, last, at in zip(design, start, stop, offset, strict=True):
        row[first:last] = values[at + first : at + last]
    columns, every = skyline.ShortColumns(start, stop, offset, values), np.arange(len(start))

    matrix = skyline.normal_matrix(columns, every)
    matrix.values[matrix.offset + every] += 0.1
    skyline.factorise_skyline(matrix)

    inverse = np.linalg.inv(design @ design.T + 0.1 * np.eye(len(start)))
    solved = [
        skyline.backward(matrix, half) for half in skyline.forward(matrix, skyline.projections(columns, data))
    ]
    assert np.array(solved) == pytest.approx(data @ design.T @ inverse)
    assert skyline.variances(matrix) == pytest.approx(np.diag(inverse))
