"""The problems that the two surveys draw at random, and when a fit of one counts."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from problems import Weighted
from scipy.spatial.distance import cdist

from skmpot import MultiMarginalPartialOT, PartialBarycenter

# With all pair terms the problem is NP-hard, so a fit on many measures need not converge.
FEW_MEASURES = 6
WIDE_GAP = 0.10  # relative; it counts beyond FEW_MEASURES
MANY_MEASURES = 30
WIDEST_GAP = 0.25  # relative; it counts beyond MANY_MEASURES


@dataclass(frozen=True)
class Problem(ABC):
    """A seed, and one choice from each of the survey's `OPTIONS`."""

    seed: int
    job: str
    m: int
    n: int
    d: int
    data: str
    metric: str
    mass: float | str

    OPTIONS: ClassVar[dict[str, tuple[Any, ...]]]  # one that is repeated is as much likelier
    STREAM: ClassVar[int]  # of random numbers, so that the surveys' choices are independent

    @classmethod
    def draw(cls, seed: int) -> Self:
        rng = np.random.default_rng([seed, cls.STREAM])
        while True:
            choices = {name: each[rng.integers(len(each))] for name, each in cls.OPTIONS.items()}
            if (problem := cls(seed, **choices)).is_sensible:
                return problem

    @property
    @abstractmethod
    def is_sensible(self) -> bool:
        """Whether these choices go together, at a size that the survey covers."""

    @abstractmethod
    def measures(self) -> list[Any]:
        """What `fit` gets."""

    @abstractmethod
    def estimator(self, measures: list[Any], /) -> Any:
        """At the default settings, but for what the problem chose."""

    @abstractmethod
    def fault(self, measures: list[Any], fit: Any, /) -> str | None:
        """What an independent check finds wrong with the fit."""

    @property
    def has_all_pairs(self) -> bool:
        return self.job in ("pairwise", "barycenter") and self.m > 2

    def accepts(self, gap: float) -> bool:
        """Whether this relative gap counts, though the fit did not converge."""
        return self.has_all_pairs and self.m > FEW_MEASURES and gap <= WIDE_GAP

    def clouds(self) -> list[np.ndarray]:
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


class Ordinary(Problem):
    """Clouds of equal weights, at a mass or a price. The bound is checked against the points."""

    STREAM = 0
    OPTIONS: ClassVar = {
        "job": ("pairwise", "pairwise", "chain", "barycenter", "barycenter", "fixed"),
        "m": (2, 2, 3, 3, 4, 6, 10, 30),
        "n": (100, 300, 1000, 3000, 10000, 30000),
        "d": (1, 2, 2, 3, 10, 30),
        "data": ("shifted", "replicates", "mixtures", "counts", "copies", "landmarks"),
        "metric": ("sqeuclidean",) * 3 + ("euclidean", "cityblock", "cosine"),
        "mass": (0.5, 0.8, 0.8, 0.95, 1.0, "price"),
    }

    @property
    def is_sensible(self) -> bool:
        is_too_large = self.m * self.n > (60_000 if self.d <= 3 else 20_000)
        is_odd = self.metric == "cosine" and self.d < 10
        is_undefined = self.job == "barycenter" and self.metric != "sqeuclidean"
        return not (is_too_large or is_odd or is_undefined)

    def measures(self) -> list[np.ndarray]:
        return self.clouds()

    def estimator(self, points: list[np.ndarray]) -> Any:
        params: dict[str, Any] = {"metric": self.metric, "s": self.mass}
        if self.mass == "price":
            typical = np.median(cdist(points[0][:200], points[1][:200], self.metric))
            terms = {"pairwise": self.m * (self.m - 1) / 2, "chain": self.m - 1}.get(self.job, 0.5)
            params |= {"s": None, "max_cost": (0.1 if self.d <= 3 else 0.6) * terms * typical}
        if self.job in ("pairwise", "chain"):
            return MultiMarginalPartialOT(cost=self.job, **params)
        if self.job == "fixed":
            shuffled = np.random.default_rng([self.seed, 2]).permutation(np.vstack(points))
            params["support"] = np.unique(shuffled[: min(self.n, 1000)], axis=0)
        return PartialBarycenter(**params)

    def fault(self, points: list[np.ndarray], fit: Any) -> str | None:
        return None if self.has_true_bound(points, fit) else "FALSE BOUND"

    def least_reduced_cost(self, points: list[np.ndarray], fit: Any) -> float:
        """Exact on a fixed support; otherwise the least that descent from the plan finds."""
        m, f = self.m, fit.potentials_
        if self.job == "fixed":
            terms = (cdist(fit.support, X, self.metric) / m for X in points)
            return sum((C - g).min(axis=1) for C, g in zip(terms, f, strict=True)).min()
        weights = np.eye(m, k=1) + np.eye(m, k=-1) if self.job == "chain" else 1 - np.eye(m)
        weights /= m**2 if self.job == "barycenter" else 1
        tuples = np.array(fit.plan_.sample(40, random_state=0))

        def terms_of(k: int) -> np.ndarray:
            return sum(
                weights[k, j] * cdist(points[j][tuples[:, j]], points[k], self.metric)
                for j in np.flatnonzero(weights[k])
            )

        for k in 2 * list(range(m)):
            tuples[:, k] = (terms_of(k) - f[k]).argmin(axis=1)
        return sum((terms_of(k) / 2 - f[k])[range(40), tuples[:, k]] for k in range(m)).min()

    def has_true_bound(self, points: list[np.ndarray], fit: Any) -> bool:
        slack = 1e-7 * (abs(fit.mass_price_) + fit.cost_) + 1e-12
        proved = fit.s_ * fit.mass_price_ + sum(f.mean() for f in fit.potentials_)
        if fit.lower_bound_ > proved + slack or max(f.max() for f in fit.potentials_) > 0:
            return False
        return fit.s_ == 0 or self.least_reduced_cost(points, fit) >= fit.mass_price_ - slack


