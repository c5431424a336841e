"""The inner loops of the banded Rectangle-LP: what each rectangle's heights cost, and the load that they put on bands.

`mip/bands.py` explains the LP. Its bound is computed from `least_cost`, so the sums here must not be reordered.
"""

import cython
import numpy as np

from ..core.buffers import Buffer, as_int32, as_int64, zeros


class BandPricing:
    """Band b has the heights from `cut[b]` up to `cut[b + 1]`. Each resource has a price for a unit of each band.

    Rectangle p lies on the resources from `run_start[k]` up to `run_stop[k]`, for each run k from `first_run[p]`. It
    reaches only into the bands below `stop_band[p]`. Its possible heights are the *places* from `first_place[p]`. At
    place k, its bottom is `bottom_offset[k]` above the start of `bottom_band[k]`, and its top likewise.
    """

    def __init__(
        self,
        *,
        cut: Buffer,
        resources: int,
        first_run: Buffer,
        run_start: Buffer,
        run_stop: Buffer,
        stop_band: Buffer,
        first_place: Buffer,
        bottom_band: Buffer,
        bottom_offset: Buffer,
        top_band: Buffer,
        top_offset: Buffer,
    ) -> None:
        bands = len(cut) - 1
        self.width = np.diff(cut).astype(float).data
        self.first_run = as_int64(first_run)
        self.run_start = as_int32(run_start)
        self.run_stop = as_int32(run_stop)
        self.stop_band = as_int32(stop_band)
        self.first_place = as_int64(first_place)
        self.bottom_band = as_int32(bottom_band)
        self.bottom_offset = np.array(bottom_offset, float).data
        self.top_band = as_int32(top_band)
        self.top_offset = np.array(top_offset, float).data
        self.least_cost = zeros(len(stop_band))  # by rectangle: the cost of its cheapest place
        self.cost = zeros(len(bottom_band))  # by place
        self.share = zeros(len(bottom_band))  # by place
        self.load = zeros((resources + 1, bands))
        self.prices_before = zeros((resources + 1, bands))  # running sums over the resources
        self.on_path = zeros(bands + 1)
        self.below = zeros(bands + 1)

    def spread(self, price: Buffer, tolerance: Buffer) -> None:
        """Find each rectangle's `least_cost`, and share it out among the places that cost nearly as little.

        A place's share falls to nothing as its extra cost rises to the rectangle's `tolerance`. This smooths the
        Lagrangian function, as a softmax would, but needs no exponential.
        """
        with cython.nogil:
            for resource in range(price.shape[0]):
                for band in range(price.shape[1]):
                    self.prices_before[resource + 1, band] = self.prices_before[resource, band] + price[resource, band]
            for p in range(self.stop_band.shape[0]):
                self._add_up_prices(p)
                self._share_out(p, tolerance[p])

    def _add_up_prices(self, p: int) -> None:
        """Set `on_path` to each band's price along the rectangle's path, and `below` to the cost of all lower bands."""
        bands = self.stop_band[p]
        for band in range(bands):
            self.on_path[band] = 0.0
        for k in range(self.first_run[p], self.first_run[p + 1]):
            start = self.run_start[k]
            stop = self.run_stop[k]
            for band in range(bands):
                self.on_path[band] += self.prices_before[stop, band] - self.prices_before[start, band]
        total = 0.0
        for band in range(bands):
            self.below[band] = total
            total += self.on_path[band] * self.width[band]

    def _share_out(self, p: int, tolerance: float) -> None:
        first = self.first_place[p]
        stop = self.first_place[p + 1]
        least = 1e300
        for k in range(first, stop):
            cost = self.below[self.top_band[k]] + self.on_path[self.top_band[k]] * self.top_offset[k]
            cost -= self.below[self.bottom_band[k]] + self.on_path[self.bottom_band[k]] * self.bottom_offset[k]
            self.cost[k] = cost
            least = min(least, cost)
        total = 0.0
        scale = 1.0 / tolerance
        for k in range(first, stop):
            closeness = max(1.0 - (self.cost[k] - least) * scale, 0.0)
            self.share[k] = closeness * closeness
            total += self.share[k]
        scale = 1.0 / total
        for k in range(first, stop):
            self.share[k] *= scale
        self.least_cost[p] = least

    def add_up_loads(self, x: Buffer) -> None:
        """Set `load` to the height that is used in each band of each resource, if rectangle p is chosen to x[p]."""
        with cython.nogil:
            for resource in range(self.load.shape[0]):
                for band in range(self.load.shape[1]):
                    self.load[resource, band] = 0.0
            for p in range(self.stop_band.shape[0]):
                if x[p] > 0:
                    self._add_load(p, x[p])
            for resource in range(1, self.load.shape[0]):
                for band in range(self.load.shape[1]):
                    self.load[resource, band] += self.load[resource - 1, band]

    def _add_load(self, p: int, x: float) -> None:
        """A place covers everything under its top, less everything under its bottom."""
        bands = self.stop_band[p]
        for band in range(bands):
            self.on_path[band] = 0.0
            self.below[band] = 0.0
        for k in range(self.first_place[p], self.first_place[p + 1]):
            if self.share[k] > 0:
                self.below[self.top_band[k]] += self.share[k]
                self.below[self.bottom_band[k]] -= self.share[k]
                self.on_path[self.top_band[k]] += self.share[k] * self.top_offset[k]
                self.on_path[self.bottom_band[k]] -= self.share[k] * self.bottom_offset[k]
        above = 0.0
        for band in range(bands - 1, -1, -1):
            self.on_path[band] = x * (self.on_path[band] + above * self.width[band])
            above += self.below[band]
        for k in range(self.first_run[p], self.first_run[p + 1]):
            start = self.run_start[k]
            stop = self.run_stop[k]
            for band in range(bands):
                self.load[start, band] += self.on_path[band]
            for band in range(bands):
                self.load[stop, band] -= self.on_path[band]
