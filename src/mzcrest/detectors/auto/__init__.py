"""`auto`: the detector that learns the instrument from the spectrum."""

from dataclasses import dataclass, replace

from mzcrest.detectors.auto.analysis import BackgroundRule, analysed
from mzcrest.detectors.auto.check import checked
from mzcrest.detectors.auto.fit.measuring import without_overlaps
from mzcrest.detectors.auto.judge import q_values_of
from mzcrest.detectors.auto.model import SpectrumModel
from mzcrest.detectors.auto.notices import give_notices
from mzcrest.detectors.auto.profile import profiles_of
from mzcrest.detectors.auto.weights import shipped_weights
from mzcrest.detectors.base import Detector
from mzcrest.errors import SettingsError
from mzcrest.parameters import parameter
from mzcrest.spectrum import Spectrum
from mzcrest.tables import Peaks
from mzcrest.units import Distance

_USUAL_FDR = 0.05


@dataclass(frozen=True)
class Auto(Detector):
    """Learns peak width, shape, baseline and noise from each spectrum, and gives every peak a q-value."""

    fdr: float = parameter(
        _USUAL_FDR,
        "Expected share of false peaks",
        above=0,
        at_most=1,
        grid=(0.001, 0.01, 0.02, 0.05, 0.1, 0.2),
    )
    resolution: float | None = parameter(None, "m/z over the FWHM of a peak. Learned if not given.", above=1)
    fwhm: Distance | None = parameter(
        None, "Width of a peak, such as 0.3Da, 200ppm or 12 (points). Learned if not given."
    )
    background: BackgroundRule = parameter(
        "auto",
        "What to do with a peak at every dalton: drop small, even humps (auto), keep all, or drop all.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.resolution is not None and self.fwhm is not None:
            raise SettingsError("resolution and fwhm both set the width of a peak. Give one of them.")

    def __call__(self, spectrum: Spectrum) -> Peaks:
        model = self._model(spectrum)
        candidates, columns = model.candidates, (*Peaks.REQUIRED, *self.own_columns())
        q = q_values_of(candidates["noise_chance"] + candidates["background_chance"])
        candidates = candidates.with_columns(q_value=q)
        reported = without_overlaps(candidates[q <= self.fdr])
        # What a strict fdr cuts is no fault of the model.
        model = checked(
            replace(model, candidates=candidates, reported=reported), q <= max(self.fdr, _USUAL_FDR)
        )
        give_notices(model)
        return Peaks({name: reported[name] for name in columns}, model)

    def own_columns(self) -> tuple[str, ...]:
        return ("q_value", "mz_error")

    def _model(self, spectrum: Spectrum) -> SpectrumModel:
        fwhm = Distance(1e6 / self.resolution, "ppm") if self.resolution else self.fwhm
        parts = [profile.for_width(fwhm) for profile in profiles_of(spectrum.mz, spectrum.intensity)]
        return SpectrumModel.joined([analysed(*part, self.background, shipped_weights()) for part in parts])
