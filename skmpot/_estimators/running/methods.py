"""The methods that run many fits."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from sklearn.base import BaseEstimator, clone

from skmpot._estimators.reading.conversion import as_vector
from skmpot._estimators.sklearn_private import validate_parameters

from .batches import fit_batch


class BatchMethods(BaseEstimator):
    """``fit_many`` and ``fit_path``."""

    _start: dict[str, Any]  # where a warm start begins

    def fit_many(
        self, problems: Iterable[Any], *, on_error: str = "raise", return_as: str = "list"
    ) -> Any:
        """Fit a clone to each of many problems, on ``n_jobs`` workers.

        The workers are joblib's, so ``joblib.parallel_config(backend="dask")`` runs them on a
        Dask cluster. Their warnings are issued here. Warnings and errors name their problem's
        index. This estimator itself is left as it is.

        Parameters
        ----------
        problems : iterable
            Each is a sequence of measures, or a dict of the arguments of :meth:`fit`, which is
            recognised by its key ``"X"``.
        on_error : {"raise", "return"}, default="raise"
            With ``"return"``, a problem that fails yields its exception and the others go on.
        return_as : {"list", "generator"}, default="list"
            A generator reads only a few dozen problems per worker ahead of its reader, so its
            memory does not grow with their number.

        Returns
        -------
        list or generator
            The fitted clones, in the order of ``problems``.
        """
        validate_parameters(self)
        if on_error not in ("raise", "return"):
            raise ValueError(f"on_error must be 'raise' or 'return', not {on_error!r}.")
        if return_as not in ("list", "generator"):
            raise ValueError(f"return_as must be 'list' or 'generator', not {return_as!r}.")
        if isinstance(problems, Mapping):
            raise TypeError("problems is a dict. Pass a list of problems, or problems.values().")
        stream = return_as == "generator"
        results = fit_batch(self, problems, raise_errors=on_error == "raise", stream=stream)
        return results if stream else list(results)

    def fit_path(self, X: Any, y: Any = None, *, s_values: Any, **fit_params: Any) -> list[Self]:
        """Fit a clone for each value of ``s``, each warm-started from the one before.

        This estimator itself is left as it is.

        Parameters
        ----------
        X, y : object
            As in :meth:`fit`.
        s_values : array-like of shape (n_values,)
            The values of ``s``. Small steps save the most sweeps.
        **fit_params : dict
            The other arguments of :meth:`fit`.

        Returns
        -------
        list
            The fitted clones, in the order of ``s_values``.
        """
        path: list[Self] = []
        for s in as_vector(s_values, "s_values", None, "fit").tolist():
            step = clone(self).set_params(s=s, warm_start=True)
            if path:
                step._start = path[-1]._start
            path.append(step.fit(X, y, **fit_params).set_params(warm_start=self.warm_start))
        return path
