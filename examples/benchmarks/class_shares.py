"""Count how often BatchAligner keeps the accuracy across two batches whose class shares differ.

    python examples/benchmarks/class_shares.py --seeds 100 199

A trial loses accuracy if it ends over 0.03 below that of the same rows without a batch effect. The
aligner was tuned on seeds below 100.
"""

import argparse
import warnings

import numpy as np
from batch_problems import accuracy, unequal_shares

from skmpot import BatchAligner

TOLERATED_LOSS = 0.03


def trial(seed: int) -> tuple[bool, bool]:
    """Whether the alignment loses accuracy, and whether it warns."""
    (X, batch, label), clean = unequal_shares(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        aligned = BatchAligner().fit_transform(X, sample_measure=batch)
    loss = accuracy(clean, batch, label) - accuracy(aligned, batch, label)
    return loss > TOLERATED_LOSS, bool(caught)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 199], metavar=("FIRST", "LAST"))
    first, last = parser.parse_args().seeds
    loses, warns = np.transpose([trial(seed) for seed in range(first, last + 1)])
    print(
        f"{np.mean(~loses):.0%} keep the accuracy, {np.mean(loses & ~warns):.0%} lose it without "
        f"a warning, {np.mean(warns):.0%} warn"
    )


if __name__ == "__main__":
    main()
