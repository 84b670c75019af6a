r"""The two ways to write a partial problem as a balanced one.

Both give every measure one more point, a dummy, that receives the mass left out. A tuple's *layer*
is its number of dummy indices: layer 0 keeps the given costs, and each other layer has one cost
for all its tuples. An optimal plan of the balanced problem, cropped to layer 0, is an optimal plan
of the partial one (Le, Nguyen, Nguyen, Pham and Ho, Theorems 1 and 2).
"""

import math
from collections.abc import Iterable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["extend", "select_form"]

_Form = Literal["first", "second"]
_Floats = NDArray[np.float64]

# Weights are often normalised in single precision, so equal masses differ by about this share.
_MASS_ROUNDING = float(np.finfo(np.float32).eps)
# Relative error of a short sum in double precision.
_SUM_ROUNDING = 16 * float(np.finfo(np.float64).eps)


def select_form(weights: Iterable[ArrayLike], s: float) -> Literal["first", "second"]:
    r"""Name the simpler of the two forms that is valid for these masses.

    The first form needs total masses :math:`|r_k|` that are close to each other:

    .. math:: \sum_i |r_i| \ge (m - 1) |r_k| + s \quad \text{for every } k.

    That always holds for two measures, and for equal masses. The second form is always valid.

    Parameters
    ----------
    weights : sequence of m array-likes of shape (n_k,)
        The weights :math:`r_k` of each measure's points.
    s : float
        The mass to transport, at most the smallest total mass.

    Returns
    -------
    {"first", "second"}
        ``"first"`` where the condition holds, up to rounding.

    Examples
    --------
    >>> from skmpot.forms import select_form
    >>> select_form([[0.5, 0.5], [1.0], [0.3, 0.7]], s=0.8)
    'first'
    >>> select_form([[0.5, 0.5], [1.0], [3.0, 7.0]], s=0.8)
    'second'
    """
    checked = _check_weights(weights)
    return _resolve_form("auto", checked, _check_mass(s, checked))


def extend(
    cost_tensor: ArrayLike,
    weights: Iterable[ArrayLike],
    s: float,
    form: str = "auto",
    layer_costs: ArrayLike | None = None,
) -> tuple[NDArray[np.float64], list[NDArray[np.float64]]]:
    r"""Build the balanced problem that has the same optimum as a partial one.

    In the **first form** the dummy of measure :math:`k` weighs
    :math:`(\sum_i |r_i| - s) / (m - 1) - |r_k|`, and layer :math:`j` costs :math:`A_j`, where
    :math:`0 = A_1 < A_2 < \dots < A_m`. An optimal plan uses layers 0 and 1.

    In the **second form** it weighs :math:`\sum_{i \ne k} |r_i| - (m - 1) s`, and layer :math:`j`
    costs :math:`D_j`, where :math:`D_{m-1} = 0 < D_m`. With :math:`D_0 = \max C`, the second
    differences :math:`d_j = D_{j+1} - 2 D_j + D_{j-1}` must satisfy
    :math:`d_j \le (m - 1 - j)\, d_{j+1}` for :math:`j \le m - 3`, and :math:`d_{m-2} < 0`.
    An optimal plan uses layers 0 and :math:`m - 1`.

    Parameters
    ----------
    cost_tensor : array-like of shape (n_1, ..., n_m)
        The costs :math:`C \ge 0`. The first form also takes ``inf``, for a forbidden tuple.
    weights : sequence of m array-likes of shape (n_k,)
        The weights :math:`r_k` of each measure's points.
    s : float
        The mass to transport, at most the smallest total mass.
    form : {"auto", "first", "second"}, default="auto"
        ``"auto"`` follows :func:`select_form`.
    layer_costs : array-like of shape (m,), default=None
        :math:`A_1, \dots, A_m` or :math:`D_1, \dots, D_m`. With :math:`c` the largest finite cost
        (1 if that is 0), the defaults are :math:`A_j = (j - 1) c`, or :math:`D_m = c` and
        :math:`d_j = -2 c\, (m - 1 - j)!`.

    Returns
    -------
    extended_cost : ndarray of shape (n_1 + 1, ..., n_m + 1)
        The costs, with the dummies last on each axis.
    extended_weights : list of m ndarrays of shape (n_k + 1,)
        The weights, which now have equal totals.

    Examples
    --------
    >>> from skmpot.forms import extend
    >>> cost, weights = extend([[1, 4], [2, 3]], [[0.5, 0.5], [1.0, 1.0]], s=0.75)
    >>> cost
    array([[1., 4., 0.],
           [2., 3., 0.],
           [0., 0., 4.]])
    >>> weights
    [array([0.5 , 0.5 , 1.25]), array([1.  , 1.  , 0.25])]
    """
    checked = _check_weights(weights)
    s = _check_mass(s, checked)
    resolved = _resolve_form(form, checked, s)
    cost = _check_cost(cost_tensor, checked, resolved)

    largest = float(cost.max(initial=0.0, where=cost < np.inf))
    if layer_costs is None:
        layers = _default_layer_costs(resolved, cost.ndim, largest)
    else:
        layers = _check_layer_costs(layer_costs, resolved, cost.ndim, largest)
    dummies = _dummy_masses(resolved, _totals(checked), s)
    extended_weights = [np.append(r, dummy) for r, dummy in zip(checked, dummies, strict=True)]
    return _add_layers(cost, layers), extended_weights


