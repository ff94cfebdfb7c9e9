import numpy as np
import pytest

from mzcrest.signal import blocks, linear, lookup


@pytest.mark.parametrize(("count", "length"), [(1, 5), (4, 4), (7, 100), (13, 40)])
def test_blocks_are_interpolated_between_their_centres(count, length):
    values, places = np.random.default_rng(count).normal(size=count), np.arange(float(length))
    expected = np.interp(places, (np.arange(count) + 0.5) * length / count - 0.5, values)
    assert blocks.stretched(values, length) == pytest.approx(expected)
    assert lookup.read_at(values, (places + 0.5) * count / length - 0.5) == pytest.approx(expected)


def test_a_flank_is_measured_where_it_crosses_the_level_or_ends():
    values = np.array([7.0, 8, 10, 6, 2, 0])
    assert lookup.fall_to(values, 2, 1, 5.0) == 1.25
    assert lookup.fall_to(values, 2, -1, 5.0) == 2


def test_small_systems_are_solved_as_numpy_solves_them():
    rng = np.random.default_rng(0)
    design, right = rng.normal(size=(20, 6)), rng.normal(size=6)
    matrix, factor, solution = design.T @ design, np.empty((6, 6)), np.empty(6)
    linear.factorise(np.tril(matrix), 6, 0.0, factor)
    gain = linear.substitute_forward(factor, 6, right, solution)
    linear.substitute_back(factor, 6, solution)
    assert solution == pytest.approx(np.linalg.solve(matrix, right))
    assert gain == pytest.approx(right @ solution)
