"""Reading a barycenter's ``support``, ``n_atoms`` and ``init``."""

from typing import Any

import numpy as np

from skmpot._primitives.c_transform import is_in_range
from skmpot._utils.arrays import Array
from skmpot._validation.conversion import as_points, check_same_columns, first_fault
from skmpot._validation.inputs import Measures


def refuse_atoms_with_others(estimator: Any) -> None:
    """Name the first parameter that a given number of atoms rules out."""
    if estimator.n_atoms is None and estimator.init is None:
        return
    name = "init" if estimator.n_atoms is None else "n_atoms"
    conflicts = [
        (estimator.support is not None, "support=None", "a support fixes their places"),
        (estimator.skip_cost is not None, "skip_cost=None", "skip_cost needs a fixed support"),
        (estimator.metric != "sqeuclidean", "metric='sqeuclidean'", "a mean suits no other metric"),
        (estimator.eta != "auto", "eta='auto'", "an entropic plan has a mean for every tuple"),
        (estimator.solver != "sinkhorn", "solver='sinkhorn'", "that finds only a local optimum"),
    ]
    for is_set, remedy, reason in conflicts:
        if is_set:
            raise ValueError(
                f"With {name}, each atom moves to the mean of its points, and {reason}. Set "
                f"{remedy}, or {name}=None."
            )


def atom_settings(estimator: Any, measures: Measures) -> dict[str, Any]:
    """The solver's ``n_atoms`` and ``init``."""
    n_atoms, d = estimator.n_atoms, measures.points[0].shape[1] if measures.points else 0
    if (init := estimator.init) is not None:
        init = read_atoms(init, "init", n_atoms or "n_atoms", measures)
    if not (n_atoms := n_atoms if init is None else len(init)):
        return {}
    if not is_in_range(*measures.points) or (init is not None and np.abs(init).max() >= 1e60):
        raise ValueError(
            "With n_atoms or init, the largest coordinate must be between 1e-60 and 1e60 in size. "
            "Rescale the points, or drop the farthest."
        )
    last = getattr(estimator, "support_", ()) if estimator.warm_start else ()
    if 0 < len(last) <= n_atoms and np.shape(last)[1:] == (d,):
        init = np.resize(last, (n_atoms, d))  # repeats some, if a price dropped others
    return {"n_atoms": int(n_atoms), "init": init}


def read_atoms(given: Any, name: str, rows: int | str, measures: Measures) -> Array:
    """Finite points in the measures' space. ``rows`` is their number, or a name for any above 0."""
    check_same_columns(given, name, measures.columns)
    atoms, d = as_points(given, name, line=True), measures.points[0].shape[1]
    if atoms.shape != (max(len(atoms), 1) if isinstance(rows, str) else rows, d):
        raise ValueError(
            f"{name} has shape {atoms.shape}, but needs a row for each of {rows} atoms and a "
            f"column for each of {d} features. Give it shape ({rows}, {d}), with at least one row."
        )
    if fault := first_fault(atoms, signed=True):
        raise ValueError(
            f"{name} has a coordinate that is {fault[1]}, in row {fault[0]}. Replace or drop it."
        )
    return atoms
