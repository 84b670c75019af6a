"""Keeps the default run short: `-m campaign` runs what it leaves out."""

import os
from zlib import crc32

import pytest
from threadpoolctl import threadpool_limits

ONE_IN = 5


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test marked ``sampled``, all but a fixed fifth of the cases join the campaign."""
    for item in items:
        if item.get_closest_marker("sampled") and crc32(item.name.encode()) % ONE_IN:
            item.add_marker(pytest.mark.campaign)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread_for_each_worker():
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None, "blas"):
        yield
