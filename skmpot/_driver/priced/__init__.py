"""Transport at a price: minimise ``<C - price, P>`` over plans of any mass."""

from .solve import solve_priced

__all__ = ["solve_priced"]
