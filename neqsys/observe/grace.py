"""The instrument series of GRACE and GRACE-FO.

Satellites are named GRCA, GRCB, GRCC and GRCD. Times are GPS time, increasing, and may have gaps.
The body frame is the science reference frame: x toward the other satellite, z toward the Earth.
"""

from dataclasses import dataclass

from neqsys.arrays import Floats, Mask, Times
from neqsys.observe.records import Vector

SP3_NAMES = {"GRCA": "L09", "GRCB": "L10", "GRCC": "L64", "GRCD": "L65"}


@dataclass(frozen=True, eq=False)
class KBandRanging:
    """Dual one-way ranging. Each table is (epochs, 3): range, rate and acceleration, in m and s.

    The distance between the centres of mass at one instant is measured + light_time + antenna,
    up to a bias in the range.
    """

    times: Times
    measured: Floats
    light_time: Floats
    antenna: Floats
    breaks: Mask
    """(epochs,): the range bias starts anew here."""
    satellites: tuple[str, str] = ("GRCA", "GRCB")

    @property
    def range_m(self) -> Floats:
        """The biased range with both corrections."""
        return self.measured[:, 0] + self.light_time[:, 0] + self.antenna[:, 0]

    @property
    def range_rate_m_s(self) -> Floats:
        """The range rate with both corrections."""
        return self.measured[:, 1] + self.light_time[:, 1] + self.antenna[:, 1]


@dataclass(frozen=True, eq=False)
class Accelerations:
    """Non-gravitational acceleration as measured, before bias and scale."""

    satellite: str
    times: Times
    linear_m_s2: Floats
    """(epochs, 3), in the body frame."""


@dataclass(frozen=True, eq=False)
class Attitude:
    """The orientation of the body frame, from the star cameras."""

    satellite: str
    times: Times
    quaternions: Floats
    """(epochs, 4), scalar first, of unit length and either sign: v_celestial = q v_body q*.

    So scipy's `Rotation.from_quat(q, scalar_first=True)` turns body into celestial coordinates.
    """


@dataclass(frozen=True)
class BodyOffsets:
    """From the centre of mass to each instrument, in the body frame. None where not given."""

    satellite: str
    gps_l1_m: Vector | None = None
    gps_l2_m: Vector | None = None
    kband_m: Vector | None = None
    reflector_m: Vector | None = None


@dataclass(frozen=True, eq=False)
class CameraAlignment:
    """The mounting of the star cameras, which `Attitude` already includes."""

    satellite: str
    cameras: tuple[int, ...]
    quaternions: Floats
    """(cameras, 4), scalar first, from each camera's frame to the body frame."""
