"""Virtual instruments: seeded spectra with their true peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

from mzcrest.errors import SettingsError
from mzcrest.parameters import Configurable, Registry
from mzcrest.simulation.base import Sample, Simulator

__all__ = ["SIMULATORS", "Sample", "Simulation", "simulate"]

_ADDRESSES = {
    "morris": "mzcrest.simulation.proteins:Morris",
    "standard": "mzcrest.simulation.proteins:Standard",
    "digest": "mzcrest.simulation.digest:Digest",
    "pair": "mzcrest.simulation.pair:Pair",
    "difficult": "mzcrest.simulation.difficult:Difficult",
    "random": "mzcrest.simulation.random_spectra:Random",
}
SIMULATORS: Registry[Simulator] = Registry("simulator", _ADDRESSES)
# For `mzcrest methods`: all that has parameters here, whether or not it gives single spectra.
DESCRIBED: Registry[Configurable] = Registry(
    "simulator",
    _ADDRESSES
    | {
        "image": "mzcrest.simulation.image:SimulatedImage",
        "lcms": "mzcrest.simulation.lcms:SimulatedRun",
        "study": "mzcrest.simulation.study:SimulatedStudy",
        "trypsin": "mzcrest.chemistry.digestion:Digestion",
    },
)
_MOST_SPECTRA = 1_000_000


@dataclass(frozen=True)
class Simulation(Sequence[Sample]):
    """`groups` of `spectra` samples each, group after group. Each is made when it is asked for."""

    simulator: Simulator
    spectra: int
    groups: int
    seed: int

    def __post_init__(self) -> None:
        if min(self.spectra, self.groups) < 1 or len(self) > _MOST_SPECTRA or self.seed < 0:
            raise SettingsError(f"Ask for 1 to {_MOST_SPECTRA:,} spectra in all, with a seed from 0 up.")

    def __len__(self) -> int:
        return self.spectra * self.groups

    @overload
    def __getitem__(self, place: int) -> Sample: ...
    @overload
    def __getitem__(self, place: slice) -> list[Sample]: ...
    def __getitem__(self, place: int | slice) -> Sample | list[Sample]:
        if isinstance(place, slice):
            return [self[each] for each in range(len(self))[place]]
        return self.simulator.sample(self.seed, *divmod(range(len(self))[place], self.spectra))


def simulate(
    kind: str = "morris", spectra: int = 1, *, groups: int = 1, seed: int = 0, **settings: Any
) -> Simulation:
    """A sequence of (spectrum, truth, group) from the simulator `kind`; keywords set its parameters."""
    return Simulation(SIMULATORS.create(kind, settings), spectra, groups, seed)
