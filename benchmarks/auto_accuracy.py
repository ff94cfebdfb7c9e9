"""The accuracy of `auto`, and docs/images/auto-fdr.png: python -m benchmarks.auto_accuracy [PART ...]

`scenes`, `peers`, `difficult` and `rates` need nothing from outside the project. `peers` takes a
minute or two, and runs only when named.
"""

import csv
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections import defaultdict
from pathlib import Path
from typing import get_args

import numpy as np
from matplotlib.figure import Figure

import mzcrest
from benchmarks import inputs
from benchmarks.published_methods import maldi_spectra, morris_spectrum, scores_on
from benchmarks.scenes import SCENES, scene
from mzcrest.evaluation import compare, sweep
from mzcrest.evaluation.matching import match
from mzcrest.simulation import simulate
from mzcrest.simulation.difficult import Scene
from mzcrest.tables import Table

RATES = np.array([0.01, 0.02, 0.05, 0.1, 0.15, 0.2])
# `auto` was developed on these scenes, but with other seeds.
FRESH_SEEDS = range(5000, 5010)
# The settings that matter most to each peer. Its thresholds are tried by cutting the loosest list.
PEERS = {
    "cwt": {"ridge_length": [3, 6, 12, 24], "min_scale": [1, 2, 5], "amplitude": 0.0001},
    "snip": {"window": [5, 11, 21, 41, 81], "smoothing": [5, 11, 21, 41, 81]},
}
THRESHOLDS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12)


def _fresh(name):
    return [(spectrum, Table(truth)) for spectrum, truth in (scene(name, seed) for seed in FRESH_SEEDS)]


def _f1(found, truth):
    return 2 * len(match(found, truth["mz"], truth["fwhm"] / 2)[0]) / (len(found) + len(truth))


def scenes():
    """Fresh spectra of the project's own scenes, matched one-to-one within half a FWHM."""
    print("| Scene | Sensitivity | FDR | F1 | Peaks per blank |")
    rows = []
    for name in SCENES:
        (scores,) = compare(_fresh(name), "auto", "0.5fwhm", curves=False).summary
        blank = np.mean([len(mzcrest.detect(scene(name, seed, blank=True)[0])) for seed in FRESH_SEEDS])
        rows.append([scores["sensitivity"], scores["fdr"], scores["f1"], blank])
        print("| {} | {:.3f} | {:.3f} | {:.3f} | {:.1f} |".format(name, *rows[-1]), flush=True)
    print("| Mean | {:.3f} | {:.3f} | {:.3f} | {:.1f} |".format(*np.mean(rows, axis=0)))


def peers():
    """F1 on the same spectra of our MassSpecWavelet and MALDIquant, tuned on each scene's truth."""
    print("| Scene |", " | ".join(f"`{peer}` | `{peer}`, tuned" for peer in PEERS), "|")
    rows = []
    for name in SCENES:
        samples = _fresh(name)
        rows.append([f1 for peer in PEERS for f1 in (_default_f1(peer, samples), _tuned_f1(peer, samples))])
        print(f"| {name} |", " | ".join(f"{f1:.3f}" for f1 in rows[-1]), "|", flush=True)
    print("| Mean |", " | ".join(f"{f1:.3f}" for f1 in np.mean(rows, axis=0)), "|")
    print(f"The better tuned peer of each scene has a mean F1 of {np.max(rows, axis=1).mean():.3f}")


def _default_f1(peer, samples):
    return np.mean([_f1(mzcrest.detect(spectrum, peer)["mz"], truth) for spectrum, truth in samples])


def _tuned_f1(peer, samples):
    best = 0
    for candidate in sweep(peer, snr=THRESHOLDS[0], **PEERS[peer]):
        lists = [(mzcrest.detect(spectrum, peer, **candidate.settings), truth) for spectrum, truth in samples]
        for least in THRESHOLDS:
            best = max(best, np.mean([_f1(each["mz"][each["snr"] > least], truth) for each, truth in lists]))
    return best


def difficult():
    for name in get_args(Scene):
        found = hits = true = 0
        for spectrum, truth, _ in simulate("difficult", groups=20, seed=1000, scene=name):
            peaks = mzcrest.detect(spectrum)
            found, true = found + len(peaks), true + len(truth)
            hits += len(match(peaks["mz"], truth["mz"], truth["fwhm"] / 2)[0])
        print(f"{name}: sensitivity {hits / true:.3f}, FDR {1 - hits / found:.3f}")


def reference():
    folder = inputs.data("synthetic")
    _score_table("score_peaks", sorted(folder.glob("*-*.csv.gz")), folder)


def replicates():
    serum, bacteria = inputs.data("maldi/fiedler"), inputs.data("maldi/bacteria")
    _score_table("score_replicates", [*sorted(serum.glob("*.csv.gz")), bacteria], serum.parent)


def clear():
    inputs.data("maldi/varied")
    _score("score_clear")


def stability():
    inputs.data("maldi/varied")
    _score("score_real")


def exports():
    inputs.data("synthetic")
    _score("score_exports")


def _score_table(scorer, spectra, folder):
    inputs.scorer(scorer)
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch) / "peaks.csv"
        subprocess.run([sys.executable, "-m", "mzcrest", "detect", *spectra, "-o", table], check=True)
        _score(scorer, table, folder)


