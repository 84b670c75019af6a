"""Exact partial transport between two measures, by a network simplex."""

from .basis import Matching
from .dense import match_dense
from .pricing import Matrix, Stored
from .sparse import match_arcs
from .wrap_up import NoMatchingError

__all__ = ["Matching", "Matrix", "NoMatchingError", "Stored", "match_arcs", "match_dense"]
