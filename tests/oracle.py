"""The reference that the tests trust: the whole linear program, solved by SciPy."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import logsumexp

_OPTIONS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "presolve": False,  # it drops very light points, and then finds the mass short
}


def full_lp(C, weights, s):
    """Return the least cost of moving mass ``s``, and a plan that attains it.

    Tuples of infinite cost are left out. Raises ``ValueError`` where no plan has mass ``s``.
    """
    C = np.asarray(C, dtype=float)
    plan = np.zeros(C.shape)
    if s == 0:
        return 0.0, plan
    allowed = np.nonzero(~np.isposinf(C))
    costs = C[allowed]
    if costs.size == 0:
        raise ValueError("Infeasible: every tuple is forbidden.")

    columns, ones = np.arange(costs.size), np.ones(costs.size)
    marginals = sparse.vstack(
        [
            sparse.coo_array((ones, (points, columns)), shape=(n, costs.size))
            for points, n in zip(allowed, C.shape, strict=True)
        ]
    )
    # HiGHS's tolerances are absolute, so it gets a mass of 1 and typical costs of 1.
    excess = costs - costs.min()
    unit = np.quantile(excess[excess > 0], 0.25, method="lower") if excess.any() else 1.0
    result = linprog(
        excess / unit,
        A_ub=marginals,
        b_ub=np.concatenate([np.asarray(r, dtype=float) for r in weights]) / s,
        A_eq=ones[np.newaxis],
        b_eq=[1.0],
        method="highs",
        options=_OPTIONS,
    )
    if result.status == 2:
        raise ValueError(f"Infeasible: no plan has mass {s}.")
    if not result.success:
        raise RuntimeError(result.message)
    plan[allowed] = s * np.maximum(result.x, 0.0)
    return float(costs @ plan[allowed]), plan


def priced_lp(C, weights, price):
    """The least ``<C - price, P>``, and the mass of a plan that attains it."""
    cheap = np.nonzero(price > C)
    if not len(cheap[0]):
        return 0.0, 0.0
    rows = np.vstack(
        [np.arange(n)[:, None] == index for n, index in zip(C.shape, cheap, strict=True)]
    )
    result = linprog(C[cheap] - price, A_ub=rows, b_ub=np.concatenate(weights))
    return result.fun, result.x.sum()


def plain_sinkhorn(C, weights, eta):
    log_plan = -C / eta
    for _ in range(100_000):
        error = 0.0
        for k, r in enumerate(weights):
            others = tuple(axis for axis in range(C.ndim) if axis != k)
            sent = logsumexp(log_plan, axis=others)
            error += np.abs(np.exp(sent) - r).sum()
            log_plan = log_plan + np.expand_dims(np.log(r) - sent, others)
        if error < 1e-11:
            return np.exp(log_plan)
    raise AssertionError("the reference did not converge")
