"""Fit ordinary problems drawn at random, and plot the share that is certified against time.

A problem counts if the fit converges and its bound survives a check against the points. Over six
measures with all pair terms, a gap of 10% counts too. Run it alone, on Linux or macOS.
"""

import argparse
import multiprocessing
import time
import warnings
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from timing import matrix_product_seconds, peak_memory

from skmpot import MultiMarginalPartialOT, PartialBarycenter

QUICK, LONGEST = 250, 1500  # in G
OPTIONS: dict[str, tuple[Any, ...]] = {  # one that is repeated is as much likelier
    "job": ("pairwise", "pairwise", "chain", "barycenter", "barycenter", "fixed"),
    "m": (2, 2, 3, 3, 4, 6, 10, 30),
    "n": (100, 300, 1000, 3000, 10000, 30000),
    "d": (1, 2, 2, 3, 10, 30),
    "data": ("shifted", "replicates", "mixtures", "counts", "copies", "landmarks"),
    "metric": ("sqeuclidean",) * 3 + ("euclidean", "cityblock", "cosine"),
    "mass": (0.5, 0.8, 0.8, 0.95, 1.0, "price"),
}


class Trial(NamedTuple):
    seconds: float
    is_certified: bool
    remark: str


@dataclass(frozen=True)
class Job:
    seed: int
    job: str
    m: int
    n: int
    d: int
    data: str
    metric: str
    mass: float | str

    @classmethod
    def draw(cls, seed: int) -> Job:
        rng = np.random.default_rng([seed, 0])
        while True:
            job = cls(seed, *(own[rng.integers(len(own))] for own in OPTIONS.values()))
            is_too_large = job.m * job.n > (60_000 if job.d <= 3 else 20_000)
            is_odd = job.metric == "cosine" and job.d < 10
            is_undefined = job.job == "barycenter" and job.metric != "sqeuclidean"
            if not (is_too_large or is_odd or is_undefined):
                return job

    def measures(self) -> list[np.ndarray]:
        """Of 80 to 100% of ``n`` points each, a tenth of which are strays."""
        rng, n, d = np.random.default_rng([self.seed, 1]), self.n, self.d
        centres, objects = 2 * rng.normal(size=(8, d)), rng.normal(size=(n, d))
        noise = 0.2 * n ** (-1 / d)
        if self.data == "landmarks":  # fifty groups of very different widths
            group, widths = rng.integers(50, size=n), 10 ** rng.uniform(-2.5, -0.5, size=(50, 1))
            objects, noise = rng.normal(size=(50, d))[group] + widths[group] * objects, noise / 100

        def inliers(size: int) -> np.ndarray:
            X = rng.normal(size=(size, d))
            match self.data:
                case "shifted":
                    return X + rng.normal(size=d) / np.sqrt(d)
                case "replicates":
                    return X + centres[rng.integers(8, size=size)]
                case "mixtures":
                    kinds = rng.choice(8, size, p=rng.dirichlet(np.full(8, 10)))
                    return X + (centres[kinds] + 0.5 * rng.normal(size=d))
                case "counts":
                    return 1.0 + rng.poisson(np.exp(1.5 + 0.3 * rng.normal(size=d)), size=(size, d))
            return objects[rng.permutation(n)[:size]] + noise * X

        def measure(size: int) -> np.ndarray:
            X = inliers(int(0.9 * size))
            strays = X.mean(axis=0) + 3 * X.std(axis=0) * rng.normal(size=(size - len(X), d))
            return np.vstack([X, np.abs(strays).round() + 1 if self.data == "counts" else strays])

        return [measure(int(n * rng.uniform(0.8, 1))) for _ in range(self.m)]

    def estimator(self, measures: list[np.ndarray]) -> Any:
        params: dict[str, Any] = {"metric": self.metric, "s": self.mass}
        if self.mass == "price":
            typical = np.median(cdist(measures[0][:200], measures[1][:200], self.metric))
            terms = {"pairwise": self.m * (self.m - 1) / 2, "chain": self.m - 1}.get(self.job, 0.5)
            params |= {"s": None, "max_cost": (0.1 if self.d <= 3 else 0.6) * terms * typical}
        if self.job in ("pairwise", "chain"):
            return MultiMarginalPartialOT(cost=self.job, **params)
        if self.job == "fixed":
            shuffled = np.random.default_rng([self.seed, 2]).permutation(np.vstack(measures))
            params["support"] = np.unique(shuffled[: min(self.n, 1000)], axis=0)
        return PartialBarycenter(**params)

    def least_reduced_cost(self, measures: list[np.ndarray], fit: Any) -> float:
        """Exact on a fixed support; otherwise the least that descent from the plan finds."""
        m, f = self.m, fit.potentials_
        if self.job == "fixed":
            spokes = (cdist(fit.support, X, self.metric) / m for X in measures)
            return sum((C - own).min(axis=1) for C, own in zip(spokes, f, strict=True)).min()
        weights = np.eye(m, k=1) + np.eye(m, k=-1) if self.job == "chain" else 1 - np.eye(m)
        weights /= m**2 if self.job == "barycenter" else 1
        tuples = np.array(fit.plan_.sample(40, random_state=0))

        def terms_of(k: int) -> np.ndarray:
            return sum(
                weights[k, j] * cdist(measures[j][tuples[:, j]], measures[k], self.metric)
                for j in np.flatnonzero(weights[k])
            )

        for k in 2 * list(range(m)):
            tuples[:, k] = (terms_of(k) - f[k]).argmin(axis=1)
        return sum((terms_of(k) / 2 - f[k])[range(40), tuples[:, k]] for k in range(m)).min()

    def has_true_bound(self, measures: list[np.ndarray], fit: Any) -> bool:
        slack = 1e-7 * (abs(fit.mass_price_) + fit.cost_) + 1e-12
        proved = fit.s_ * fit.mass_price_ + sum(f.mean() for f in fit.potentials_)
        if fit.lower_bound_ > proved + slack or max(f.max() for f in fit.potentials_) > 0:
            return False
        return fit.s_ == 0 or self.least_reduced_cost(measures, fit) >= fit.mass_price_ - slack

    def run(self, pipe: Connection) -> None:
        warnings.simplefilter("ignore")
        measures = self.measures()
        estimator, start = self.estimator(measures), time.perf_counter()
        fit = estimator.fit(measures)
        seconds, megabytes = time.perf_counter() - start, peak_memory() / 1e6
        gap, is_true = fit.gap_ / (fit.cost_ or np.inf), self.has_true_bound(measures, fit)
        is_hard = self.m > 6 and self.job in ("pairwise", "barycenter")
        remark = f"{fit.structure_}, gap {gap:.1%}, {megabytes:.0f} MB"
        is_met = fit.converged_ or (is_hard and gap <= 0.1)
        pipe.send(Trial(seconds, is_met and is_true, remark + ", FALSE BOUND" * (not is_true)))