def _resolve_form(form: str, weights: Sequence[ArrayLike], s: float) -> _Form:
    """Turn the ``form`` parameter into the form in force, for weights that are already checked."""
    if form == "second":
        return "second"
    if form not in ("auto", "first"):
        raise ValueError(f"form must be 'auto', 'first' or 'second'; got {form!r}.")
    masses = _totals(weights)
    m, total, heaviest = len(masses), math.fsum(masses), int(masses.argmax())
    needed = (m - 1) * masses[heaviest] + s
    if needed - total <= m * _MASS_ROUNDING * s + _SUM_ROUNDING * total:
        return "first"
    if form == "auto":
        return "second"
    raise ValueError(
        "The first form needs total masses that are close to each other: their sum must be at "
        f"least (m - 1) * mass + s for every measure. The sum is {total:.9g}, but measure "
        f"{heaviest} (counting from 0) has mass {masses[heaviest]:.9g} and needs {needed:.9g}, so "
        "its dummy point would have a negative mass. Use form='second' or form='auto'."
    )


def _totals(weights: Iterable[ArrayLike]) -> _Floats:
    return np.array([np.asarray(r).sum(dtype=np.float64) for r in weights])


def _dummy_masses(form: _Form, masses: _Floats, s: float) -> _Floats:
    m, total = len(masses), math.fsum(masses)
    extended_total = (total - s) / (m - 1) if form == "first" else total - (m - 1) * s
    # Rounding must not make a dummy negative, or the totals unequal.
    return max(extended_total, masses.max()) - masses


def _add_layers(cost: _Floats, layer_costs: _Floats) -> _Floats:
    is_dummy = [(np.arange(n + 1) == n).astype(np.uint8) for n in cost.shape]
    layer = sum(np.meshgrid(*is_dummy, indexing="ij", sparse=True))
    extended = np.append(0.0, layer_costs)[layer]
    extended[(slice(-1),) * cost.ndim] = cost
    return extended


def _default_layer_costs(form: _Form, m: int, largest: float) -> _Floats:
    scale = largest or 1.0
    if form == "first":
        layers = [j * scale for j in range(m)]
    else:
        # Summing twice gives a sequence with the wanted second differences; adding a straight
        # line then fixes D_0 and D_{m-1} and leaves those differences alone.
        differences = [-2.0 * math.factorial(m - 1 - j) for j in range(1, m - 1)]
        curve = np.cumsum(np.cumsum([0.0, 0.0, *differences]))
        line = np.linspace(largest / scale, -curve[-1], m)
        layers = [scale * float(value) for value in (curve + line)[1:]] + [scale]
    if not np.isfinite(layers).all():
        raise ValueError(
            f"The layer costs overflow, as the largest cost is {largest:g}. Scale the costs down."
        )
    return np.array(layers)


