"""The ways to store a tensor of masses. A plan is a sum of such parts."""

from typing import Any

from .base import Part, sample_parts, sum_marginals
from .dense import DensePart
from .product import ProductPart
from .sparse import SparsePart
from .tree import TreePart
from .triangle import TrianglePart

__all__ = [
    "DensePart",
    "Part",
    "ProductPart",
    "SparsePart",
    "TreePart",
    "TrianglePart",
    "part_from_state",
    "part_to_state",
    "sample_parts",
    "sum_marginals",
]

# These names, and the fields of each part, belong to the stored format.
_KINDS: dict[str, type[Part]] = {
    "dense": DensePart,
    "product": ProductPart,
    "sparse": SparsePart,
    "tree": TreePart,
    "triangle": TrianglePart,
}


def part_to_state(part: Part) -> tuple[str, dict[str, Any]]:
    """The part as plain data."""
    return next(name for name, kind in _KINDS.items() if type(part) is kind), part.to_fields()


def part_from_state(kind: str, fields: dict[str, Any]) -> Part:
    """The inverse of `part_to_state`."""
    return _KINDS[kind].from_fields(fields)
