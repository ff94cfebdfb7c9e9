"""Teach the network to mark each true peak with a bump, in the two octaves nearest to its width."""

import time
from collections import defaultdict
from itertools import pairwise

import numpy as np
import torch
from torch.nn import functional

from mzcrest.detectors.auto.network.channels import channels_of
from mzcrest.detectors.auto.network.layers import FINE_OCTAVES, run
from mzcrest.detectors.auto.network.marks import mark_deviation
from mzcrest.detectors.auto.network.octaves import BANDS, CELL, NARROW_BANDS, OCTAVE_WIDTH, octaves_of
from mzcrest.detectors.auto.weights import grouped
from training.examples import example
from training.network import Network
from training.optimiser import Optimiser

_POINTS_PER_STEP = 50_000
# Spectra of one length share a step. Each length has its share of the spectra that are simulated.
_LENGTHS = {40: 0.05, 150: 0.05, 600: 0.08, 2000: 0.24, 4100: 0.33, 8300: 0.16, 16_600: 0.07, 50_000: 0.02}
_MOST_SPECTRA = 48
_USES = 4
# Half precision is faster, but only for octaves with this many cells in a step.
_MANY_CELLS = 2000
_RATE = 5e-3
_DECAY = 0.01
# Of the bands, where wide peaks count more for being rarer, and then of the gates.
_LOSS_SHARES = [1.15 ** max(band - NARROW_BANDS, 0) for band in range(BANDS)] + [0.3] * FINE_OCTAVES


def marks_of(sample, octaves):
    """What the network should answer."""
    level = np.clip(np.log2(sample.width / OCTAVE_WIDTH) + NARROW_BANDS, 0, BANDS - 1)
    for band, octave in enumerate(octaves[:1] * NARROW_BANDS + octaves):
        near, count = np.abs(level - band) < 1, CELL * octave.cells
        middle = octave.sample(sample.place[near, None])
        at = np.rint(middle).astype(int) + np.arange(-8, 9)
        off = (at - middle) * octave.size / mark_deviation(sample.width[near, None])
        bumps = (1 - np.abs(level[near, None] - band)) * np.exp(-0.5 * np.minimum(off**2, 50))
        inside = (at >= 0) & (at < count)
        yield np.minimum(np.bincount(at[inside], bumps[inside], count), 1).astype(np.float32)


def _gates(marks, octaves):
    """For the cells of each octave over a fine one, the highest mark of the finer bands."""
    highest = torch.stack(marks[: NARROW_BANDS + 1]).amax(0).unflatten(1, (-1, CELL)).amax(2)
    for finer, octave in pairwise(octaves[: FINE_OCTAVES + 1]):
        before = finer.first % 2
        highest = functional.pad(highest, (before, (before + finer.cells) % 2)).unflatten(1, (-1, 2)).amax(2)
        yield highest
        highest = torch.maximum(highest, marks[NARROW_BANDS + octave.level].unflatten(1, (-1, CELL)).amax(2))


def _stacked(channels):
    stacked = torch.from_numpy(np.array(channels, order="C"))
    return stacked.bfloat16() if stacked.shape[0] * stacked.shape[1] >= _MANY_CELLS else stacked


def _batch(samples, octaves):
    channels = [list(channels_of(each.profile, octaves, each.given_width)) for each in samples]
    marks = [list(marks_of(each, octaves)) for each in samples]
    # A spectrum of a thousand peaks must not drown those of ten.
    weights = [(0.15 + 100 * len(each.place) / max(len(each.profile), 2000)) ** -0.6 for each in samples]
    marks = [torch.from_numpy(np.stack(band)) for band in zip(*marks, strict=True)]
    return (
        [_stacked(level) for level in zip(*channels, strict=True)],
        marks + list(_gates(marks, octaves)),
        torch.tensor(weights)[:, None],
        octaves,
    )


def _batches(seed):
    rng, lengths, waiting = np.random.default_rng(seed), np.array(list(_LENGTHS)), defaultdict(list)
    # PyTorch prepares each shape anew, so the lattice takes only a few places.
    anchors, later = rng.integers(0, 1 << 16, 4).tolist(), []
    while True:
        sample = example(rng, int(rng.choice(lengths, p=list(_LENGTHS.values()))) + 16)
        if sample is None or len(sample.profile) < lengths[0]:
            continue
        points = int(lengths[lengths <= len(sample.profile)][-1])
        waiting[points].append(sample)
        if len(waiting[points]) >= min(_POINTS_PER_STEP // points, _MOST_SPECTRA):
            later += [(points, waiting.pop(points))] * _USES
        while len(later) > 200:
            points, samples = later.pop(rng.integers(len(later)))
            parts = [each.cropped(rng.integers(len(each.profile) - points + 1), points) for each in samples]
            yield _batch(parts, octaves_of(points, int(rng.choice(anchors))))


def train_network(steps, seed):
    torch.manual_seed(seed)
    network = Network()
    optimiser = Optimiser(network, _RATE, steps, _DECAY)
    began, losses = time.time(), []
    for step, (channels, answers, weights, octaves) in zip(range(1, steps + 1), _batches(seed), strict=False):
        logits, gates = network(channels, octaves)
        loss = (
            sum(
                share * functional.binary_cross_entropy_with_logits(said, true, weights, reduction="sum")
                for share, said, true in zip(_LOSS_SHARES, logits + gates, answers, strict=True)
            )
            / _POINTS_PER_STEP
        )
        optimiser.step(loss)
        losses.append(loss.item())
        if step % 1000 == 0:
            print(f"Step {step}: {time.time() - began:.0f} s, loss {np.mean(losses[-1000:]):.5f}", flush=True)
    _compare_with_numpy(network, example(np.random.default_rng(seed), 3000).profile)
    return network.exported()


def _compare_with_numpy(network, profile):
    """The layers that users run must answer as those that were trained, but for the fine octaves' gates."""
    octaves = octaves_of(len(profile), 7)
    channels = list(channels_of(profile, octaves))
    ours = run(channels, octaves, grouped(network.exported()))
    theirs = network([torch.from_numpy(each.copy())[None] for each in channels], octaves)[0]
    for band, trained in list(zip(ours, theirs, strict=True))[NARROW_BANDS + FINE_OCTAVES :]:
        np.testing.assert_allclose(band, trained[0].detach(), atol=1e-2)