def _score(scorer, *arguments):
    sys.stdout.flush()
    subprocess.run([sys.executable, "-B", "-W", "ignore", inputs.scorer(scorer), *arguments], check=True)


def pixels():
    """The share of each pixel's peaks that are no higher in the other pixels' sum than nine places in ten."""
    with (
        tempfile.TemporaryDirectory() as scratch,
        tarfile.open(inputs.data("maldi/varied/tims/profile.tar.xz")) as archive,
    ):
        archive.extractall(scratch, filter="data")
        spectra = list(mzcrest.read(Path(scratch) / "profile.imzML"))
    # Flight time, in steps of about one point.
    edges = np.arange(17, 39, 8e-5) ** 2
    binned = [np.searchsorted(edges, each.mz) for each in spectra]
    total = np.bincount(
        np.concatenate(binned), np.concatenate([each.intensity for each in spectra]), len(edges)
    )
    absent, charges = [], []
    for spectrum, bins in zip(spectra, binned, strict=True):
        others = np.convolve(total - np.bincount(bins, spectrum.intensity, len(edges)), np.ones(3), "same")
        at = np.searchsorted(edges, mzcrest.detect(spectrum)["mz"])
        around = others.take(at[:, None] + np.arange(-600, 600, 3), mode="clip")
        absent += (others[at] <= np.quantile(around, 0.9, axis=1)).tolist()
        charges += mzcrest.detect(spectrum, deisotope=True)["charge"].tolist()
    envelopes = np.array(charges)[np.array(charges) > 0]
    print(
        f"Pixels: {np.mean(absent) / 0.9:.3f} of {len(absent)} peaks are absent from the others' sum;",
        end=" ",
    )
    print(f"{np.mean(envelopes > 1):.3f} of {len(envelopes)} envelopes are multiply charged")


def known():
    folder = inputs.data("maldi")
    spectra = maldi_spectra(folder)
    print(f"M. D. Anderson spectrum: F1 {scores_on(*morris_spectrum(), 'auto')['one-to-one']:.3f}")
    found = mzcrest.detect(spectra["exampleMS"][0])["mz"]
    proteins = np.array([7034, 12230, 16951, 29023, 46671, 66433])
    single, double = (len(match(found, mz, 0.01 * mz)[0]) for mz in (proteins, (proteins + 1) / 2))
    print(f"CAMDA: {single} proteins, {double} 2+ ions, {np.count_nonzero(found > 5000)} peaks above 5,000")
    for name in ("polylysine", "collagen_I11", "collagen_I14", "collagen_I17"):
        with (folder / f"known/{name.split('_')[0]}_truth.csv").open(encoding="utf-8") as stream:
            members = [float(row["mz"]) for row in csv.DictReader(stream) if row["isotope"] == "0"]
        rows = mzcrest.detect(spectra[name][0], deisotope=True)
        hits = len(match(rows[rows["charge"] == 1]["mz"], members, 0.35)[0])
        print(f"{name}: {hits} of {len(members)} as monoisotopic rows, among {len(rows)}")


def _reference_scenes(folder):
    truth = defaultdict(list)
    with (folder / "truth.csv").open(encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            truth[row["file"]].append((float(row["mz"]), float(row["fwhm"])))
    for name, rows in truth.items():
        yield name.split("-")[0], next(mzcrest.read(folder / name)), *np.transpose(rows)


def _own_scenes():
    for name in SCENES:
        for seed in range(1000, 1030):
            spectrum, truth = scene(name, seed)
            yield name, spectrum, truth["mz"], truth["fwhm"]


def _draw_rates(axes, title, samples):
    observed = defaultdict(list)
    for name, spectrum, mz, fwhm in samples:
        peaks = mzcrest.detect(spectrum, fdr=RATES[-1])
        lists = [peaks["mz"][peaks["q_value"] <= rate] for rate in RATES]
        observed[name].append([1 - len(match(found, mz, fwhm / 2)[0]) / len(found) for found in lists])
    axes.plot([0, 0.2], [0, 0.2], "k--", linewidth=1)
    for name, rows in observed.items():
        axes.plot(RATES, np.mean(rows, axis=0), ".-", linewidth=1, label=name)
    means = np.array([np.mean(rows, axis=0) for rows in observed.values()])
    print(f"{title}: at {RATES}, mean {means.mean(axis=0).round(3)}, worst {means.max(axis=0).round(3)}")
    axes.set(title=title, xlabel="Requested FDR", ylabel="Observed FDR", xlim=(0, 0.21), ylim=(0, 0.21))
    axes.legend(fontsize=7, frameon=False)


def rates():
    """The observed FDR over the requested one. The picture is redrawn only with both of its panels."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_rates(right, "Other shapes and noises, 30 spectra each", _own_scenes())
    with inputs.optional("the reference scenes and the picture"):
        _draw_rates(left, "Reference scenes, 10 spectra each", _reference_scenes(inputs.data("synthetic")))
        figure.savefig(inputs.ROOT / "docs/images/auto-fdr.png", dpi=90)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mzcrest.MzcrestWarning)
    own, real = (scenes, difficult, rates), (reference, exports, replicates, known, clear, stability, pixels)
    inputs.run(__doc__, *own, *real, on_request=(peers,))
