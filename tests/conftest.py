"""Keeps the default run short: `-m campaign` runs what it leaves out."""

import os
from collections import defaultdict
from math import ceil
from zlib import crc32

import pytest
from threadpoolctl import threadpool_limits

ONE_IN = 10  # cases of a parametrised test that stay in the default run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A fixed tenth of each test's cases, and at least one, stay. The others join the campaign."""
    cases = defaultdict(list)
    for item in items:
        if not item.get_closest_marker("campaign"):
            cases[item.nodeid.partition("[")[0]].append(item)
    for table in cases.values():
        table.sort(key=lambda item: crc32(item.name.encode()))
        for item in table[ceil(len(table) / ONE_IN) :]:
            item.add_marker(pytest.mark.campaign)


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread_for_each_worker():
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None, "blas"):
        yield
