"""Write the fixtures of a new pickle format: ``python -m tests.estimators.make_pickles``.

The files of a released format are never rewritten. They stand for what users have on disk.
"""

from pathlib import Path

import joblib
import numpy as np
from sklearn import config_context

from skmpot import MultiMarginalPartialOT, PartialBarycenter, stack_measures

from .helpers import clouds

FOLDER = Path(__file__).parent / "pickles"


def cases():
    """An estimator and its measures for each way in which a plan is stored."""
    grid = np.stack(np.meshgrid(range(-1, 4), range(-1, 4)), axis=-1).reshape(-1, 2)
    return {
        "two_measures": (MultiMarginalPartialOT(0.7, reference=1), clouds((6, 7))),
        "streamed": (MultiMarginalPartialOT(0.7, eta=1.0, max_memory=4e4), clouds((40, 40))),
        "truncated": (MultiMarginalPartialOT(0.7, max_memory=4e4), clouds((40, 40))),
        "three_measures": (MultiMarginalPartialOT(0.7, eta=0.5), clouds()),
        "chain": (MultiMarginalPartialOT(0.7, cost="chain"), clouds((4, 3, 5, 4))),
        "dense": (MultiMarginalPartialOT(0.7, metric="cityblock"), clouds((4, 3, 5, 4))),
        "many_measures": (MultiMarginalPartialOT(0.7, eta=10.0), clouds([5] * 12)),
        "exact": (MultiMarginalPartialOT(0.7, solver="exact"), clouds()),
        "free_support": (PartialBarycenter(0.7, measure_weights=[1, 2, 3]), clouds()),
        "fixed_support": (PartialBarycenter(0.7, support=grid), clouds()),
    }


def main():
    for name, (estimator, measures) in cases().items():
        X, y, _ = stack_measures(measures)
        with config_context(enable_metadata_routing=True):
            estimator.set_score_request(sample_weight="mass").fit(X, y)
        estimator.set_params(max_memory="auto")  # the small limits only choose how to store
        record = {
            "estimator": estimator,
            "X": X,
            "y": y,
            "moved": estimator.transform(X + 0.1, sample_measure=y),
            "score_without_discard": estimator.set_params(discard_cost=0).score(X + 0.1, y),
            "pair": estimator.plan_.pair(0, 1),
        }
        path = FOLDER / f"format_{estimator.__getstate__()['format']}_{name}.joblib"
        if not path.exists():
            joblib.dump(record, path)


if __name__ == "__main__":
    main()
