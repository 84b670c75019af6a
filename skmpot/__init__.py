"""Multimarginal partial optimal transport, certified, in the style of scikit-learn."""

from ._alignment.estimator import BatchAligner
from ._core.measure import Measure
from ._matching.estimator import MultiwayMatcher
from ._plan.transport_plan import TransportPlan
from ._transport.barycenter import PartialBarycenter
from ._transport.loss import transport_loss
from ._transport.multimarginal import MultiMarginalPartialOT
from ._transport.pairwise.costs import pairwise_costs
from ._transport.scoring.selection import NoSplit
from ._validation.inputs import stack_measures

__version__ = "0.4.0"

__all__ = [
    "BatchAligner",
    "Measure",
    "MultiMarginalPartialOT",
    "MultiwayMatcher",
    "NoSplit",
    "PartialBarycenter",
    "TransportPlan",
    "pairwise_costs",
    "stack_measures",
    "transport_loss",
]

# Pickles name a class by its module, and only this one is promised to stay.
for _name in __all__:
    globals()[_name].__module__ = __name__
