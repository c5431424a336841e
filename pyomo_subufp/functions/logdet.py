"""The log-determinant."""

from __future__ import annotations

import math

import numpy as np

from ..core.arrays import Array
from .dense_kernel import FeatureLogDeterminant, KernelLogDeterminant
from .family import Family
from .incremental_kernel import Incremental
from .item_table import DOUBLE_NOISE
from .table_shapes import read_square, read_table

PANEL = 256  # rows of a Cholesky factor that are made at once
TYPICAL_CHOICE = 40  # stands for the number of chosen tasks in the cost of an incremental evaluation
SLIGHT = 0.01  # a fraction that a tangent may take for 0


def _check_definite(kernel: Array, shift: float) -> None:
    """Raise `LinAlgError` unless `kernel + shift I` has a Cholesky factor. By panels, only the factor takes memory."""
    factor = np.zeros(kernel.shape)
    for top in range(0, len(kernel), PANEL):
        rows = slice(top, top + PANEL)
        panel = kernel[rows, top:] - factor[:top, rows].T @ factor[:top, top:]
        corner = np.linalg.cholesky(panel[:, : len(panel)] + shift * np.eye(len(panel)))
        factor[rows, top:] = np.linalg.solve(corner, panel)


def _semidefinite(kernel: Array, precision: float) -> Array:
    """The kernel, without the negative eigenvalues that rounding its entries can explain. Any other is an error."""
    largest = max(kernel.max(initial=0), -kernel.min(initial=0))
    try:
        _check_definite(kernel, DOUBLE_NOISE * largest + 1e-300)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(kernel)
        if precision == DOUBLE_NOISE or values[0] < -precision * max(largest * math.sqrt(len(kernel)), values[-1] / 16):
            raise ValueError(f"LogDeterminant kernel: not positive semidefinite (eigenvalue {values[0]:g})") from None
        root = vectors * np.sqrt(np.maximum(values, 0))
        return root @ root.T
    return kernel


class LogDeterminant(Family):
    r"""The diversity of the chosen tasks, as a log-determinant. It is monotone.

    .. math:: f(S) = \log \det (I + K_S)

    Call it on a set of task ids for its value, or give it to `SubmodularFunction`.

    Parameters
    ----------
    kernel : table, optional
        The positive semidefinite matrix K.
    features : table, optional
        A row of features F for each task, for K = F F^T. Give this or ``kernel``.

    Raises
    ------
    ValueError
        If the kernel is not symmetric and positive semidefinite, or both or neither are given.

    Examples
    --------
    >>> import pyomo_subufp as su
    >>> round(su.LogDeterminant(features=[[1, 0], [0, 1]])({0, 1}), 4)
    1.3863
    """

    def __init__(self, kernel: object = None, features: object = None) -> None:
        if (kernel is None) == (features is None):
            raise ValueError("LogDeterminant: give either kernel or features")
        if features is None:
            table = read_square(kernel, "LogDeterminant kernel", signed=True)
        else:
            table = read_table(features, "LogDeterminant features", signed=True)
        matrix = table.matrix
        self.ids = table.ids
        self.size = table.tasks
        self._is_kernel = features is None or table.width > table.tasks
        self._matrix = matrix @ matrix.T if self._is_kernel and features is not None else matrix
        if features is None:
            self._matrix = _semidefinite(matrix, table.precision)

    @classmethod
    def _of_checked_kernel(cls, kernel: Array) -> LogDeterminant:
        """The function of a matrix that is known to be semidefinite."""
        function = cls.__new__(cls)
        function.ids = None
        function.size = len(kernel)
        function._is_kernel = True
        function._matrix = (kernel + kernel.T) / 2
        return function

    @property
    def evaluation_steps(self) -> float:
        width = self._matrix.shape[1]
        return min(width / 10, TYPICAL_CHOICE) ** 2 if self._is_kernel else width**2 / 8

    @property
    def linearization_size(self) -> int:
        """Its linearisation is small, but takes the inverse of the whole kernel."""
        return self._matrix.size * self._is_kernel

    def _gram(self, x: Array) -> tuple[Array, Array]:
        """A matrix with the determinant of `I + X^(1/2) K X^(1/2)`, and the used rows of the data times X^(1/2)."""
        used = np.flatnonzero(x)
        root = np.sqrt(x[used].astype(float))
        rows = self._matrix[used] * root[:, None]
        gram = rows[:, used] * root if self._is_kernel else rows.T @ rows
        return gram + np.eye(len(gram)), rows

    def _slopes(self, x: Array) -> Array:
        """The gradient of the concave function `log det(I + X K)`."""
        gram, rows = self._gram(x)
        if self._is_kernel:
            return np.maximum(np.diag(self._matrix) - (rows * np.linalg.solve(gram, rows)).sum(axis=0), 0)
        return ((self._matrix @ np.linalg.inv(gram)) * self._matrix).sum(axis=1)

    def value(self, chosen: Array) -> float:
        return float(np.linalg.slogdet(self._gram(chosen)[0])[1])

    def most(self, allowed: Array) -> Array:
        """Hadamard's inequality spares the determinant of a large kernel."""
        is_large = self._is_kernel and allowed.sum() > PANEL
        return np.log1p(np.diag(self._matrix)[allowed]) if is_large else self.parts(allowed)

    def marginals(self, chosen: Array, among: Array | None = None) -> Array:
        slope = self._slopes(chosen)
        gain = np.log1p(slope)
        if self._is_kernel:
            gain[chosen] = -np.log(np.diag(np.linalg.inv(self._gram(chosen)[0])))
        else:
            gain[chosen] = -np.log(np.maximum(1 - slope[chosen], 1e-300))
        return gain

    def tangent(self, x: Array) -> tuple[float, Array]:
        x = np.where(x < SLIGHT * x.max(initial=0), 0, x)
        slope = self._slopes(x)
        return self.value(x) - float((slope * x).sum()), slope

    def majorants(self, x: Array) -> list[tuple[float, Array]]:
        tangent = self.tangent(x)
        return [*super().majorants(x), tangent] if np.isin(x, (0, 1)).all() else [tangent]

    def incremental(self) -> Incremental:
        return (KernelLogDeterminant if self._is_kernel else FeatureLogDeterminant)(self._matrix)
