"""A cost whose pair terms form a tree, served by passing messages."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from skmpot._core.metric import PairCost
from skmpot._core.parts import Part
from skmpot._plan.tree import TreePart
from skmpot._solve.common.interfaces import Update
from skmpot._solve.common.pair_sum import Terms, row_means
from skmpot._solve.entropic.coarsening import Coarsenable
from skmpot._utils.arrays import Array, ratio, to_mass

from .message import Edge, Message


class TreeCost(Coarsenable):
    """Two measures, a chain, or any tree. No kernel takes more than ``kernel_memory`` bytes."""

    structure = "tree"
    _coarsens_from = 900

    def __init__(
        self, terms: Terms, n_measures: int, kernel_memory: float = np.inf, root: int = 0
    ) -> None:
        super().__init__(terms, n_measures)
        self._kernel_memory = kernel_memory
        self._root = root
        neighbours: dict[int, dict[int, PairCost]] = defaultdict(dict)
        for (i, j), term in terms.items():
            neighbours[i][j], neighbours[j][i] = term, term.T
        self._parents: dict[int, int] = {}
        self._children: dict[int, list[int]] = {}
        order = [root]
        for node in order:
            self._children[node] = [k for k in neighbours[node] if k != self._parents.get(node)]
            self._parents |= dict.fromkeys(self._children[node], node)
            order += self._children[node]
        # Messages from each child up to its parent, and from the parent down to it.
        self._up = {c: self._message(neighbours[p][c]) for c, p in self._parents.items()}
        self._down = {c: self._message(neighbours[c][p]) for c, p in self._parents.items()}

    def sweep(self, potentials: Sequence[Array], eta: float, update: Update) -> list[Array]:
        F = self._padded(potentials)
        upward, _ = self._collect(F, lambda child, h: self._up[child](h, eta))
        # A depth-first walk, with its own stack because a chain may be deeper than Python's.
        # A frame holds a node, the children left, and for each the sum of its later siblings.
        stack: list[tuple[int, list[int], list[Any]]] = []
        from_parent: dict[int, Any] = {}
        from_visited: dict[int, Any] = defaultdict(float)

        def enter(node: int, message: Any) -> None:
            waiting = self._children[node][::-1]
            later = list(accumulate((upward[child] for child in waiting), initial=0.0))
            from_parent[node] = message
            below = later.pop()
            if node < len(self.shape):
                F[node] = update(node, message + below)
            stack.append((node, waiting, later))

        enter(self._root, 0.0)
        while len(from_parent) < len(F):
            node, waiting, later = stack[-1]
            h = F[node] - from_visited[node]
            if waiting:
                child = waiting.pop()
                enter(child, self._down[child](h - from_parent[node] - later.pop(), eta))
            else:
                stack.pop()
                from_visited[self._parents[node]] += self._up[node](h, eta)
        return F[: len(self.shape)]

    def gibbs(self, potentials: Sequence[Array], eta: float) -> Part:
        _, h = self._collect(self._padded(potentials), lambda child, h: self._up[child](h, eta))
        links = {child: message.link(h[child], eta) for child, message in self._up.items()}
        factors = [np.ones(n) for n in self.axes]
        factors[self._root] = to_mass(h[self._root] / eta)
        return TreePart(self._root, self._parents, links, factors)

    def total(self, part: Part) -> float:
        assert isinstance(part, TreePart)
        flow = part.flow()
        total = 0.0
        for child, parent in self._parents.items():
            scale = ratio(flow.marginals[parent], flow.row_sums[child])
            costs = self._up[child].row_costs(part.links[child], flow.below[child])
            total += scale[scale > 0] @ costs[scale > 0]
        return float(total)

    def independent(self, shares: Sequence[Array]) -> tuple[list[Array], float]:
        mean = 0.0
        for child, parent in self._parents.items():
            used = shares[parent] > 0
            mean += shares[parent][used] @ row_means(self._up[child].cost, shares[child])[used]
        return list(shares), float(mean)

    def pricing(self, potentials: Sequence[Array]) -> Array:
        best_child, best_parent = {}, {}

        def send(child: int, h: Array) -> Array:
            least, best_child[child] = self._up[child].argmin(h)
            return least

        F = self._padded(potentials)
        upward, _ = self._collect(F, send)
        from_parent: dict[int, Any] = {self._root: 0.0}
        for node, children in self._children.items():
            later = list(accumulate((upward[child] for child in children[::-1]), initial=0.0))[:-1]
            h = F[node] - from_parent[node]
            for child in children:
                from_parent[child], best_parent[child] = self._down[child].argmin(h - later.pop())
                h = h - upward[child]
        # Start a tuple at every point, climb to the root, then fill in the other branches.
        tuples = np.full((sum(self.axes), len(F)), -1)
        owner = np.repeat(np.arange(len(F)), self.axes)
        tuples[np.arange(len(tuples)), owner] = np.concatenate([np.arange(n) for n in self.axes])
        for child, parent in reversed(self._parents.items()):
            known = tuples[:, child] >= 0
            tuples[known, parent] = best_parent[child][tuples[known, child]]
        for child, parent in self._parents.items():
            unknown = tuples[:, child] < 0
            tuples[unknown, child] = best_child[child][tuples[unknown, parent]]
        return tuples

    def edges(self) -> list[tuple[int, int, PairCost]]:
        """``(parent, child, term)``, parents first."""
        return [(parent, child, self._up[child].cost) for child, parent in self._parents.items()]

    def subset(self, indices: Sequence[Array]) -> Coarsenable:
        return TreeCost(self._terms_on(indices), len(self.shape), self._kernel_memory)

    def _message(self, term: PairCost) -> Edge:
        return Message(term, self._kernel_memory)

    def _padded(self, potentials: Sequence[Array]) -> list[Array]:
        """The potentials, with zeros for a fixed support, whose masses are free."""
        return [*potentials, *(np.zeros(n) for n in self.axes[len(self.shape) :])]

    def _collect(
        self, F: list[Array], send: Callable[[int, Array], Array]
    ) -> tuple[dict[int, Array], list[Array]]:
        """Each child's message to its parent, and each potential less its children's messages."""
        upward, h = {}, list(F)
        for child, parent in reversed(self._parents.items()):
            upward[child] = send(child, h[child])
            h[parent] = h[parent] - upward[child]
        return upward, h


class OneEdgeCost(TreeCost):
    """Two measures, under their own name in ``structure_``."""

    structure = "pair"
