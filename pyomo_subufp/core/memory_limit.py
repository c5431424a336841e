"""Refusing work that cannot fit in memory, before the operating system ends the process for it."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path

GIGABYTE = 2**30
SURELY_FITS = 2**27  # bytes; the machine is not asked about less
CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def free_memory() -> float:
    """The most bytes that this process could still get, as far as the system tells."""
    limits = [float("inf")]
    used = 0
    with suppress(AttributeError, ValueError, OSError, ImportError):
        page = os.sysconf("SC_PAGE_SIZE")
        limits.append(page * os.sysconf("SC_PHYS_PAGES"))
        mapped, used = (page * int(pages) for pages in Path("/proc/self/statm").read_text().split()[:2])
        import resource

        if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(addresses - mapped + used)
    for name in CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(name).read_text()))
    return max(min(limits) - used, 0)


def require_memory(size: float, what: str) -> None:
    """Raise `MemoryError` if `what` needs more than there is. `size` is a low estimate, in bytes."""
    if size > SURELY_FITS and size > (free := free_memory()):
        raise MemoryError(
            f"{what} needs at least {size / GIGABYTE:.1f} GB more, and this process can get {free / GIGABYTE:.1f} GB"
        )
