"""The fits behind one call of ``transport_loss``, with their values and gradients as arrays."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from joblib import parallel_config
from scipy import sparse
from sklearn.base import clone

from skmpot._core.measure import Measure
from skmpot._transport.base import BaseTransport
from skmpot._utils.arrays import Array
from skmpot._utils.threads import map_in_threads
from skmpot._validation.precomputed import positions_of_pairs

from .weights import minimised_value, weight_gradient

POINTS, WEIGHTS, COSTS = "points", "weights", "costs"
WHOLE = None  # the key of a cost that is one array

Name = tuple[str, Hashable]  # one of the three kinds of input, and a position, label or key


@dataclass
class Fits:
    """A problem, or an array of problems. A gradient is computed when it is first asked for."""

    estimator: BaseTransport
    inputs: dict[Name, Any]  # as the caller gave them
    batched: frozenset[Name] = frozenset()  # those whose first axis runs over the problems
    batch_shape: tuple[int, ...] = ()  # of the caller's batch; torch.vmap adds axes before it
    in_dicts: frozenset[str] = frozenset()  # the kinds of input that came as dicts, not as lists
    values: Array = field(init=False)
    _fitted: list[tuple[BaseTransport, dict[str, Any]]] = field(init=False)  # with fit's arguments
    _gradients: dict[Name, Array] = field(default_factory=dict)

    def solve(self, arrays: Mapping[Name, Array], shape: tuple[int, ...]) -> None:
        """Fit the problems. ``arrays`` has the tensors' values, with leading axes of ``shape``."""
        problems = []
        for index in np.ndindex(shape):
            items = {name: array[index] for name, array in arrays.items()}
            for name in self.inputs.keys() - items.keys():
                given = self.inputs[name]
                items[name] = given[index[-1]] if name in self.batched else given
            problems.append(self._arguments_of_fit(items))
        if shape:
            # Threads share the fits, which a process would copy without their entropic potentials.
            with parallel_config(backend="threading"):
                fits = self.estimator.fit_many(problems)
        else:
            fits = [clone(self.estimator).fit(**problems[0])]
        self._fitted = list(zip(fits, problems, strict=True))
        self.values = np.reshape(list(map(minimised_value, fits)), shape)

    def gradient(self, name: Name) -> Array:
        """Each problem's derivative in its item of the input ``name``, along one first axis."""
        if not self._fitted:
            return np.empty(0)
        if name not in self._gradients:
            kind, n_jobs = name[0], self.estimator.n_jobs if len(self._fitted) > 1 else 1
            names = [other for other in self.inputs if other[0] == kind]
            keys = [key for _, key in names]
            found = map_in_threads(lambda pair: _gradients(*pair, kind, keys), self._fitted, n_jobs)
            self._gradients |= dict(
                zip(names, map(np.array, zip(*found, strict=True)), strict=True)
            )
        return self._gradients[name]

    def _arguments_of_fit(self, items: Mapping[Name, Any]) -> dict[str, Any]:
        def gathered(kind: str) -> Any:
            by_key = {name[1]: items[name] for name in self.inputs if name[0] == kind}
            return by_key if kind in self.in_dicts else by_key.get(WHOLE, list(by_key.values()))

        if any(kind == COSTS for kind, _ in self.inputs):
            return {"X": gathered(WEIGHTS), "cost_tensor": gathered(COSTS)}
        return {"X": list(map(Measure, gathered(POINTS), gathered(WEIGHTS)))}


def _gradients(
    fit: BaseTransport, arguments: dict[str, Any], kind: str, keys: list[Hashable]
) -> list[Array]:
    """The derivatives in all inputs of one kind."""
    if kind == POINTS:
        return fit.cost_gradient()
    if kind == WEIGHTS:
        return weight_gradient(fit, arguments)
    labels = fit._measures.labels
    if "shares" not in fit._problem:
        if keys == [WHOLE]:
            return [fit.plan_.toarray()]
        return [fit.plan_.pair(i, j) for i, j in positions_of_pairs(keys, labels)]
    if keys == [WHOLE]:
        return [reduce(np.add, (_term_gradient(fit, k) for k in range(len(labels))))]
    is_list = isinstance(arguments["cost_tensor"], list)
    positions = range(len(keys)) if is_list else [fit._measures.position(k, "costs") for k in keys]
    return [_term_gradient(fit, k) for k in positions]


def _term_gradient(barycenter: BaseTransport, k: int) -> Array:
    """Measure k's share, times the plan from the candidates (rows) to its bins."""
    plan = barycenter.plan_
    masses = np.zeros((len(barycenter.weights_), plan.shape[k]))
    for bins, candidates, block in plan._pair_blocks(k, len(plan.shape)):
        dense = block.toarray() if sparse.issparse(block) else block
        np.add.at(masses, np.ix_(candidates, bins), dense.T)
    return barycenter._problem["shares"][k] * masses
