"""Which method serves a problem.

The aim decides first: a gap to close, or the entropic plan at a given eta. Each method says whether
it can serve a request, and with how much memory. Only the tables here say where it is the quickest.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from skmpot._core.objectives import Barycentric
from skmpot._primitives.c_transform import coordinates

from .common.request import Candidate, Request, require_room
from .entropic.approx_mpot import papers_algorithm
from .entropic.dense import dense, dense_pair
from .entropic.elimination import MOST_WORK, elimination, elimination_work, small_triangle, triangle
from .entropic.grid.method import grid
from .entropic.narrow import narrow_graph
from .entropic.quadrature import QuadratureLattice, quadrature
from .entropic.sampling import sampling
from .entropic.sparse import all_tuples, sparse_pair, sparse_tensor
from .entropic.support.method import fixed_support, has_common_points, has_tiny_matrices
from .entropic.tree.method import streamed_pair, tree
from .to_gap.fixed_support import sampled_support
from .to_gap.free_support.boxes import MOST_FEATURES
from .to_gap.free_support.cost import lists_tuples
from .to_gap.free_support.method import free_support
from .to_gap.limits import FEW_MEASURES
from .to_gap.line.method import line
from .to_gap.pair_relaxation.method import pair_relaxation
from .to_gap.small_lp import small_lp
from .to_gap.two_measures import two_measures

# Tuples, up to which Sinkhorn is quickest on the stored tensor.
_SMALL_TENSOR = 2_000_000
# Entries of a support's matrix to each measure, up to which sweeping all beats sampling a few.
_SMALL_MATRIX = 200_000
# Entries of the cost matrices, from which separable kernels on a grid are quicker.
_LARGE_GRID = 250_000
# Entries of a cost matrix, beyond which computing it anew is quicker than storing it.
_LARGE_MATRIX = 25_000_000
# Points in all measures, up to which the dense basis of the small LP is affordable.
_SMALL_LP_POINTS = 200
# Tuples times points, up to which the small LP is quicker than any iterative method.
_SMALL_LP_WORK = 10_000_000
# Iterations. A user who allows fewer wants an early stop, which the small LP cannot give.
_SMALL_LP_ITERATIONS = 100
# Points in all measures, up to which the pair relaxation is quicker than a method made for
# a line or a free support.
_FEW_POINTS = 2000
# Measures, beyond which sweeps beat the line at a partial mass: its work is not linear in them.
_MANY_ON_A_LINE = 50
# Relative gap, below which only a linear program is quick.
_TIGHT_RTOL = 1e-3
# Multiply-adds of elimination that take as long as one matrix entry of the quadrature.
_QUADRATURE_ENTRY_WORK = 200
# Matrix entries, beyond which the quadrature loses to sampling.
_MOST_QUADRATURE_ENTRIES = 2**26

MethodOffer = Callable[[Request], Candidate | None]


class Route(NamedTuple):
    """A method, where it beats those listed after it, and which one goes on if it stalls."""

    method: MethodOffer
    is_quickest: Callable[[Request], bool] = lambda request: True
    fallback: MethodOffer = lambda request: None


def _is_tight(request: Request) -> bool:
    return request.is_exact or request.settings.gap_rtol < _TIGHT_RTOL


def _may_skip(request: Request) -> bool:
    objective = request.objective
    return isinstance(objective, Barycentric) and objective.metric.skip_cost is not None


def _line_is_quickest(request: Request) -> bool:
    """Sorting solves a balanced problem. At a partial mass the line needs a linear program."""
    if request.is_balanced:
        return True
    if request.m > _MANY_ON_A_LINE:
        return request.is_exact
    if request.m == 2 and request.terms and coordinates(request.terms.term(0, 1)):
        return sum(request.shape) > _FEW_POINTS
    if not lists_tuples(request.shape) and free_support(request):  # the program is cubic in m
        return request.is_exact
    return request.terms is None or not _lp_is_small(request)


def _grid_is_quickest(request: Request) -> bool:
    objective = request.objective
    support = objective.support if isinstance(objective, Barycentric) else None
    if support is None and not request.is_at_eta:
        return False
    if support is not None and has_tiny_matrices(request):
        return False
    sizes = request.shape if support is None else [len(support), *request.shape]
    n_axes = request.n_features - _may_skip(request)  # one feature then marks the dummies
    if n_axes == 1 and support is not None and not has_common_points(request):
        return False  # any points on a line are a grid, but truncated kernels sweep them sooner
    # One axis has nothing to separate, but long bands beat whole kernels, which a tree stores.
    is_one_pass = n_axes == 1 and (support is not None or min(sizes) ** 2 < _LARGE_GRID)
    return sizes[0] * sum(sizes[1:]) >= (_LARGE_MATRIX if is_one_pass else _LARGE_GRID)


def _whole_matrices_are_quickest(request: Request) -> bool:
    """For a fixed support. Few measures are left to the pair relaxation, which lists tuples."""
    support = getattr(request.objective, "support", None)
    if support is None:
        return False
    if _may_skip(request):  # sampled arcs stall on a dummy, which takes mass from everywhere
        return True
    if request.m <= FEW_MEASURES:
        return False
    n_entries = len(support) * sum(request.shape) / request.m
    return n_entries <= _SMALL_MATRIX or has_common_points(request)


def _lp_is_small(request: Request) -> bool:
    n_points = sum(request.shape)
    return (
        n_points <= _SMALL_LP_POINTS
        and request.n_tuples * n_points <= _SMALL_LP_WORK
        and request.settings.max_iter >= _SMALL_LP_ITERATIONS
    )


def _free_support_is_quickest(request: Request) -> bool:
    if request.m > FEW_MEASURES:
        return request.n_tuples > _SMALL_TENSOR
    is_large = sum(request.shape) > _FEW_POINTS
    return is_large and request.n_features <= MOST_FEATURES and not _is_tight(request)


def _quadrature_is_quickest(request: Request) -> bool:
    if request.m < 3 or (request.m == 3 and max(request.shape) < _FEW_POINTS):
        return False
    if (lattice := QuadratureLattice.of(request.objective, request.settings)) is None:
        return False
    work = request.n_tuples if request.m == 3 else elimination_work(request.shape)
    return lattice.n_entries <= min(work // _QUADRATURE_ENTRY_WORK, _MOST_QUADRATURE_ENTRIES)


def _elimination_is_quickest(request: Request) -> bool:
    return request.n_tuples > _SMALL_TENSOR and elimination_work(request.shape) <= MOST_WORK


TO_GAP = [
    Route(sparse_pair),
    Route(sparse_tensor),
    Route(line, _line_is_quickest),
    Route(grid, _grid_is_quickest),
    Route(two_measures),
    Route(small_lp, _lp_is_small, fallback=dense),
    Route(free_support, _free_support_is_quickest, fallback=pair_relaxation),
    Route(fixed_support, _whole_matrices_are_quickest),
    Route(sampled_support, lambda request: request.m > FEW_MEASURES, fallback=pair_relaxation),
    Route(small_triangle, lambda request: _is_tight(request) and request.n_tuples <= _SMALL_TENSOR),
    Route(pair_relaxation),
    Route(dense),
    Route(all_tuples),
]

AT_ETA = [
    Route(sparse_pair),
    Route(sparse_tensor),
    Route(grid, _grid_is_quickest),
    Route(fixed_support),
    Route(tree, lambda request: request.m > 2 or request.n_tuples <= _LARGE_MATRIX),
    Route(streamed_pair),
    Route(narrow_graph, lambda request: request.n_tuples > _SMALL_TENSOR),
    Route(quadrature, _quadrature_is_quickest),
    Route(elimination, _elimination_is_quickest),
    Route(sampling, lambda request: request.m > 3 and request.n_tuples > _SMALL_TENSOR),
    Route(triangle),
    Route(dense_pair),
    Route(dense),
    Route(all_tuples),
]


def choose(request: Request) -> tuple[Candidate, Callable[[], Candidate | None]]:
    """The first method that fits in memory, and a function that gives its fallback.

    If none fits, the request is refused before anything is allocated.
    """
    too_large = []
    for route, candidate in _candidates(request):
        if candidate.n_bytes <= request.limit:
            return candidate, partial(_fallback, route, request)
        too_large.append(candidate)
    smallest = min(too_large, key=lambda candidate: candidate.n_bytes)
    remedy = smallest.remedy
    default = replace(request, settings=replace(request.settings, eta="auto", solver="sinkhorn"))
    if any(candidate.n_bytes <= request.limit for _, candidate in _candidates(default)):
        remedy = "Use the default solver with eta='auto', which fits"
    require_room(smallest.n_bytes, request.shape, request.settings, remedy)
    raise AssertionError


def _fallback(route: Route, request: Request) -> Candidate | None:
    candidate = route.fallback(request)
    return candidate if candidate and candidate.n_bytes <= request.limit else None


def _candidates(request: Request) -> Iterator[tuple[Route, Candidate]]:
    """The methods that can serve it: those named, those quick at its size, and then the rest."""
    if request.settings.solver == "approx_mpot":
        routes = [Route(papers_algorithm)]
    elif request.settings.n_atoms:
        routes = [Route(free_support)]
    else:
        routes = AT_ETA if request.is_at_eta else TO_GAP
    turns: list[Callable[[Route], bool]] = [
        lambda route: route.method.__name__ in request.settings.methods,
        lambda route: route.is_quickest(request),
        lambda route: not route.is_quickest(request),
    ]
    for has_turn in turns:
        for route in filter(has_turn, routes):
            if candidate := route.method(request):
                yield route, candidate
