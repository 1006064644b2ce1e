"""The main magnetic field: IGRF-14 to degree 9."""

import math

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.ellipsoid import spherical
from neqsys.earth.maps import surface_harmonics
from neqsys.earth.published import published_table

_RADIUS_M = 6_371_200.0
_YEARS = np.arange(1995.0, 2031.0, 5.0)
_STEP_M = 100.0


def magnetic_field_t(xyz_m: Floats, year: float) -> Floats:
    """B = -∇V in terrestrial axes, shape (n, 3). Outside 1995 to 2030 the nearer end is used.

    V = a Σ (a/r)ⁿ⁺¹ (g cos mλ + h sin mλ) Pₙₘ, in Schmidt's normalisation. Central differences
    give its gradient to 1e-8, far below the error of the model.
    """
    table = published_table("igrf")
    degrees, orders = table[:, :2].astype(int).T
    schmidt = np.sqrt(
        [(2 - (m == 0)) / math.perm(n + m, 2 * m) for n, m in zip(degrees, orders, strict=True)]
    )
    shares = [np.interp(year, _YEARS, column) for column in np.eye(len(_YEARS))]
    gauss_t = 1e-9 * schmidt[:, None] * (table[:, 2:].reshape(len(table), 2, -1) @ shares)

    steps_m = _STEP_M * np.array([np.eye(3), -np.eye(3)])
    longitude, latitude, distance_m = spherical(xyz_m[:, None, None] + steps_m)
    harmonics = surface_harmonics(longitude, latitude, degrees[-1])[..., 1:, :]
    falloff = ((_RADIUS_M / distance_m)[..., None] ** np.arange(degrees[-1] + 2))[..., degrees + 1]
    potential = _RADIUS_M * np.einsum("...t,...tc,tc->...", falloff, harmonics, gauss_t)
    return np.asarray((potential[:, 1] - potential[:, 0]) / (2 * _STEP_M))
