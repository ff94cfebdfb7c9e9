"""Teach the judge what a candidate is, from the evidence that the trained network and the fit give."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import torch
from numba import njit
from torch import nn
from torch.nn import functional

from mzcrest.detectors.auto.analysis import fitted
from mzcrest.detectors.auto.judge import HIDDEN_LAYERS, HUMP, NOISE, PEAK
from mzcrest.detectors.auto.judge.evidence import Evidence
from mzcrest.detectors.auto.weights import grouped
from training.examples import example
from training.optimiser import Optimiser

_LENGTHS = {60: 0.04, 300: 0.06, 2000: 0.2, 6000: 0.3, 16_000: 0.28, 40_000: 0.11, 150_000: 0.01}
_SPECTRA_PER_TASK = 250
_MOST_CANDIDATES = 120
# A candidate is true within half a FWHM of a peak, if it is not this many times narrower, or wider.
_OTHER_WIDTH = 3.0
_ENVELOPE = 8.0
# And if the peak makes up this share of its height. In a crowd, noise often lies on some faint peak.
_LEAST_SHARE = 0.2
_CLEAR = 7.0
_UNFAIR = 0.12
_UNFAIR_ALONE = 0.55
_WIDTH = 80
# Noise on the evidence keeps the judge from knowing single spectra again, and makes it smooth.
_BLUR = 0.08
_DECAY = 0.3
_ROWS_PER_STEP = 1024
_EPOCHS = 4
_RATE = 3e-3


def labels_of(sample, peaks, chance):
    """The surest candidates choose first, and each true peak is taken once."""
    labels, free = np.full(len(peaks), NOISE), np.ones(len(sample.place), bool)
    place, width, height = peaks["place"], peaks["width"], peaks["height"] + peaks["excess"]
    first, last = sample.place.searchsorted(place + np.outer([-1, 1], width * _OTHER_WIDTH / 2 + 1))
    _match(labels, free, np.argsort(-chance), first, last, place, width, height, *sample[2:])
    return labels


@njit
def _match(
    labels, free, order, first, last, place, width, height, true_place, true_width, true_height, background
):
    for k in order:
        tallest, taken = _LEAST_SHARE * height[k], -1
        for j in range(first[k], last[k]):
            near = abs(true_place[j] - place[k]) <= 0.5 * max(true_width[j], 0.7 * width[k])
            alike = true_width[j] / _OTHER_WIDTH < width[k] < true_width[j] * _ENVELOPE
            # A wide candidate may stand for an envelope, unless the tallest member has its own.
            if near and alike and true_height[j] > tallest and (free[j] or width[k] > 2 * true_width[j]):
                tallest, taken = true_height[j], j
        if taken >= 0 and free[taken]:
            free[taken], labels[k] = False, HUMP if background[taken] else PEAK


def _unfair(mixture):
    """The chance that a candidate is labelled as noise though nobody could tell it from a peak.

    The simulator makes some of those: a few clean pulses on an empty floor, or a peak whose truth was
    merged into another's. Were they held against the judge, no peak could ever be sure.
    """
    clear = mixture.overlap_score**4 / (mixture.overlap_score**4 + _CLEAR**4)
    return (clear * (_UNFAIR + _UNFAIR_ALONE / (1 + clear.sum() / 4))).astype(np.float32)


def _cases(arrays, seed):
    rng, weights, cases = np.random.default_rng(seed), grouped(arrays), []
    for _ in range(_SPECTRA_PER_TASK):
        sample = example(rng, int(rng.choice(list(_LENGTHS), p=list(_LENGTHS.values()))))
        if sample is None:
            continue
        mixture = fitted(sample.profile, sample.given_width, weights)
        rows, peaks = Evidence.of(sample.profile, mixture).rows, mixture.peaks
        labels = labels_of(sample, peaks, mixture.chance)
        # A spectrum of a thousand candidates must not drown those of ten.
        kept = rng.permutation(len(rows))[:_MOST_CANDIDATES]
        shares = np.full(len(kept), (len(kept) + 10) ** -0.5, np.float32)
        cases.append((rows[kept].astype(np.float16), labels[kept], shares, _unfair(mixture)[kept]))
    return [np.concatenate(each) for each in zip(*cases, strict=True)]


def judged_cases(arrays, spectra, seed):
    seeds = [(seed, 1, task) for task in range(-(-spectra // _SPECTRA_PER_TASK))]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return [np.concatenate(each) for each in zip(*pool.map(partial(_cases, arrays), seeds), strict=True)]


class Judge(nn.Module):
    def __init__(self, inputs):
        super().__init__()
        self.layers = nn.ModuleList(nn.Linear(_WIDTH if k else inputs, _WIDTH) for k in range(HIDDEN_LAYERS))
        self.head = nn.Linear(_WIDTH, 3)

    def forward(self, rows):
        for layer in self.layers:
            rows = functional.relu(layer(rows))
        return self.head(rows)

    def exported(self):
        named = {"head": self.head.weight, "head_bias": self.head.bias}
        for k, layer in enumerate(self.layers):
            named |= {f"layer{k}": layer.weight, f"bias{k}": layer.bias}
        return {f"judge.{name}": each.detach().numpy().T.copy() for name, each in named.items()}


def train_judge(rows, labels, weights, unfair, seed):
    """Cross-entropy is least for true chances, so the judge is calibrated as it learns."""
    torch.manual_seed(seed)
    rows, labels, weights, unfair = map(torch.from_numpy, (rows, labels, weights / weights.mean(), unfair))
    held_out = len(rows) // 30
    judge, per_epoch = Judge(rows.shape[1]), max((len(rows) - held_out) // _ROWS_PER_STEP, 1)
    optimiser = Optimiser(judge, _RATE, _EPOCHS * per_epoch, _DECAY)

    def loss(evidence, chosen):
        said = judge(evidence).log_softmax(1).gather(1, labels[chosen, None])[:, 0]
        excused = torch.logaddexp(said + torch.log1p(-unfair[chosen]), torch.log(unfair[chosen] + 1e-20))
        return -(torch.where(labels[chosen] == NOISE, excused, said) * weights[chosen]).mean()

    noise = torch.randn(20_000, rows.shape[1])
    for epoch in range(_EPOCHS):
        for chosen in (held_out + torch.randperm(len(rows) - held_out)).tensor_split(per_epoch):
            blurred = rows[chosen].float() + _BLUR * noise[torch.randint(len(noise), (len(chosen),))]
            optimiser.step(loss(blurred, chosen))
        with torch.no_grad():
            unseen = loss(rows[:held_out].float(), slice(held_out))
        print(f"Judge, epoch {epoch + 1}: loss {unseen:.4f} on {held_out:,} held-out candidates", flush=True)
    return judge.exported()
