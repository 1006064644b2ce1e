"""Rounding real-valued estimates to integers, singly or one after another."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dsyrk

from neqsys.arrays import Floats, Mask

PANEL = 96
"""Conditions gathered before the remaining covariance is brought up to date."""


@dataclass(frozen=True)
class RoundingTest:
    """An estimate at distance d from its nearest integer, with error σ, is rounded if

        d ≤ fraction   and   exp(-(1 - 2d) / (2σ²)) ≤ risk.

    The second is the likelihood of the second nearest integer over that of the nearest.
    """

    fraction: float
    risk: float

    def passes(self, cycles: Floats, variance: Floats) -> Mask:
        distance = np.abs(cycles - np.round(cycles))
        unlikely = 1 - 2 * distance >= -2 * np.log(self.risk) * variance
        return np.asarray((distance <= self.fraction) & unlikely)


@dataclass(frozen=True)
class Rounded:
    """Each estimate given those fixed before it; for one left float, given all that were fixed."""

    cycles: Floats
    variance: Floats
    fixed: Mask


def round_in_sequence(
    cycles: Floats, covariance: Floats, test: RoundingTest, tried: Mask
) -> Rounded:
    """Fix the most precise estimate that passes the test, condition the rest on it, and repeat.

    This is a Cholesky factorisation whose pivots the test chooses. With l the pivot's column,
    the others change by l (integer - estimate) / σ and their variances by -l². Those not `tried`
    are left as they are.
    """
    result = Rounded(cycles.copy(), covariance.diagonal().copy(), np.zeros(len(cycles), dtype=bool))
    rows, waiting = np.arange(len(cycles)), tried.copy()
    matrix, count = covariance, PANEL
    while count == PANEL:
        if matrix is covariance or waiting.mean() < 0.6:
            matrix = matrix[waiting].compress(waiting, axis=1)
            rows, waiting = rows[waiting], waiting[waiting]
        values, variance = result.cycles[rows], result.variance[rows]
        panel, count = np.empty((PANEL, len(rows))), 0
        while count < PANEL and (ready := waiting & test.passes(values, variance)).any():
            pivot = np.argmin(np.where(ready, variance, np.inf))
            waiting[pivot], result.fixed[rows[pivot]] = False, True
            sigma = np.sqrt(max(variance[pivot], 1e-12))
            # Only the lower triangle is kept up to date.
            column = np.concatenate([matrix[pivot, :pivot], matrix[pivot:, pivot]])
            panel[count] = (column - panel[:count, pivot] @ panel[:count]) * waiting / sigma
            values += panel[count] * ((np.round(values[pivot]) - values[pivot]) / sigma)
            variance -= panel[count] ** 2
            count += 1
        result.cycles[rows], result.variance[rows] = values, variance.clip(0)
        if count == PANEL:
            matrix = dsyrk(-1.0, panel.T, 1.0, matrix.T, overwrite_c=True).T
    return result
