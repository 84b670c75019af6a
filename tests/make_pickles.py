"""Pickles that stand for what users have on disk. A file is written once, and never again.

For a new way to store a fit, call `check_fixture` in a test of its own. Run that test once with
``SKMPOT_WRITE_PICKLES=1`` in the environment, and commit the file that appears in `FOLDER`.
"""

import io
import os
import pickle
from pathlib import Path

import joblib
import numpy as np
from numpy.testing import assert_allclose

from skmpot import MultiMarginalPartialOT, PartialBarycenter
from tests.helpers import clouds

FOLDER = Path(__file__).parent / "pickles"


def cases():
    """An estimator and its measures for each way in which format 1 stored a plan."""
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


# The scores in these files were stored at these automatic prices, which earlier rules gave.
_STORED_PRICES = {
    "format_1_line": 23.298648082490857,
    "format_1_mahalanobis": 3.160349830205838,
    "format_1_seuclidean": 0.8204958079595077,
    "format_2_estimated_metric": 4.183539301122094,
    "format_2_grid": 6.084111743651417,
    "format_2_ordered_map": 5.965358802557908,
    "format_2_weighted_metric": 5.232554719459759,
    "format_3_copies": 3.25,
    "format_3_elimination": 80.70470589985992,
    "format_3_quadrature": 80.70470589985992,
    "format_4_narrow_graph": 9.287845216042209,
    "format_4_separate_entropy": 2.910963917212497,
    "format_4_star": 6.729983671282056,
}


def load_fixture(file):
    """A stored record, whose estimator charges the price at which its score was stored."""
    record = joblib.load(file)
    if file.stem in _STORED_PRICES:
        record["estimator"].set_params(discard_cost=_STORED_PRICES[file.stem])
    return record


def check_fixture(name, fitted, X=None, labels=None):
    """Every stored fixture of this name gives what it gave, and ``fitted`` survives pickling.

    ``fitted`` is a small estimator; ``X`` and ``labels`` are a table for it to transform and score,
    unless its cost was precomputed.
    """
    public = {f"skmpot.{type(fitted).__name__}", "skmpot.TransportPlan"}
    assert classes_named_in(fitted) <= public
    fresh = {"estimator": fitted, "X": X, "labels": labels, "outputs": _outputs(fitted, X, labels)}
    path = FOLDER / f"format_{fitted.__getstate__()['format']}_{name}.joblib"
    pattern = f"format_[2-9]_{name}.joblib"
    if os.environ.get("SKMPOT_WRITE_PICKLES") and not any(FOLDER.glob(pattern)):
        joblib.dump(fresh, path)
    stored = [load_fixture(file) for file in FOLDER.glob(pattern)]
    assert stored, f"Write {path.name} by running this test with SKMPOT_WRITE_PICKLES=1."
    for record in [pickle.loads(pickle.dumps(fresh)), *stored]:
        check_record(record)


def check_record(record):
    """A loaded estimator gives the outputs that were stored beside it."""
    outputs = _outputs(record["estimator"], record["X"], record["labels"])
    for key, expected in record["outputs"].items():
        # A score may rest on tuples that are drawn.
        tolerance = {"rtol": 1e-2} if key == "score" else {"atol": 1e-9}
        assert_allclose(outputs[key], expected, err_msg=key, **tolerance)


def _outputs(fitted, X, labels):
    outputs = {}
    if hasattr(fitted, "plan_"):
        outputs["pair"] = fitted.plan_.pair(0, 1)
        values, (target, source, *_) = np.arange(fitted.plan_.shape[1]) / 2, fitted.measure_labels_
        outputs["transfer"] = fitted.transfer(values, source=source, target=target)
    if X is not None:
        outputs["moved"] = fitted.transform(X, sample_measure=labels)
        if hasattr(fitted, "score"):
            outputs["score"] = fitted.score(X, sample_measure=labels)
    return outputs


def classes_named_in(value):
    """The classes and functions that a pickle of ``value`` needs, other than NumPy's."""
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps(value))).load()
    return {f"{module}.{name}" for module, name in named if not module.startswith("numpy")}
