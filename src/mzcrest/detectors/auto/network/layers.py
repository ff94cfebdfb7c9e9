"""The network's layers in NumPy. `training/network.py` has the same ones in PyTorch.

Evidence rises from the finest octave to the coarsest, and then falls again. On the way down each octave
marks the peaks of its width. The fine octaves have weights of their own, and the others share theirs.
"""

from collections.abc import Iterable

import numpy as np

from mzcrest.arrays import Ints, Singles
from mzcrest.compiled import kernel, vector_kernel
from mzcrest.detectors.auto.network.octaves import CELL, NARROW_BANDS, Octave
from mzcrest.detectors.auto.weights import Layers, Weights

LAYERS = 4
# So many octaves are fine. They hold three quarters of the cells, so on the way down only those cells are
# worked out where the octave above gives a peak at least this logit.
FINE_OCTAVES = 2
_GATE = -4.2
# A neighbourhood is summed up in blocks of cells, over so many blocks on each side.
BLOCK = 16
NEAR_BLOCKS = 2
FAR_BLOCKS = 24
# Products of this many rows stay in the cache, and are too small for BLAS to share among threads.
_ROWS = 32
_TAPS = 3
_NO_BIAS = np.zeros(1, np.float32)
# A whole number of rows of any width, which vector instructions can take in one sweep.
_SWEEP = 384
_NO_MARK = -12.0


class _State:
    """Hidden values, a row for each cell, and their positive parts in `active`, from its second row on."""

    def __init__(self, cells: int, weights: Layers, memory: Singles | None = None) -> None:
        width, rows = weights["embed"].shape[1], _rows_for(cells)
        memory = np.empty((rows + cells) * width, np.float32) if memory is None else memory
        self.weights, both = weights, memory[: (rows + cells) * width].reshape(-1, width)
        self.active, self.hidden = both[:rows], both[rows:]
        self.active[0] = self.active[cells + 1 :] = 0

    def add(self, change: Singles, first: int = 0, bias: Singles = _NO_BIAS) -> None:
        width = self.hidden.shape[1]
        _add(self.hidden.ravel(), change.ravel()[first * width :], bias, self.active.ravel()[width:])

    def convolve(self, layer: int) -> None:
        """Three cells in a row are one row of `active` read three times as wide, so nothing is copied."""
        width, size, blocks = (
            self.active.shape[1],
            self.active.strides[0],
            len(self.active) // (_TAPS * _ROWS),
        )
        strides = _TAPS * _ROWS * size, size, _TAPS * size, self.active.itemsize
        windows = np.ndarray((blocks, _TAPS, _ROWS, _TAPS * width), np.float32, self.active, strides=strides)
        change = np.empty((blocks, _ROWS, _TAPS, width), np.float32)
        np.matmul(windows, self.weights[f"layer{layer}"], out=change.transpose(0, 2, 1, 3))
        self.add(change, bias=self.weights[f"layer{layer}_bias"])

    def for_coarser(self, octave: Octave) -> Singles:
        start, count = 1 - octave.first % 2, (octave.first % 2 + octave.cells + 1) // 2
        return product(self.active[start : start + 2 * count].reshape(count, -1), self.weights["rise"])

    def add_neighbourhood(self, first: int) -> None:
        summary, weights = _neighbourhoods(self.active[1 : len(self.hidden) + 1], first), self.weights
        inner = np.maximum(product(summary, weights["around"]) + weights["around_bias"], 0)
        self.add(product(inner, weights["context"]).repeat(BLOCK, axis=0), first)


