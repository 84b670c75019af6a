"""Transport at a price: minimise ``<C - price, P>`` over plans of any mass."""

from .mass_search import solve_priced

__all__ = ["solve_priced"]
