"""Exact partial transport between two measures, by a network simplex."""

from .basis import Matching
from .on_arcs import match_arcs
from .on_matrix import MOST_LISTED_PAIRS, match_dense
from .pricing import Matrix, Stored
from .simplex import match_each
from .wrap_up import NoMatchingError

__all__ = [
    "MOST_LISTED_PAIRS",
    "Matching",
    "Matrix",
    "NoMatchingError",
    "Stored",
    "match_arcs",
    "match_dense",
    "match_each",
]
