"""Running statistics over many series that lie end to end in one array."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from neqsys.arrays import Floats, Integers, Mask

# The mean of log |x| for a standard normal x is -(γ + log 2)/2.
_LOG_MEAN = -0.635


@dataclass(frozen=True)
class Series:
    """Which rows belong together. No window reaches from one series into the next."""

    starts: Mask
    label: Integers
    first: Integers
    """For each row, the first row of its series."""
    stop: Integers
    """For each row, the row after the last of its series."""

    @classmethod
    def starting_at(cls, starts: Mask) -> Self:
        starts = starts | (np.arange(len(starts)) == 0)
        label = np.cumsum(starts) - 1
        edges = np.append(np.flatnonzero(starts), len(starts))
        return cls(starts, label, edges[label], edges[label + 1])

    def differences(self, values: Floats) -> Floats:
        """Each value less the one before, NaN at the start of a series."""
        return np.where(self.starts, np.nan, values - np.roll(values, 1))

    def mean(self, values: Floats, low: int, high: int) -> tuple[Floats, Floats]:
        """The mean of the finite values at offsets `low` to `high` (NaN if none), and their number.

        It is a difference of running sums, so the values must be of one order of size.
        """
        rows, known = np.arange(len(values)), np.isfinite(values)
        begin = np.minimum(np.maximum(rows + low, self.first), self.stop)
        end = np.maximum(np.minimum(rows + high + 1, self.stop), begin)
        sums = np.append(0.0, np.cumsum(np.where(known, values, 0)))
        counts = np.append(0.0, np.cumsum(known))
        count = counts[end] - counts[begin]
        return (sums[end] - sums[begin]) / np.where(count > 0, count, np.nan), count

    def median(self, values: Floats, offsets: tuple[int, ...]) -> Floats:
        """The median of the finite values at these few offsets, NaN if there are none."""
        rows = np.arange(len(values))
        near = rows[:, None] + offsets
        inside = (near >= self.first[:, None]) & (near < self.stop[:, None])
        table = np.where(inside, values.take(near, mode="clip"), np.nan)
        table.sort(axis=1)
        count = np.count_nonzero(table == table, axis=1)
        return np.asarray((table[rows, (count - 1) // 2] + table[rows, count // 2]) / 2)

    def scatter(self, values: Floats, reach: int, least: float) -> Floats:
        """The standard deviation about zero within `reach` rows, which a few gross values leave be.

        A geometric mean gives a first scale, and the squares are cut at three times that.
        """
        size = np.maximum(np.abs(values), least / 4)
        rough = np.exp(self.mean(np.log(size), -reach, reach)[0] - _LOG_MEAN)
        cut = np.minimum(size, np.minimum(3 * rough, 1e4 * least))
        return np.fmax(np.sqrt(np.abs(self.mean(cut**2, -reach, reach)[0])), least)

    def average(self, values: Floats, weights: Floats) -> Floats:
        """For each row, the weighted mean of its whole series."""
        means = np.bincount(self.label, weights * values) / np.bincount(self.label, weights)
        return np.asarray(means[self.label])


def largest_per_group(groups: Integers, sizes: Floats) -> Integers:
    """The position of the largest size in each group."""
    order = np.argsort(-sizes, kind="stable")
    return order[np.unique(groups[order], return_index=True)[1]]
