"""Many small solves: a training step beside POT's, and fit_many on two workers."""

import os
from functools import partial

import numpy as np
from row import Row
from timing import Run, timed

from skmpot import MultiMarginalPartialOT, transport_loss


def training_step(n_features: int, is_peer: bool = False) -> Run:
    """The loss between two clouds of 512 points, and its gradient in one of them."""
    import torch

    rng = np.random.default_rng(0)
    X, Y = torch.tensor(rng.normal(size=(2, 512, n_features)), dtype=torch.float32)
    X, Y = X.clone().requires_grad_(), Y + 1
    if is_peer:
        os.environ.pop("POT_BACKEND_DISABLE_PYTORCH", None)  # which peers.py sets
        import ot

    def step() -> float:
        if is_peer:
            loss = ot.solve_sample(X, Y).value
        else:
            loss = transport_loss(MultiMarginalPartialOT(), [X, Y])
        loss.backward()
        return loss.item()

    run, cost = timed("POT solve_sample" if is_peer else "skmpot", step, is_peer)
    run.cost = cost
    return run


def many_fits(n_jobs: int) -> Run:
    """The first call starts the workers, and the median leaves it out."""
    from joblib.externals.loky import get_reusable_executor

    problems = list(np.random.default_rng(0).normal(size=(300, 3, 30, 2)))
    estimator = MultiMarginalPartialOT(0.8, n_jobs=n_jobs)
    run, fits = timed(f"skmpot, n_jobs={n_jobs}", partial(estimator.fit_many, problems))
    get_reusable_executor(reuse=True).shutdown()  # or this process would wait for them to idle out
    run.cost = float(np.mean([fit.cost_ for fit in fits]))
    return run


ROWS = [
    Row(
        "loss-step",
        "a loss and its gradient, m=2, n=512, d=3",
        "peers",
        [partial(training_step, 3)],
        [partial(training_step, 3, is_peer=True)],
        at_least={"speed-up": 1.0},
    ),
    Row(
        "fit-many",
        "300 problems on two workers, m=3, n=30",
        "many",
        [partial(many_fits, 2), partial(many_fits, 1)],
        at_most={"time ratio": 0.59},
    ),
]