def _rows_for(cells: int) -> int:
    """Room for whole products, between two rows of zeros."""
    return (cells // (_TAPS * _ROWS) + 1) * _TAPS * _ROWS + 2


def run(channels: Iterable[Singles], octaves: list[Octave], weights: Weights) -> list[Singles]:
    """For each band, the logit of each sample's mark."""
    states: list[_State] = []
    widest = weights[f"octave{FINE_OCTAVES}"]["embed"].shape[1]
    # The allocator keeps one large block for the next spectrum, where it would return many to the system.
    sizes = [(_rows_for(octave.cells) + octave.cells) * widest for octave in octaves]
    memory = np.empty(sum(sizes), np.float32)
    for octave, own in zip(octaves, channels, strict=True):
        state = _State(octave.cells, weights[f"octave{min(octave.level, FINE_OCTAVES)}"], memory)
        memory = memory[sizes[octave.level] :]
        product(own, state.weights["embed"], state.hidden)
        if states:
            state.add(states[-1].for_coarser(octaves[octave.level - 1]))
        else:
            np.maximum(state.hidden, 0, out=state.active[1 : octave.cells + 1])
        if octave.level >= FINE_OCTAVES:
            state.convolve(0)
        states.append(state)
    logits: list[Singles] = []
    # Above the coarsest octave there is nothing.
    values, rows, gate = np.zeros((octaves[-1].cells, widest), np.float32), np.arange(0), _NO_BIAS
    for octave in reversed(octaves):
        state, parity, is_coarse = states.pop(), octave.first % 2, octave.level >= FINE_OCTAVES
        halves = product(values, state.weights["fall"]).reshape(-1, state.hidden.shape[1])
        if is_coarse:
            rows = np.arange(octave.cells)
            state.add_neighbourhood(octave.first % BLOCK)
            state.add(halves, parity)
        else:
            rows, cells, above = _opened(gate, rows, parity, octave.cells)
            whole, state = state, _State(len(cells), state.weights)
            state.hidden[:] = whole.hidden[cells]
            state.add(halves[above])
        for layer in range(is_coarse, LAYERS):
            state.convolve(layer)
        values = state.active[1 : len(state.hidden) + 1]
        said = product(values, state.weights["head"])
        bands, gate = _spread(said, state.weights["head_bias"], rows, octave.level)
        logits = [*bands, *logits]
    return logits


@kernel
def _opened(gate: Singles, coarser_rows: Ints, parity: int, count: int) -> tuple[Ints, Ints, Ints]:
    """Each cell's row, the cells that have one, and for those the row among the coarser octave's halves.

    The cells at an open gate are worked out with those that their layers reach. Those give no marks, and
    so have -2 less their row. A cell that is skipped has -1.
    """
    rows, cells, above = np.full(count, -1, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    kept = following = 0
    for t in range(count):
        if gate[(t + parity) // 2] > _GATE:
            for near in range(max(t - LAYERS - 1, following), min(t + LAYERS + 2, count)):
                row = coarser_rows[(near + parity) // 2]
                if row != -1:
                    cells[kept], above[kept] = near, 2 * max(row, -2 - row) + (near + parity) % 2
                    rows[near], kept = -2 - kept, kept + 1
            following = t + LAYERS + 2
            for beside in range(max(t - 1, 0), min(t + 2, count)):
                rows[beside] = max(rows[beside], -2 - rows[beside])
    return rows, cells[:kept], above[:kept]


@kernel
def _spread(said: Singles, bias: Singles, rows: Ints, level: int) -> tuple[Singles, Singles]:
    """The head's outputs as a row of logits for each band, and as a gate for each cell."""
    bands = np.full((1 if level else 1 + NARROW_BANDS, CELL * len(rows)), _NO_MARK, np.float32)
    gate = np.full(len(rows), _NO_MARK, np.float32)
    for t, row in enumerate(rows):
        if row >= 0:
            gate[t] = said[row, -1] + bias[-1]
            for band in range(len(bands)):
                for k in range(CELL):
                    bands[band, CELL * t + k] = said[row, CELL * band + k] + bias[CELL * band + k]
    return bands, gate


def product(rows: Singles, weights: Singles, out: Singles | None = None) -> Singles:
    whole = len(rows) - len(rows) % (2 * _ROWS) if len(rows) > 2 * _ROWS else 0
    result = np.empty((len(rows), weights.shape[1]), np.float32) if out is None else out
    if whole:
        blocks = (whole // (2 * _ROWS), 2 * _ROWS, -1)
        np.matmul(rows[:whole].reshape(blocks), weights, out=result[:whole].reshape(blocks))
    if whole < len(rows):
        np.matmul(rows[whole:], weights, out=result[whole:])
    return result


@vector_kernel
def _add(hidden: Singles, change: Singles, bias: Singles, active: Singles) -> None:
    biases = np.empty(_SWEEP, np.float32)
    for start in range(0, _SWEEP, len(bias)):
        for k in range(len(bias)):
            biases[start + k] = bias[k]
    for start in range(0, len(hidden), _SWEEP):
        own, changes, positive = hidden[start : start + _SWEEP], change[start:], active[start:]
        for k in range(len(own)):
            own[k] = value = own[k] + changes[k] + biases[k]
            positive[k] = max(value, np.float32(0))


@vector_kernel
def _neighbourhoods(active: Singles, first: int) -> Singles:
    """For each block: the mean of the blocks' greatest values near and far, and the far mean of all."""
    blocks, width = (first + len(active) - 1) // BLOCK + 1, active.shape[1]
    sums, summary = np.zeros((blocks + 1, 2 * width)), np.empty((blocks, 3 * width), np.float32)
    greatest, total = np.empty(width, np.float32), np.empty(width, np.float32)
    for block in range(blocks):
        greatest[:], total[:] = 0, 0
        for t in range(
            np.uint64(max(block * BLOCK - first, 0)), np.uint64(min((block + 1) * BLOCK - first, len(active)))
        ):
            for c in range(width):
                value = active[t, c]
                greatest[c], total[c] = value if value > greatest[c] else greatest[c], total[c] + value
        for c in range(width):
            sums[block + 1, c] = sums[block, c] + greatest[c]
            sums[block + 1, width + c] = sums[block, width + c] + total[c] / BLOCK
    for block in range(blocks):
        for part, source, reach in ((0, 0, NEAR_BLOCKS), (1, 0, FAR_BLOCKS), (2, width, FAR_BLOCKS)):
            low, high = max(block - reach, 0), min(block + reach + 1, blocks)
            mean, later, earlier = summary[block, part * width :], sums[high, source:], sums[low, source:]
            for c in range(width):
                mean[c] = (later[c] - earlier[c]) / (high - low)
    return summary
