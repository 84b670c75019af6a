"""The names under which the parts of a plan are pickled."""

from typing import Any

from skmpot._core.parts import Part, ProductPart, SharedPart, SparsePart

from .clique import CliquePart
from .dense import DensePart
from .grid import GridPart
from .junction import JunctionPart
from .star import StarPart
from .tree import HiddenCentrePart, TreePart

# These names, and the fields of each part, belong to the stored format.
_KINDS: dict[str, type[Part]] = {
    "dense": DensePart,
    "grid": GridPart,
    "hidden_hub": HiddenCentrePart,
    "junction": JunctionPart,
    "product": ProductPart,
    "sparse": SparsePart,
    "star": StarPart,
    "tree": TreePart,
    "triangle": CliquePart,  # of any number of measures, from format 3 on
}


def part_to_state(part: Part) -> tuple[str, dict[str, Any]]:
    """The part as plain data."""
    if isinstance(part, SharedPart):
        return "shared", part.to_fields() | {"merged": part_to_state(part.merged)}
    return next(name for name, kind in _KINDS.items() if type(part) is kind), part.to_fields()


def part_from_state(kind: str, fields: dict[str, Any]) -> Part:
    """The inverse of `part_to_state`."""
    if kind == "shared":
        return SharedPart.from_fields(fields | {"merged": part_from_state(*fields["merged"])})
    return _KINDS[kind].from_fields(fields)
