"""Annual and semi-annual terms."""

import numpy as np
from scipy.linalg import orth

from neqsys.arrays import Floats, Times
from neqsys.normals.kinds import YEAR_S

PHASE_ORIGIN = np.datetime64("2000-01-01", "s")

_SHORTEST_Y = 0.9  # between the first and the last of twelve months
# Evenly spread data give each term a mean square of 0.5.
_LEAST_MEAN_SQUARE = 0.01


def years_since(origin: Times | np.datetime64, times: Times) -> Floats:
    """Years of 365.25 days, and zero where a time is not known."""
    return np.asarray(np.nan_to_num((times - origin) / np.timedelta64(1, "s")) / YEAR_S)


def harmonics(times: Times) -> Floats:
    """cos 2πt, sin 2πt, cos 4πt and sin 4πt as columns, with t in years since 2000-01-01."""
    angle = 2 * np.pi * years_since(PHASE_ORIGIN, times)
    return np.column_stack([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])


def shows_seasons(times: Times, others: Floats) -> bool:
    """Whether data at these times tell the four terms from each other and from other columns."""
    if len(times) == 0 or np.ptp(years_since(PHASE_ORIGIN, times)) < _SHORTEST_Y:
        return False
    terms, basis = harmonics(times), orth(others)
    rest = terms - basis @ (basis.T @ terms)
    return bool(np.linalg.eigvalsh(rest.T @ rest)[0] > _LEAST_MEAN_SQUARE * len(times))
