"""Programs written against a release keep working: additions pass here, and breaks fail."""

import inspect
import pkgutil
from pathlib import Path

import pandas as pd
import pytest

from skmpot import BatchAligner, MultiMarginalPartialOT, MultiwayMatcher, PartialBarycenter
from tests.helpers import clouds

LINES = Path(__file__).with_name("released_interface.txt").read_text().splitlines()
RELEASED = [line for line in LINES if not line.startswith("#")]

FITTED = """cost_ lower_bound_ gap_ potentials_ mass_price_ plan_ marginals_ kept_fraction_ s_ eta_
measure_labels_ form_ structure_ n_iter_ converged_ history_ n_features_in_ feature_names_in_"""
DRAWN = {
    "BarycenterDisplay": "measures_ barycenter_",
    "ConvergenceDisplay": "lines_",
    "CostPathDisplay": "line_ band_",
    "MatchingDisplay": "kept_ discarded_ links_",
}


def parameters(function):
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def accepts_every_call(function, signature):
    """Whether each call that fitted the released ``signature`` means the same to ``function``."""
    old, new = parameters(eval(f"lambda {signature[1:-1]}: None")), parameters(function)
    names, required = {p.name for p in old}, {p.name for p in old if p.default is p.empty}
    kept = [  # a required parameter may gain a default
        p.replace(annotation=p.empty, default=p.empty if p.name in required else p.default)
        for p in new
        if p.name in names
    ]
    positional = [p.name for p in old if p.kind == p.POSITIONAL_OR_KEYWORD]
    added = [p for p in new if p.name not in names]
    return (
        kept == old
        and [p.name for p in new[: len(positional)]] == positional
        and all(p.default is not p.empty for p in added)
    )


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_names_and_signatures(line):
    name, bracket, rest = line.partition("(")
    found = pkgutil.resolve_name(name)
    assert accepts_every_call(found, bracket + rest) if bracket else callable(found)


@pytest.mark.parametrize(
    ("function", "verdict"),
    [
        (lambda a, b=1, new=0, *, c=2, other=0, d=3: 0, True),
        (lambda a=None, b=1, *, c=2, d=3: 0, True),
        (lambda a, b, *, c=2, d=3: 0, False),
        (lambda a, new=0, b=1, *, c=2, d=3: 0, False),
        (lambda a, b=2, *, c=2, d=3: 0, False),
        (lambda a, *, b=1, c=2, d=3: 0, False),
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, d=3, c=2: 0, False),
        (lambda a, b=1, *, c=2, d=3, new: 0, False),
    ],
)
def test_only_additions_pass(function, verdict):
    assert accepts_every_call(function, "(a, b=1, *, c=2, d=3)") == verdict


@pytest.mark.parametrize(
    ("Estimator", "added"), [(MultiMarginalPartialOT, ""), (PartialBarycenter, "support_ weights_")]
)
def test_fitted_attributes(Estimator, added):
    fitted = Estimator().fit([pd.DataFrame(X, columns=["u", "v"]) for X in clouds()])
    assert {*FITTED.split(), *added.split()} <= set(dir(fitted))
    assert {"eta", "error", "checked_at", "cost", "lower_bound"} <= set(fitted.history_)
    assert fitted.plan_.shape == (6, 7, 5)


@pytest.mark.parametrize("name", DRAWN)
def test_attributes_of_displays(name):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    Display = pkgutil.resolve_name(f"skmpot.plotting.{name}")
    more = {"X": clouds(), "s_values": [0.5, 1]} if name == "CostPathDisplay" else {}
    display = Display.from_estimator(PartialBarycenter(eta=1.0).fit(clouds()), **more)
    pyplot.close(display.figure_)
    stored = [p.name for p in parameters(Display)]
    assert {"ax_", *DRAWN[name].split(), *stored} <= set(dir(display))


@pytest.mark.parametrize(
    ("estimator", "fitted", "name", "drawn"),
    [
        (
            BatchAligner(),
            "overlap_ kept_fraction_ n_iter_",
            "AlignmentDisplay",
            "before_ after_ image_",
        ),
        (
            MultiwayMatcher(1.0),
            "labels_ groups_ cluster_centers_ objective_ lower_bound_ gap_ max_cost_",
            "GroupDisplay",
            "grouped_ alone_ links_ counts_ price_",
        ),
    ],
)
def test_attributes_of_the_aligner_the_matcher_and_their_displays(estimator, fitted, name, drawn):
    (X,) = clouds([60])
    estimator.fit([pd.DataFrame(X + shift, columns=["u", "v"]) for shift in (0, 0.01)])
    common = "measure_labels_ converged_ n_features_in_ feature_names_in_"
    assert {*fitted.split(), *common.split()} <= set(dir(estimator))
    pyplot = pytest.importorskip("matplotlib.pyplot")
    Display = pkgutil.resolve_name(f"skmpot.plotting.{name}")
    display = Display.from_estimator(estimator)
    pyplot.close(display.figure_)
    stored = [p.name for p in parameters(Display)]
    assert {"axes_", *drawn.split(), *stored} <= set(dir(display))
