"""The network that proposes peaks: what it sees, its layers, and how its answer is read."""

from mzcrest.arrays import Floats, Records
from mzcrest.detectors.auto.network import layers
from mzcrest.detectors.auto.network.channels import channels_of
from mzcrest.detectors.auto.network.marks import read_marks
from mzcrest.detectors.auto.network.octaves import octaves_of
from mzcrest.detectors.auto.profile import UnitProfile
from mzcrest.detectors.auto.weights import Weights


def propose(profile: UnitProfile, anchor: int, given_width: Floats | None, weights: Weights) -> Records:
    """The network's marks, by rising place."""
    octaves = octaves_of(len(profile), anchor)
    logits = layers.run(channels_of(profile, octaves, given_width), octaves, weights)
    return read_marks(logits, octaves, len(profile))
