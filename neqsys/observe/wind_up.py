"""The wind-up of a right-hand circularly polarised carrier (Wu et al. 1993)."""

import numpy as np

from neqsys.arrays import Floats, Integers


def wind_up_cycles(
    receiver_axes: Floats, to_satellite: Floats, satellite_axes: Floats, to_receiver: Floats
) -> Floats:
    """What the antennas' orientation adds to the phase, within half a cycle of zero.

    The axes are rows (link, 3, 3): north, east, up, and x, y, z. Each unit vector to the other
    end is given in its own end's axes. With k from satellite to receiver, the wind-up is the
    angle about k from D' to D, the effective dipoles:

        D' = x - k (k·x) - k × y        D = north - k (k·north) - k × east
    """
    sent = np.einsum("li,lij->lj", _dipole(to_receiver), satellite_axes)
    # North, east, up is left-handed, which undoes the change of sign in k.
    received = np.einsum("li,lij->lj", _dipole(to_satellite), receiver_axes)
    k = np.einsum("li,lij->lj", to_receiver, satellite_axes)
    sine = np.einsum("li,li->l", k, np.cross(sent, received))
    return np.asarray(np.arctan2(sine, np.einsum("li,li->l", sent, received)) / (2 * np.pi))


def _dipole(outward: Floats) -> Floats:
    a, b, c = outward.T
    return np.column_stack([1 - a * a + c, -a * b, -a * (1 + c)])


def continued(cycles: Floats, series: Integers) -> Floats:
    """Whole cycles added so that no step within a series is over half a cycle. NaN is skipped."""
    order = np.flatnonzero(np.isfinite(cycles))
    order = order[np.argsort(series[order].astype(np.uint16), kind="stable")]
    whole = np.cumsum(np.rint(np.diff(cycles[order], prepend=0.0)))
    first = np.searchsorted(series[order], series[order])
    result = cycles.copy()
    result[order] -= whole - whole[first]
    return result
