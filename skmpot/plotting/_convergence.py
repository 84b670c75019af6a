"""The progress of a solver."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ConvergenceDisplay:
    """The cost and its lower bound, or the marginals' error, against the sweeps.

    Use :meth:`from_estimator` to make one.

    Parameters
    ----------
    history : dict of array-likes
        An estimator's ``history_``.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.
    lines_ : list of matplotlib Line2Ds
        The curves; the cost comes before its bound.

    Examples
    --------
    >>> from skmpot import MultiMarginalPartialOT
    >>> from skmpot.datasets import make_contaminated_clouds
    >>> from skmpot.plotting import ConvergenceDisplay
    >>> clouds = make_contaminated_clouds(18, 2, random_state=0)
    >>> display = ConvergenceDisplay.from_estimator(MultiMarginalPartialOT(s=0.8).fit(clouds))
    """

    def __init__(self, *, history: Mapping[str, ArrayLike]) -> None:
        self.history = history

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        kind: str = "bounds",
        name: str | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Draw the history of a fitted estimator.

        Parameters
        ----------
        estimator : MultiMarginalPartialOT or PartialBarycenter
            A fitted estimator.
        kind : {"bounds", "cost", "error"}, default="bounds"
            As in :meth:`plot`.
        name : str, default=None
            The run's name in the legend, to compare several on the same axes.
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.

        Returns
        -------
        ConvergenceDisplay
            The display, which holds what was drawn.
        """
        check_is_fitted(estimator)
        return cls(history=estimator.history_).plot(ax, kind=kind, name=name)

    def plot(
        self, ax: Axes | None = None, *, kind: str = "bounds", name: str | None = None
    ) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. By default, in a new figure.
        kind : {"bounds", "cost", "error"}, default="bounds"
            ``"bounds"`` draws the cost and the lower bound at each check of the certificate, and
            ``"cost"`` the cost alone. ``"error"`` draws the marginals' error at each sweep, which
            jumps where η is lowered.
        name : str, default=None
            The run's name in the legend, to compare several on the same axes.

        Returns
        -------
        ConvergenceDisplay
            This display.
        """
        if kind not in ("bounds", "cost", "error"):
            raise ValueError(f"kind must be 'bounds', 'cost' or 'error'; got {kind!r}.")
        ax = axes_or_new(ax)
        if kind == "error":
            errors = np.asarray(self.history["error"])
            self.lines_ = ax.plot(np.arange(1, len(errors) + 1), errors, label=name or "error")
            if (errors > 0).any():
                ax.set_yscale("log", nonpositive="mask")
        else:
            sweeps, costs = self.history["checked_at"], self.history["cost"]
            self.lines_ = ax.plot(sweeps, costs, marker=".", label=name or "cost")
            if kind == "bounds":
                label = "lower bound" if name is None else f"{name}, lower bound"
                color = self.lines_[0].get_color()
                bounds = self.history["lower_bound"]
                self.lines_ += ax.plot(sweeps, bounds, ".--", color=color, label=label)
        ax.set(xlabel="sweep", ylabel="error of the marginals" if kind == "error" else "cost")
        ax.legend()
        self.ax_, self.figure_ = ax, ax.figure
        return self