def _check_layer_costs(layer_costs: ArrayLike, form: _Form, m: int, largest: float) -> _Floats:
    layers = np.asarray(layer_costs, dtype=np.float64)
    if layers.shape != (m,) or not np.isfinite(layers).all():
        raise ValueError(
            f"layer_costs must be {m} finite numbers, for layers 1 to {m}; got {layers.tolist()}."
        )
    unmet = _unmet_by_first(layers) if form == "first" else _unmet_by_second(layers, largest)
    if unmet:
        raise ValueError(
            f"The {form} form needs {unmet}; got layer_costs={layers.tolist()}. Otherwise the "
            "cropped plan may not be optimal or of mass s. layer_costs=None gives valid ones."
        )
    return layers


def _unmet_by_first(layers: _Floats) -> str | None:
    """The condition of Theorem 1 that A_1, ..., A_m break, if any."""
    is_valid = layers[0] == 0 and (np.diff(layers) > 0).all()
    return None if is_valid else "0 = A_1 < A_2 < ... < A_m"


def _unmet_by_second(layers: _Floats, largest: float) -> str | None:
    """The condition of Theorem 2 that D_1, ..., D_m break, if any."""
    m = len(layers)
    if layers[-2] != 0 or layers[-1] <= 0:
        return f"D_{m - 1} = 0 and D_{m} > 0"
    sequence = np.append(largest, layers[:-1])
    d = dict(enumerate(np.diff(sequence, n=2), start=1))
    rounding = _SUM_ROUNDING * np.abs(sequence).max()
    if m > 2 and d[m - 2] >= -rounding:
        return (
            f"a strictly concave sequence from D_0 = max C = {largest:g}, but the second "
            f"difference d_{m - 2} = {d[m - 2]:g} is not negative"
        )
    for j in range(1, m - 2):
        if d[j] > (m - 1 - j) * d[j + 1] + m * rounding:
            return (
                f"second differences with d_{j} <= {m - 1 - j} * d_{j + 1}, but from "
                f"D_0 = max C = {largest:g} they are d_{j} = {d[j]:g} and d_{j + 1} = {d[j + 1]:g}"
            )
    return None


def _check_weights(weights: Iterable[ArrayLike]) -> list[_Floats]:
    checked = [np.asarray(r, dtype=np.float64) for r in weights]
    if len(checked) < 2:
        raise ValueError(f"weights must hold at least two weight vectors; got {len(checked)}.")
    for k, r in enumerate(checked):
        if r.ndim != 1 or r.size == 0:
            raise ValueError(
                f"The weights of measure {k} must be a non-empty vector; got shape {r.shape}."
            )
        if not np.isfinite(r).all() or (r < 0).any():
            raise ValueError(f"The weights of measure {k} must be finite and not negative.")
    return checked


def _check_mass(s: float, weights: list[_Floats]) -> float:
    smallest = float(_totals(weights).min())
    if not 0 <= s <= smallest * (1 + 8 * _MASS_ROUNDING):
        raise ValueError(f"s must lie between 0 and the smallest total mass, {smallest}; got {s}.")
    return min(float(s), smallest)


def _check_cost(cost_tensor: ArrayLike, weights: list[_Floats], form: _Form) -> _Floats:
    cost = np.asarray(cost_tensor, dtype=np.float64)
    shape = tuple(len(r) for r in weights)
    if cost.shape != shape:
        raise ValueError(
            f"cost_tensor must have shape {shape}, an axis for each weight vector; "
            f"got {cost.shape}."
        )
    least = cost.min()
    if not least > -np.inf:
        raise ValueError("cost_tensor contains NaN or -inf. Give every tuple a cost.")
    if least < 0:
        raise ValueError(
            f"Both forms need costs that are not negative, but the least is {least:g}. Subtract it "
            "from cost_tensor: the mass is fixed, so the optimal plans stay the same."
        )
    if form == "second" and cost.max() == np.inf:
        raise ValueError(
            "The second form needs finite costs, as its layer costs start from the largest one, "
            "but some are inf. Use the first form if the masses allow it, or an estimator with "
            "solver='sinkhorn' or solver='exact'."
        )
    return cost
