"""Make the weights of `auto` again, from simulated spectra alone. It takes about 70 minutes on two cores."""

import argparse
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from mzcrest.detectors.auto.weights import WEIGHTS_FILE
from training.judging import judged_cases, train_judge
from training.proposing import train_network


def main():
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=33_000, help="steps of the network that proposes")
    parser.add_argument("--spectra", type=int, default=20_000, help="spectra that the judge learns from")
    parser.add_argument(
        "--judge-only", action="store_true", help="keep the shipped network, after a change to the fit"
    )
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args()

    # Small matrices gain nothing from threads.
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    threadpool_limits(1)
    if arguments.judge_only:
        network = {name: each for name, each in np.load(WEIGHTS_FILE).items() if not name.startswith("judge")}
    else:
        network = train_network(arguments.steps, arguments.seed)
    judge = train_judge(*judged_cases(network, arguments.spectra, arguments.seed), arguments.seed)
    np.savez(arguments.output, **network, **judge)


if __name__ == "__main__":
    main()
