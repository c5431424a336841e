import logging
import os
import signal

import pytest

from pyomo_subufp.core import compiled

SLOW_FILES = {"test_builds", "test_differential", "test_injection", "test_lp_solvers", "test_manual"}


@pytest.fixture(autouse=True)
def no_bound_is_discarded(request, caplog):
    """A bound that a solution passes was false. Users get a warning; here it fails the test."""
    yield
    records = [record for record in caplog.get_records("call") if record.levelno >= logging.WARNING]
    discarded = [record.getMessage() for record in records if "discards the bound" in record.getMessage()]
    assert not discarded or request.node.get_closest_marker("false_bound")


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    """A shell starts its background jobs with Ctrl-C ignored."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        test = item.path, item.originalname
        if test not in seen and item.path.stem not in SLOW_FILES and not item.get_closest_marker("thorough"):
            item.add_marker("quick")
        seen.add(test)


def pytest_sessionstart(session):
    """Uncompiled, the tests would take hours, and an edited kernel would not be the one that users get."""
    if not compiled.IS_COMPILED and os.environ.get("SUBUFP_KERNELS") != "python":
        pytest.exit(f"The kernels are not compiled, because {compiled.WHY_NOT_COMPILED}.", returncode=1)