@dataclass(frozen=True)
class Wide(Problem):
    """What `Ordinary` holds fixed: hundreds of measures or features, weights, images, the aim."""

    weights: str
    aim: str | float  # a number is eta, as a share of a typical cost

    STREAM = 10
    OPTIONS: ClassVar = {
        "job": ("pairwise", "chain", "barycenter", "barycenter", "fixed", "majority"),
        "m": (2, 3, 5, 10, 30, 100, 500),
        "n": (30, 100, 300, 1000, 3000),
        "d": (1, 2, 2, 3, 10, 50, 300),
        "data": ("shifted", "replicates", "mixtures", "copies", "images", "images"),
        "metric": ("sqeuclidean",) * 3 + ("euclidean",),
        "mass": (0.6, 0.9, 1.0),
        "weights": ("uniform", "uneven", "lopsided"),
        "aim": ("default",) * 3 + ("exact", 0.1, 0.01),
    }

    @property
    def is_sensible(self) -> bool:
        m, is_exact, is_squared = self.m, self.aim == "exact", self.metric == "sqeuclidean"
        is_too_large = m * self.n > (5_000 if is_exact else 100_000 if self.d <= 3 else 20_000)
        is_odd = self.data == "images" and (self.d != 2 or self.n < 100)
        is_odd |= self.job == "majority" and m == 2
        is_undefined = self.job == "barycenter" and not is_squared
        # No method is known that is quick on these.
        is_slow = self.has_all_pairs and self.aim != "default" and m > (3 if is_exact else 5)
        is_slow |= self.job == "pairwise" and m > 100 and not is_squared
        return not (is_too_large or is_odd or is_undefined or is_slow)

    def measures(self) -> list[Weighted]:
        if self.data == "images":
            return self.images()
        rng, measures = np.random.default_rng([self.seed, 12]), []
        for X in self.clouds():
            if self.weights == "lopsided":  # sizes differ by up to 30 times
                X = rng.permutation(X)[: max(5, int(len(X) * 10 ** rng.uniform(-1.5, 0)))]
            masses = np.full(len(X), 1 / len(X))
            if self.weights == "uneven":  # and so are the totals
                masses = rng.gamma(0.7, size=len(X))
                masses = masses / masses.sum() * rng.uniform(1, 2)
            measures.append((X, masses))
        return measures

    def images(self) -> list[Weighted]:
        """Of about ``n`` pixels: an ellipse's outline, and a blot with a tenth of the mass."""
        rng, side = np.random.default_rng([self.seed, 11]), round(self.n**0.5)
        pixels = np.argwhere(np.ones((side, side))) / side

        def image() -> np.ndarray:
            centre, stretch, stray = (
                rng.normal(0.5, 0.05, 2),
                rng.uniform(0.7, 1.3, 2),
                rng.random(2),
            )
            outline = 1 - np.abs(np.hypot(*((pixels - centre) / stretch).T) - 0.28) / 0.09
            blot = 1 - np.hypot(*(pixels - stray).T) / 0.13
            outline, blot = outline.clip(0), blot.clip(0)
            return 0.9 * outline / outline.sum() + 0.1 * blot / max(blot.sum(), 1e-9)

        return [(pixels, image()) for _ in range(self.m)]

    def estimator(self, measures: list[Weighted]) -> Any:
        rng, points = np.random.default_rng([self.seed, 13]), [X for X, _ in measures]
        typical = np.median(cdist(*(rng.permutation(X)[:200] for X in points[:2]), self.metric))
        params: dict[str, Any] = {"metric": self.metric, "s": self.mass, "relative_s": True}
        if self.aim == "exact":
            params["solver"] = "exact"
        elif self.aim != "default":
            weight_on_a_point = {"pairwise": self.m - 1, "chain": 1}.get(self.job, 1 / self.m)
            params["eta"] = self.aim * typical * weight_on_a_point
        if self.job in ("pairwise", "chain"):
            return MultiMarginalPartialOT(cost=self.job, **params)
        if self.job != "barycenter":
            sample = rng.permutation(np.vstack(points))[: min(self.n, 1000)]
            params["support"] = points[0] if self.data == "images" else sample
        if self.job == "majority":
            params |= {"s": None, "skip_cost": (0.2 if self.d <= 3 else 1) * typical}
        return PartialBarycenter(**params)

    def fault(self, measures: list[Weighted], fit: Any) -> str | None:
        for sent, (_, masses) in zip(fit.marginals_, measures, strict=True):
            has_mass = self.job == "majority" or abs(sent.sum() - fit.s_) < 1e-8
            if not (has_mass and (sent <= masses + 1e-9).all()):
                return "INFEASIBLE"
        return None

    def accepts(self, gap: float) -> bool:
        is_very_hard = self.has_all_pairs and self.m > MANY_MEASURES
        return gap <= WIDEST_GAP if is_very_hard else super().accepts(gap)
