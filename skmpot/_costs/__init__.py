"""Costs on tuples: one interface, and a file for each structure."""

from .base import Cost
from .dense import DenseCost
from .free_hub import FreeHubCost
from .hub import HubCost
from .tree import TreeCost
from .triangle import TriangleCost

__all__ = ["Cost", "DenseCost", "FreeHubCost", "HubCost", "TreeCost", "TriangleCost"]
