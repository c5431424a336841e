"""The mutual information of a Gaussian process."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from .dense_kernel import IncrementalMean
from .family import Family
from .incremental_kernel import Incremental
from .logdet import LogDeterminant
from .table_shapes import read_square

LARGEST_CONDITION = 1e10  # of the kernel; beyond it the inverse has too few correct digits
NOISE_PER_CONDITION = 1e-15  # the share by which a value can be off, for each unit of the condition number


class MutualInformation(Family):
    r"""What the chosen sites tell about all the others, under a Gaussian process. It is not monotone.

    .. math:: f(S) = \tfrac12 \big(\log \det K_S + \log \det (K^{-1})_S\big)

    This is the criterion of Krause, Singh and Guestrin (2008) for placing sensors.
    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    kernel : table
        The positive definite covariance matrix K of all sites, with the variance of the noise on its diagonal.
        A site that cannot hold a sensor is a task whose ``x`` is fixed at 0.

    Raises
    ------
    ValueError
        If the kernel is not symmetric and positive definite, or is nearly singular.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> round(su.MutualInformation([[1, 0.8], [0.8, 1]])({0}), 4)
    0.5108
    """

    monotone = False

    def __init__(self, kernel: object) -> None:
        table = read_square(kernel, "MutualInformation kernel", signed=True)
        self.ids = table.ids
        self.size = table.tasks
        values, vectors = _spectrum(table.matrix)
        least, largest = values.min(initial=1), values.max(initial=1)
        self.accuracy = max(self.accuracy, NOISE_PER_CONDITION * largest / least)
        # K / least and largest * inv(K) are both I plus a semidefinite matrix. So f is the mean of two monotone
        # log-determinants, less a constant for each element, and it inherits their kernels and their tangents.
        self._halves = [
            LogDeterminant._of_checked_kernel((vectors * scaled) @ vectors.T)
            for scaled in (values / least - 1, largest / values - 1)
        ]
        self._constant = math.log(least / largest) / 2

    @property
    def evaluation_steps(self) -> float:
        return sum(half.evaluation_steps for half in self._halves)

    @property
    def linearization_size(self) -> int:
        return sum(half.linearization_size for half in self._halves)

    def value(self, chosen: Array) -> float:
        return float(self.parts(chosen).sum())

    def parts(self, chosen: Array) -> Array:
        return np.array([*(half.value(chosen) / 2 for half in self._halves), self._constant * chosen.sum()])

    def most(self, allowed: Array) -> Array:
        return np.maximum(self.first_marginals[allowed], 0)

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        first, second = (half.marginals(chosen, among) for half in self._halves)
        return (first + second) / 2 + self._constant

    def tangent(self, x: Array) -> tuple[float, Array]:
        (first_level, first), (second_level, second) = (half.tangent(x) for half in self._halves)
        return (first_level + second_level) / 2, (first + second) / 2 + self._constant

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        return [*super().majorants(x), self.tangent(x)] if np.isin(x, (0, 1)).all() else [self.tangent(x)]

    def incremental(self) -> Incremental:
        first, second = (half.incremental() for half in self._halves)
        return IncrementalMean(first, second, self._constant)


def _spectrum(kernel: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of the correlation matrix, which has the same mutual information."""
    remedy = "Add the variance of the noise to its diagonal"
    variance = np.diag(kernel)
    if (variance <= 0).any():
        raise ValueError(f"MutualInformation kernel: row {variance.argmin()} has no positive variance. {remedy}")
    values, vectors = np.linalg.eigh(kernel / np.sqrt(np.outer(variance, variance)))
    if values.size and values[0] * LARGEST_CONDITION < values[-1]:
        raise ValueError(
            f"MutualInformation kernel: not positive definite, or nearly singular (the eigenvalues of its correlations "
            f"range from {values[0]:g} to {values[-1]:g}). {remedy}"
        )
    return values, vectors
