"""Helpers that know nothing of transport: arrays, kernels, time, memory, threads and warnings."""