def attempt(job: Job, seconds: float) -> Trial:
    """In a process of its own, which is stopped after so long."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=job.run, args=(theirs,))
    process.start()
    theirs.close()
    try:
        return ours.recv() if ours.poll(seconds) else Trial(np.inf, False, "no answer")
    except EOFError:
        return Trial(np.inf, False, "failed")
    finally:
        process.kill()
        process.join()


def plot(times: np.ndarray, path: Path) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 3.2), layout="constrained")
    steps = np.append(np.sort(times[times <= LONGEST]), LONGEST)
    axes.step(steps, [100 * np.mean(times <= limit) for limit in steps], where="post")
    for limit in QUICK, LONGEST:
        share = 100 * np.mean(times <= limit)
        axes.plot(limit, share, "ko", markersize=4)
        label = f"{share:.0f}% within\n{limit:,} G"
        axes.annotate(label, (limit, share - 5), ha="center", va="top")
    axes.set(xscale="log", ylim=(0, 103), xlabel="time, in G", ylabel="certified, in %")
    axes.set_xlim(right=1.6 * LONGEST)
    axes.set_title(f"{len(times)} ordinary problems")
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, help="the last seed")
    parser.add_argument("--plot", type=Path, help="the file for the figure")
    arguments, unit, times = parser.parse_args(), matrix_product_seconds(), []
    for job in map(Job.draw, range(arguments.first, arguments.last + 1)):
        trial = attempt(job, LONGEST * unit + 3)
        times.append(trial.seconds / unit if trial.is_certified else np.inf)
        verdict = "" if trial.is_certified else "(not met)"
        print(
            *vars(job).values(),
            f"| {trial.seconds / unit:.0f} G,",
            trial.remark,
            verdict,
            flush=True,
        )
    shares = [
        f"{np.mean(np.array(times) <= most):.1%} within {most} G" for most in (QUICK, LONGEST)
    ]
    print(f"G = {1000 * unit:.0f} ms. Certified: {', '.join(shares)}")
    if arguments.plot:
        plot(np.array(times), arguments.plot)


if __name__ == "__main__":
    main()
