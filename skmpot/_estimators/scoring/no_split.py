"""The cross-validator that holds nothing out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from skmpot._arrays import Array


class NoSplit(BaseCrossValidator):
    """Cross-validator with one split, which fits and scores on all the data.

    Ordinary cross-validation of a list of measures would hold out whole measures, not points.
    With ``NoSplit`` a search takes the list as it is. That serves to choose ``s``, since
    ``score`` charges for the mass left out. It favours the smallest ``eta``, as any score on the
    training data does: to choose ``eta``, hold out points of the table from
    :func:`stack_measures`.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skmpot import NoSplit, PartialBarycenter
    >>> measures = list(np.random.default_rng(0).normal(size=(3, 20, 2)))
    >>> for points, offset in zip(measures, [(20, 0), (0, 20), (-20, 0)]):
    ...     points[:4] += offset  # a fifth of each measure is stray
    >>> search = GridSearchCV(PartialBarycenter(), {"s": [0.6, 0.8, 1.0]}, cv=NoSplit())
    >>> search.fit(measures).best_params_
    {'s': 0.8}
    """

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield all indices, once, as both the training and the test set.

        Parameters
        ----------
        X : list of measures, or array-like of shape (n_samples, n_features)
            The data.
        y, groups : object, default=None
            Ignored.

        Yields
        ------
        train, test : ndarray
            Every index of ``X``.
        """
        if isinstance(X, Mapping):
            raise TypeError(
                "scikit-learn's searches cannot index a dict of measures. Pass list(X.values()), "
                "or keep the labels with the table from skmpot.stack_measures(X)."
            )
        n = X.shape[0] if hasattr(X, "shape") else len(X)
        yield np.arange(n), np.arange(n)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of splits.

        Parameters
        ----------
        X, y, groups : object, default=None
            Ignored.

        Returns
        -------
        int
            Always 1.
        """
        return 1
