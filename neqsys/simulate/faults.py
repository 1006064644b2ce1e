"""Cycle slips and outliers, planted in one receiver's observations."""

from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Integers, Mask
from neqsys.observe.records import GPS_WAVELENGTHS_M
from neqsys.simulate.scenario import Faults

# Cycles on L1 and L2. The wide lane is blind to (1, 1), the geometry-free phase nearly to (9, 7).
_SLIPS = np.array([[1, 0], [0, 1], [1, 1], [2, 2], [9, 7], [5, 4], [77, 60], [-312, 1045]])


@dataclass(frozen=True, eq=False)
class PlantedFaults:
    """One row a link. The last axis is L1 and L2."""

    slip_cycles: Integers
    """The step from the link before."""
    flagged: Mask
    """The receiver reports the slip."""
    code_m: Floats
    phase_cycles: Floats


def planted_faults(random: np.random.Generator, faults: Faults, first: Mask) -> PlantedFaults:
    """Slips anywhere but at the `first` link of a pass; outliers on one of the four signals."""
    count = len(first)
    slips, flagged = np.zeros((count, 2), dtype=np.int64), np.zeros(count, dtype=bool)
    rows = _some(random, np.flatnonzero(~first), faults.slips)
    slips[rows] = random.choice(_SLIPS, len(rows)) * random.choice([-1, 1], (len(rows), 1))
    flagged[rows] = random.uniform(size=len(rows)) < 0.3

    errors_m = np.zeros((count, 4))
    rows = _some(random, np.flatnonzero(~slips.any(axis=1)), faults.outliers)
    signal = random.integers(4, size=len(rows))
    size_m = np.where(signal < 2, 10.0, 0.05) * random.uniform(1, 10, len(rows))
    errors_m[rows, signal] = size_m * random.choice([-1, 1], len(rows))
    return PlantedFaults(slips, flagged, errors_m[:, :2], errors_m[:, 2:] / GPS_WAVELENGTHS_M)


def _some(random: np.random.Generator, rows: Integers, mean_count: float) -> Integers:
    return random.choice(rows, min(random.poisson(mean_count), len(rows)), replace=False)
