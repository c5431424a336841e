"""Arrays, exact numbers, the clock, the interval matrix, and the loader of compiled kernels."""

from . import compiled  # noqa: F401  (before any kernel is imported)
