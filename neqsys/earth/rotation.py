"""The rotation between the celestial (GCRS) and the terrestrial (ITRS) frame, IAU 2006/2000A."""

from dataclasses import dataclass, field
from fractions import Fraction

import erfa
import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.arguments import tidal_arguments
from neqsys.earth.constants import DAY_S, EARTH_ROTATION_RAD_S
from neqsys.earth.orientation import (
    CELESTIAL_POLE,
    POLE,
    UT1,
    EarthOrientation,
    MeanPoleModel,
    mean_pole_rad,
    shipped_orientation,
)
from neqsys.earth.subdaily import SubdailyModel, subdaily_variations
from neqsys.earth.time import TAI_MINUS_GPS_S, Epochs

_STEP_S = 900.0
_STEPS_A_DAY = int(DAY_S / _STEP_S)
_MARGIN = 2
_J2000_MIDNIGHT = np.datetime64("2000-01-01", "D")
_TURNS_AT_J2000, _TURNS_A_DAY = Fraction("0.7790572732640"), Fraction("1.00273781191135448")

# The columns of the grid: X, Y and s; x, y and s'; UT1 - GPS; the angular velocity.
_ANGLES, _SPIN = slice(0, 7), slice(7, 10)

# Powers of u (rows) in the cubic through the values at u = -1, 0, 1 and 2 (columns).
_CUBIC = np.linalg.inv(np.vander([-1.0, 0.0, 1.0, 2.0], increasing=True))


