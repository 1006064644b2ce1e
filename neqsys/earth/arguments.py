"""The astronomical arguments of nutation and tides, in radians, one row an epoch."""

import erfa
import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S
from neqsys.earth.time import TAI_MINUS_GPS_S, Epochs

# Doodson's τ, s, h, p, N', ps (rows) in terms of γ, l, l', F, D, Ω (columns).
_DOODSON = np.array(
    [
        [1, 0, 0, -1, 0, -1],
        [0, 0, 0, 1, 0, 1],
        [0, 0, 0, 1, -1, 1],
        [0, -1, 0, 1, 0, 1],
        [0, 0, 0, 0, 0, -1],
        [0, 0, -1, 1, -1, 1],
    ]
)

DOODSON_CYCLES_PER_DAY = np.array(
    [0.9661368086, 0.0366011013, 0.0027379093, 0.0003094548, 0.0001470940, 0.0000001307]
)


def delaunay_arguments(epochs: Epochs) -> Floats:
    """l, l', F, D and Ω of IERS Conventions (2010), equation 5.43."""
    centuries = epochs.centuries()
    series = (erfa.fal03, erfa.falp03, erfa.faf03, erfa.fad03, erfa.faom03)
    return np.stack([argument(centuries) for argument in series], axis=-1)


def tidal_arguments(epochs: Epochs, ut1_minus_tai_s: Floats | None = None) -> Floats:
    """γ = GMST + π, then the five Delaunay arguments.

    Without UT1, UTC stands in for it. That shifts a semidiurnal tide by at most 1.3e-4 rad.
    """
    if ut1_minus_tai_s is None:
        day, fraction = epochs.julian_date("UTC")
    else:
        day, fraction = epochs.julian_date("GPS")
        fraction = fraction + (TAI_MINUS_GPS_S + ut1_minus_tai_s) / DAY_S
    gamma = erfa.gmst06(day, fraction, *epochs.julian_date("TT")) + np.pi
    return np.concatenate([gamma[..., None], delaunay_arguments(epochs)], axis=-1)


def doodson_arguments(epochs: Epochs, ut1_minus_tai_s: Floats | None = None) -> Floats:
    """τ, s, h, p, N' and ps. The tide 255.555 has the argument (2, 0, 0, 0, 0, 0) · these."""
    return np.asarray(tidal_arguments(epochs, ut1_minus_tai_s) @ _DOODSON.T)
