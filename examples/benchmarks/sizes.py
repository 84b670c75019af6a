"""Draw time against size, for skmpot and its peers: python sizes.py FIGURE.png"""

import sys
from collections.abc import Callable
from functools import partial

import matplotlib.pyplot as plt
import peers
from problems import clouds
from row import fit
from timing import Run

from skmpot import MultiMarginalPartialOT

S = 0.8
DEFAULT = partial(fit, MultiMarginalPartialOT(S))
EXACT = partial(fit, MultiMarginalPartialOT(S, solver="exact"))

# For each number of measures: a name, a solver, and the sizes at which it ends in good time.
CURVES: dict[int, list[tuple[str, Callable[[peers.Clouds], Run], list[int]]]] = {
    2: [
        ("skmpot, within 1%", DEFAULT, [10, 30, 100, 300, 1000, 3000, 10**4, 10**5, 10**6]),
        ("skmpot, exact", EXACT, [10, 30, 100, 300, 1000, 3000, 10**4]),
        ("POT, exact", partial(peers.pot_partial, s=S), [10, 30, 100, 300, 1000, 3000]),
    ],
    3: [
        ("skmpot, within 1%", DEFAULT, [10, 30, 100, 300, 1000, 10**4, 10**5]),
        ("skmpot, exact", EXACT, [10, 30, 100, 300, 1000]),
        ("SciPy linprog, exact", partial(peers.whole_lp, s=S), [10, 20, 30, 50, 70]),
    ],
}


def main(path: str) -> None:
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for (m, curves), axes in zip(CURVES.items(), panels, strict=True):
        for name, solve, sizes in curves:
            times = [solve(partial(clouds, m, n)).seconds for n in sizes]
            print(m, name, dict(zip(sizes, times, strict=True)), flush=True)
            axes.loglog(sizes, times, "o-", markersize=4, label=name)
        axes.set(title=f"{m} clouds in the plane, s = {S}", xlabel="points in each cloud")
        axes.grid(alpha=0.3)
        axes.legend()
    panels[0].set_ylabel("seconds")
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(sys.argv[1])