@dataclass(frozen=True, eq=False)
class EarthRotation:
    """r_terrestrial = W(x, y, s') R₃(θ) Q(X, Y, s) r_celestial, at any epochs.

    The slow angles are computed once for each day that is asked for, every 15 minutes, and
    interpolated by cubics. `rate_factor` multiplies the rate of θ, for simulations; θ stays
    continuous from day to day.

    Vectors have the shape (..., n, 3) for n epochs, so many satellites turn in one call.
    """

    orientation: EarthOrientation = field(default_factory=shipped_orientation)
    subdaily: SubdailyModel = "iers2010"
    rate_factor: float = 1.0
    mean_pole: MeanPoleModel = "secular"
    _grids: dict[int, Floats] = field(default_factory=dict, init=False, repr=False)

    @property
    def rate_rad_s(self) -> float:
        """The nominal rate of rotation."""
        return self.rate_factor * EARTH_ROTATION_RAD_S

    def matrices(self, epochs: Epochs) -> Floats:
        """The matrices that turn celestial into terrestrial vectors, shape (n, 3, 3)."""
        X, Y, s, x, y, locator, ut1_s = self._interpolated(epochs, _ANGLES).T
        angle = self._rotation_angle(epochs, ut1_s)
        return np.asarray(erfa.c2tcio(erfa.c2ixys(X, Y, s), angle, erfa.pom00(x, y, locator)))

    def angular_velocity(self, epochs: Epochs) -> Floats:
        """ω in terrestrial axes (rad/s), with length of day, polar motion and nutation rates."""
        return self._interpolated(epochs, _SPIN)

    def to_terrestrial(self, epochs: Epochs, vectors: Floats) -> Floats:
        """Celestial positions or directions in terrestrial axes."""
        return _turned(self.matrices(epochs), vectors)

    def to_celestial(self, epochs: Epochs, vectors: Floats) -> Floats:
        """Terrestrial positions or directions in celestial axes."""
        return _turned(self.matrices(epochs).mT, vectors)

    def state_to_terrestrial(
        self, epochs: Epochs, position_m: Floats, velocity_m_s: Floats
    ) -> tuple[Floats, Floats]:
        """r' = R r and v' = R v - ω × r'."""
        matrices, spin = self.matrices(epochs), self.angular_velocity(epochs)
        fixed_m = _turned(matrices, position_m)
        return fixed_m, _turned(matrices, velocity_m_s) - np.cross(spin, fixed_m)

    def state_to_celestial(
        self, epochs: Epochs, position_m: Floats, velocity_m_s: Floats
    ) -> tuple[Floats, Floats]:
        """r = Rᵀ r' and v = Rᵀ (v' + ω × r')."""
        back, spin = self.matrices(epochs).mT, self.angular_velocity(epochs)
        return _turned(back, position_m), _turned(back, velocity_m_s + np.cross(spin, position_m))

    def orientation_partials(self, terrestrial_m: Floats) -> Floats:
        """How the terrestrial coordinates of a point fixed in space change with the orientation.

        The shape is (..., 3, 3), and the columns are for x (m/rad), y (m/rad) and UT1 (m/s).
        Terms of the size of the polar motion, 3e-6 of the whole, are left out.
        """
        axes = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -self.rate_rad_s]])
        return np.cross(axes, terrestrial_m[..., None, :]).mT

    def wobble_rad(self, epochs: Epochs) -> Floats:
        """m₁ = x - x̄ and m₂ = -(y - ȳ), which drive the pole tides. Shape (n, 2)."""
        pole = self.orientation.at(epochs)[:, POLE]
        return np.asarray((pole - mean_pole_rad(epochs, self.mean_pole)) * [1.0, -1.0])

    def _rotation_angle(self, epochs: Epochs, ut1_minus_gps_s: Floats) -> Floats:
        """θ. Whole days are counted in exact fractions, so that no digits are lost."""
        midnight = epochs.origin.astype("datetime64[D]")
        days = int((midnight - _J2000_MIDNIGHT).astype(int)) - Fraction(1, 2)
        turns = (_TURNS_AT_J2000 + Fraction(self.rate_factor) * _TURNS_A_DAY * days) % 1
        ut1_s = epochs.since(midnight) + ut1_minus_gps_s
        return 2 * np.pi * float(turns) + self.rate_rad_s * ut1_s

    def _interpolated(self, epochs: Epochs, columns: slice) -> Floats:
        if len(epochs) == 0:
            return np.empty((0, columns.stop - columns.start))
        self.orientation.check_covers(epochs)
        midnight = epochs.origin.astype("datetime64[D]")
        steps, u = np.divmod(epochs.since(midnight) / _STEP_S, 1.0)
        days, step = np.divmod(steps.astype(np.int64), _STEPS_A_DAY)
        first = days.min()
        used = np.bincount(days - first) > 0
        numbers = np.flatnonzero(used) + first + (midnight - _J2000_MIDNIGHT).astype(int)
        cubics = np.concatenate([self._cubics(int(day))[..., columns] for day in numbers], axis=1)
        row = (np.cumsum(used) - 1)[days - first] * _STEPS_A_DAY + step
        values = cubics[3].take(row, axis=0)
        for power in (2, 1, 0):
            values *= u[:, None]
            values += cubics[power].take(row, axis=0)
        return np.asarray(values)

    def _cubics(self, day: int) -> Floats:
        """The coefficients for each step of a day since 2000, shape (4, steps, columns)."""
        if day not in self._grids:
            seconds = _STEP_S * np.arange(-_MARGIN, _STEPS_A_DAY + _MARGIN + 1, dtype=float)
            grid = self._grid(Epochs(_J2000_MIDNIGHT + np.timedelta64(day, "D"), seconds))
            windows = np.lib.stride_tricks.sliding_window_view(grid[1:-1], 4, axis=0)
            self._grids[day] = np.einsum("pk,sck->psc", _CUBIC, windows)
        return self._grids[day]

    def _grid(self, nodes: Epochs) -> Floats:
        daily = self.orientation.interpolated(nodes)
        tidal = subdaily_variations(self.subdaily, tidal_arguments(nodes, daily[:, UT1]))
        x, y = (daily[:, POLE] + tidal[:, POLE]).T
        ut1_s = daily[:, UT1] + tidal[:, UT1] + TAI_MINUS_GPS_S
        date = nodes.julian_date("TT")
        X, Y = np.array(erfa.xy06(*date)) + daily[:, CELESTIAL_POLE].T
        s, locator = erfa.s06(*date, X, Y), erfa.sp00(*date)

        Q, W = erfa.c2ixys(X, Y, s), erfa.pom00(x, y, locator)
        spin = _turned(erfa.rz(self._rotation_angle(nodes, ut1_s), np.eye(3)), _spin(Q))
        spin[:, 2] += self.rate_rad_s * (1 + np.gradient(ut1_s, _STEP_S))
        return np.column_stack([X, Y, s, x, y, locator, ut1_s, _turned(W, spin) + _spin(W)])


def _turned(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))


def _spin(matrices: Floats) -> Floats:
    """The angular velocity of slowly turning axes on the grid, from Ṙ Rᵀ = -[ω]ₓ."""
    skew = np.gradient(matrices, _STEP_S, axis=0) @ matrices.mT
    return np.stack([skew[:, 1, 2], skew[:, 2, 0], skew[:, 0, 1]], axis=1)
