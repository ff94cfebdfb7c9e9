"""Error rates of matches, from decoys that were scored as the matches were."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mzcrest.arrays import Floats, Mask
from mzcrest.chemistry.isotopes import NOMINAL_STEP
from mzcrest.signal.fdr import q_values

# Decoys lie whole masses away, so that each meets as many ions as its target could.
# The first is VIPER's. Common modifications and adducts move an ion by an even number, or by 17.
_WHOLE_MASSES = [11, 7, 5, 13, 9, *range(19, 129, 2)]
MZ_SHIFTS = NOMINAL_STEP * np.outer(_WHOLE_MASSES, [1, -1]).ravel()


class Decoys(NamedTuple):
    """The scores of one kind of decoy, and how many of them stand for each real trial."""

    scores: Floats
    per_trial: float

    def with_one_more(self) -> "Decoys":
        """That no decoy beat a match shows its rate to be under one decoy's worth, not to be zero."""
        return self._replace(scores=np.append(self.scores, np.inf))


def expected_false(scores: Floats, decoys: Sequence[Decoys]) -> Floats:
    """How many chance matches score at least so high. The kind of decoy that does best counts."""
    counts = [
        (len(each.scores) - np.searchsorted(np.sort(each.scores), scores)) / each.per_trial for each in decoys
    ]
    most: Floats = np.max(counts, axis=0)
    return most


def summed_down(scores: Floats, doubts: Floats) -> Floats:
    """The sum of the doubts of the matches that score at least so high."""
    order, sums = np.argsort(-scores, kind="stable"), np.empty(len(scores))
    sums[order] = np.cumsum(doubts[order])
    return sums


def judged(scores: Floats, false: Floats, worst: float = 0.5) -> tuple[Floats, Mask]:
    """The q-value of each match, and whether matches of its score are wrong less often than `worst`.

    Sure matches leave room under the rate, which must not be spent on those that are likely wrong.
    """
    order = np.argsort(-scores, kind="stable")
    kept = int(np.argmax(np.append(0, np.arange(1, len(scores) + 1) - false[order] / worst)))
    return q_values(scores, false), scores >= (scores[order[kept - 1]] if kept else np.inf)
