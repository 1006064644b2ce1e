"""K-band ranging between two satellites.

A state is (epoch, 6): position and velocity of the centre of mass in the celestial frame.
The distance at one instant is the measured range plus the light-time and antenna corrections.
Level-1B files carry both, and `KBandRanging` adds them; the functions here compute them anew.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from neqsys.arrays import Floats
from neqsys.earth.constants import GM_EARTH, SPEED_OF_LIGHT_M_S

# The second satellite's carriers are higher by this part: 0.5 MHz in 24.5 GHz.
_CARRIER_OFFSET = 2.05e-5


@dataclass(frozen=True)
class Separation:
    """Range and range rate, with partials (epoch, 6) by the state of the second satellite.

    The partials by the state of the first are their negatives.
    """

    range_m: Floats
    rate_m_s: Floats
    range_partials: Floats
    rate_partials: Floats


def separation(first: Floats, second: Floats) -> Separation:
    """With r and v from the first satellite to the second, and e = r/ρ:

    ρ = |r|,   ρ̇ = e·v,   ∂ρ/∂r = ∂ρ̇/∂v = e,   ∂ρ̇/∂r = (v - ρ̇ e) / ρ
    """
    r, v = np.split(second - first, 2, axis=-1)
    range_m = np.linalg.norm(r, axis=-1)
    e = r / range_m[:, None]
    rate_m_s = np.vecdot(e, v)
    across = (v - rate_m_s[:, None] * e) / range_m[:, None]
    return Separation(range_m, rate_m_s, np.hstack([e, 0 * e]), np.hstack([across, e]))


def light_time_correction_m(first: Floats, second: Floats) -> Floats:
    """The distance at one instant minus the dual one-way range.

    That range is the mean of the two paths that end at the same time, each weighted by its
    sender's carrier frequency, and each with its delay in the Earth's gravity.
    """
    share = 1 / (2 + _CARRIER_OFFSET)
    return -share * _excess_m(first, second) - (1 - share) * _excess_m(second, first)


def _excess_m(sender: Floats, receiver: Floats) -> Floats:
    """The light path minus the distance, formed from small terms so that no digits are lost."""
    line = receiver[:, :3] - sender[:, :3]
    distance = np.linalg.norm(line, axis=-1)
    radius = np.linalg.norm(sender[:, :3], axis=-1)
    gravity = -GM_EARTH * sender[:, :3] / radius[:, None] ** 3
    radii = radius + np.linalg.norm(receiver[:, :3], axis=-1)
    delay = 2 * GM_EARTH / SPEED_OF_LIGHT_M_S**2 * np.log((radii + distance) / (radii - distance))
    excess = np.zeros_like(distance)
    for _ in range(3):
        flight_s = ((distance + excess) / SPEED_OF_LIGHT_M_S)[:, None]
        moved = sender[:, 3:] * flight_s - 0.5 * gravity * flight_s**2
        path = np.linalg.norm(line + moved, axis=-1)
        excess = np.vecdot(2 * line + moved, moved) / (path + distance) + delay
    return np.asarray(excess)


def antenna_correction_m(
    first: Floats, second: Floats, first_offset_m: Floats, second_offset_m: Floats
) -> Floats:
    """The distance between the centres of mass minus that between the phase centres.

    The offsets (epoch, 3) lead from each centre of mass to its phase centre, in celestial axes.
    """
    line, change = second[:, :3] - first[:, :3], second_offset_m - first_offset_m
    both = np.linalg.norm(line, axis=-1) + np.linalg.norm(line + change, axis=-1)
    return np.asarray(-np.vecdot(2 * line + change, change) / both)


def with_rates(seconds: Floats, values_m: Floats) -> Floats:
    """(epoch, 3): a smooth series without gaps, and its first and second derivatives."""
    spline = make_interp_spline(seconds, values_m, k=5)
    return np.column_stack([values_m, spline(seconds, 1), spline(seconds, 2)])


def empirical_partials(first: Floats, second: Floats, elapsed_s: Floats) -> Floats:
    """(epoch, 4): the range rate by its bias (m/s), drift (m/s²), and cosine and sine terms (m).

        Δρ̇ = bias + drift t + C u̇ cos u - S u̇ sin u

    Here u is the argument of latitude of the point between the satellites, and t is `elapsed_s`,
    the time from the middle of the interval for which bias and drift hold (Kim 2000).
    """
    r, v = np.split((first + second) / 2, 2, axis=-1)
    momentum = np.cross(r, v)
    size = np.linalg.norm(momentum, axis=-1)
    u = np.arctan2(r[:, 2] * size, r[:, 1] * momentum[:, 0] - r[:, 0] * momentum[:, 1])
    rate = size / np.vecdot(r, r)
    return np.column_stack([np.ones_like(u), elapsed_s, rate * np.cos(u), -rate * np.sin(u)])
