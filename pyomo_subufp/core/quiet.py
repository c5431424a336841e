"""Silencing Pyomo's log on one thread. Its own `LoggingIntercept` swaps the handlers of all threads."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOGGERS = (
    "pyomo.core",
    "pyomo.gdp",
    "pyomo.opt",
    "pyomo.solvers",
    "pyomo.repn.plugins.lp_writer",
    "pyomo.contrib.solver.solvers.highs",
    "pyomo.contrib.appsi.solvers.highs",
)


@contextmanager
def muted(*others: str) -> Iterator[None]:
    """Drop what this thread logs through Pyomo's solvers and GDP, whose complaints we handle and report ourselves.

    `others` names further loggers.
    """
    thread = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return threading.get_ident() != thread

    loggers = [logging.getLogger(name) for name in (*_LOGGERS, *others)]
    for logger in loggers:
        logger.addFilter(from_elsewhere)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(from_elsewhere)
