"""MultiMarginalPartialOT and PartialBarycenter, and what is built on their fits."""
