"""The yaw of GPS satellites: nominal, and in the turns at orbit noon and midnight.

The body axes are those of the IGS for every block: z toward the Earth, y along the solar panels,
x on the side that the Sun lights. Yaw is the angle about z from the direction of flight to x.
The turns follow Kouba (2009), GPS Solutions 13, and for Block IIF Dilssner (2010), Inside GNSS 5.
"""

from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Mask
from neqsys.earth.constants import EARTH_RADIUS_M

NOON, MIDNIGHT = np.pi, 0.0
_IIR_RATE_RAD_S = np.radians(0.20)
_IIF_RATE_RAD_S = np.radians(0.11)
_SLOWEST_RATE_RAD_S = np.radians(0.08)
_RECOVERY_S = 1800.0
_UNSURE_BETA_RAD = np.radians(0.1)
_IIF_BIASED_BETA_RAD = np.radians(-1.0)


@dataclass(frozen=True)
class SunAngles:
    """Where the Sun stands for one satellite, at each epoch."""

    beta_rad: Floats
    """The Sun's height above the orbit plane."""
    orbit_rad: Floats
    """μ, the angle flown since orbit midnight."""
    rate_rad_s: Floats
    """The rate of μ."""
    shadow_rad: Floats
    """The Earth's apparent radius."""

    def since(self, event_rad: float) -> Floats:
        """The angle flown since noon or midnight, in ±π."""
        return np.asarray((self.orbit_rad - event_rad + np.pi) % (2 * np.pi) - np.pi)

    @property
    def half_shadow_rad(self) -> Floats:
        """The shadow reaches this far either side of midnight; 0 out of the eclipse season."""
        return np.asarray(np.arccos(np.minimum(np.cos(self.shadow_rad) / np.cos(self.beta_rad), 1)))


@dataclass(frozen=True)
class Yaw:
    """At each epoch the yaw, whether the satellite is off the nominal law, and if so known."""

    angle_rad: Floats
    manoeuvring: Mask
    known: Mask


def sun_angles(position_m: Floats, velocity_m_s: Floats, sun_m: Floats) -> SunAngles:
    """From the position, the inertial velocity and the Sun, each (epoch, 3) in the same axes."""
    radius_m = np.linalg.norm(position_m, axis=-1)
    momentum = np.cross(position_m, velocity_m_s)
    size = np.linalg.norm(momentum, axis=-1)
    radial, normal = position_m / radius_m[:, None], momentum / size[:, None]
    sun = sun_m - position_m
    sun /= np.linalg.norm(sun, axis=-1, keepdims=True)
    return SunAngles(
        np.arcsin(np.vecdot(sun, normal)),
        np.arctan2(np.vecdot(sun, np.cross(normal, radial)), -np.vecdot(sun, radial)),
        size / radius_m**2,
        np.arcsin(EARTH_RADIUS_M / radius_m),
    )


def nominal_yaw_rad(beta_rad: Floats, orbit_rad: Floats) -> Floats:
    """ψ = atan2(-tan β, sin μ), which keeps the solar panels' axis square to the Sun."""
    return np.asarray(np.arctan2(-np.tan(beta_rad), np.sin(orbit_rad)))


