"""Telling the user where the model does not hold, and what was left out."""

from mzcrest.detectors.auto.model import SpectrumModel
from mzcrest.errors import notify
from mzcrest.wording import counted

_MOST_NAMED = 3


def give_notices(model: SpectrumModel) -> None:
    """The fixed words come first, by which a batch tells that notices are of one kind."""
    if len(model.poor_fits):
        ranges = _first_few([f"{low:.5g} to {high:.5g}" for low, high in model.poor_fits])
        notify(
            f"The learned model does not fit the spectrum from m/z {ranges}. Peaks there may be missing, and "
            "q-values are uncertain. See --report, and try setting resolution."
        )
    if len(model.misfits):
        notify(
            f"No peak explains the tall signal at m/z {_first_few([f'{mz:.7g}' for mz in model.misfits])}. "
            "See --explain, and try setting resolution."
        )
    if len(model.bumps):
        notify(
            f"A broad bump was taken for baseline, at m/z {model.bumps[0]:.5g}. If it is a peak, such as an "
            "unresolved polymer, set resolution to its m/z over its width."
        )
    if len(model.humps):
        notify(
            f"Chemical background at every dalton was left out, with {counted(len(model.humps), 'peak')} far "
            "above the noise. To report such peaks, set background=keep."
        )
    if len(spikes := model.spikes):
        notify(
            f"Tall spikes of a single point were left out as noise: {len(spikes):,}, the tallest at m/z "
            f"{spikes['mz'][spikes['height'].argmax()]:.7g}. If peaks are that narrow, set fwhm=1."
        )


def _first_few(places: list[str]) -> str:
    return ", ".join(places[:_MOST_NAMED]) + " and elsewhere" * (len(places) > _MOST_NAMED)
