"""From masses that are nearly a plan to a feasible one."""