def yaw(block: str, sun: SunAngles) -> Yaw:
    """The yaw of a satellite of this block (IIA, IIR-M, IIF and so on).

    IIR turns at its highest rate at noon and midnight. IIF does so at noon, and crosses the
    shadow at a constant rate. With the Sun almost in the orbit plane, and for IIF up to 1° below
    it, the sense of a turn is not known. Neither are the turns of the other blocks, nor the time
    that II and IIA spend in the shadow and the half hour after it.
    """
    nominal = nominal_yaw_rad(sun.beta_rad, sun.orbit_rad)
    sure = np.abs(sun.beta_rad) > _UNSURE_BETA_RAD
    if block.startswith("IIR"):
        noon, midnight = (_lag_rad(sun, event, _IIR_RATE_RAD_S) for event in (NOON, MIDNIGHT))
        turning = (noon != 0) | (midnight != 0)
        return _result(nominal + noon + midnight, turning, ~sure & _near_turn(sun, _IIR_RATE_RAD_S))
    if block == "IIF":
        noon, dark = _lag_rad(sun, NOON, _IIF_RATE_RAD_S), _in_shadow(sun)
        biased = (sun.beta_rad > _IIF_BIASED_BETA_RAD) & (sun.beta_rad <= _UNSURE_BETA_RAD)
        unknown = (biased & _near(sun, NOON, _IIF_RATE_RAD_S)) | (dark & ~sure)
        angle = np.where(dark, _crossing_rad(sun), nominal + noon)
        return _result(angle, (noon != 0) | dark, unknown)
    slow = np.abs(sun.beta_rad) < np.arctan(sun.rate_rad_s / _SLOWEST_RATE_RAD_S)
    unknown = slow & _near_turn(sun, _SLOWEST_RATE_RAD_S)
    if not block.startswith("III"):
        unknown |= _in_shadow(sun, _RECOVERY_S)
    return _result(nominal, unknown, unknown)


def _result(angle_rad: Floats, turning: Mask, unknown: Mask) -> Yaw:
    """The angle is made continuous, as the wind-up needs it, also when β changes sign."""
    present = np.isfinite(angle_rad)
    continuous = angle_rad.copy()
    continuous[present] = np.unwrap(angle_rad[present])
    return Yaw(continuous, turning | unknown, present & ~unknown)


def _in_shadow(sun: SunAngles, longer_s: float = 0.0) -> Mask:
    half, since = sun.half_shadow_rad, sun.since(MIDNIGHT)
    return np.asarray((half > 0) & (since > -half) & (since < half + longer_s * sun.rate_rad_s))


def _near(sun: SunAngles, event_rad: float, rate_rad_s: float) -> Mask:
    """Within the time that half a turn at this rate can take, however it is placed."""
    span, since = np.pi * sun.rate_rad_s / rate_rad_s, sun.since(event_rad)
    return np.asarray((since > -span / 2) & (since < span))


def _near_turn(sun: SunAngles, rate_rad_s: float) -> Mask:
    return _near(sun, NOON, rate_rad_s) | _near(sun, MIDNIGHT, rate_rad_s)


def _lag_rad(sun: SunAngles, event_rad: float, rate_rad_s: float) -> Floats:
    """True minus nominal yaw in a turn at a limited rate R.

    The nominal rate passes R at μ = √(β₀|β| - β²) before the event, with β₀ = atan(μ̇ / R).
    From there the satellite turns at R until it has caught up.
    """
    beta, since = np.abs(sun.beta_rad), sun.since(event_rad)
    limit = np.arctan(sun.rate_rad_s / rate_rad_s)
    lead = np.sqrt(np.maximum(limit * beta - beta**2, 0))
    start = nominal_yaw_rad(sun.beta_rad, event_rad - lead)
    wanted = nominal_yaw_rad(sun.beta_rad, sun.orbit_rad) - start
    possible = rate_rad_s * (since + lead) / sun.rate_rad_s
    behind = (beta < limit) & (since > -lead) & (since < np.pi / 2) & (possible < np.abs(wanted))
    return np.where(behind, np.sign(wanted) * possible - wanted, 0.0)


def _crossing_rad(sun: SunAngles) -> Floats:
    """An even turn from the nominal yaw at the shadow's entry to that at its exit."""
    half = np.maximum(sun.half_shadow_rad, 1e-9)
    entry, leaving = nominal_yaw_rad(sun.beta_rad, -half), nominal_yaw_rad(sun.beta_rad, half)
    return np.asarray(entry + (leaving - entry) * (sun.since(MIDNIGHT) + half) / (2 * half))
