"""Batch alignment: pairs of batches are matched at a price, and the plans fit smooth shifts."""
