"""Least squares over a sliding window of readings: RLS with a fixed memory."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cellgauge.sample import Floats, Ints, Mask


@dataclass
class Window:
    rows: Floats
    """(length, regressors + 1, cells): each reading's regressors, then its output."""
    products: Floats
    oldest: Ints

    @classmethod
    def start(cls, length: int, regressors: int, cells: int) -> Self:
        size = regressors + 1
        rows, products = np.zeros((length, size, cells)), np.zeros((size, size, cells))
        return cls(rows, products, np.zeros(cells, dtype=np.intp))

    def add(self, row: Floats, fresh: Mask) -> None:
        cells = np.arange(len(fresh))
        leaving = self.rows[self.oldest, :, cells].T
        row = np.where(fresh, row, leaving)
        self.products += row[:, None] * row - leaving[:, None] * leaving
        self.rows[self.oldest, :, cells] = row.T
        self.oldest = (self.oldest + fresh) % len(self.rows)

    def solve(self, prior: Floats, ridge: float) -> Floats:
        """The coefficients. What the window cannot show stays at `prior`."""
        usable = np.isfinite(self.products).all(axis=(0, 1))
        products = np.where(usable, self.products, 0.0).transpose(2, 0, 1)
        normal = products[:, :-1, :-1] + ridge * np.eye(len(prior))
        theta = np.linalg.solve(normal, products[:, :-1, -1:] + ridge * prior.T[:, :, None])
        return np.where(usable, theta[:, :, 0].T, np.nan)
