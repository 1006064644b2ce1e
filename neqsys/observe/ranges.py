"""The geometric part of a GPS observation: what changes when positions and clocks change."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.constants import EARTH_ROTATION_RAD_S, GM_EARTH, SPEED_OF_LIGHT_M_S
from sinex.jit import compiled

_C = SPEED_OF_LIGHT_M_S
_IN_ORBIT_M_S = 2000.0


@dataclass(frozen=True)
class Links:
    """Who tracks whom and when: indices of equal length, one entry a link."""

    epoch: Integers
    receiver: Integers
    satellite: Integers

    def __len__(self) -> int:
        return len(self.epoch)

    def __getitem__(self, rows: Integers | Mask | slice) -> Self:
        return type(self)(self.epoch[rows], self.receiver[rows], self.satellite[rows])


@dataclass(frozen=True)
class Tracks:
    """Bodies at common epochs, as arrays (body, epoch, 3) in Earth-fixed axes; NaN if unknown.

    The velocity is that in inertial space, only written in Earth-fixed axes. For an integrated
    orbit it is R v, with R the matrix that turns the position; see also `earth_fixed`.
    """

    position_m: Floats
    velocity_m_s: Floats

    @classmethod
    def earth_fixed(
        cls, position_m: Floats, velocity_m_s: Floats, rotation_rad_s: float = EARTH_ROTATION_RAD_S
    ) -> Self:
        """From velocities relative to the turning Earth, as SP3 files give them: v + ω × r."""
        return cls(position_m, velocity_m_s + np.cross([0.0, 0.0, rotation_rad_s], position_m))

    @classmethod
    def on_ground(
        cls, marker_m: Floats, epoch_count: int, rotation_rad_s: float = EARTH_ROTATION_RAD_S
    ) -> Self:
        """Markers (station, 3) that turn with the Earth."""
        one = cls.earth_fixed(marker_m[:, None], np.zeros(3), rotation_rad_s)
        shape = (len(marker_m), epoch_count, 3)
        return cls(np.broadcast_to(one.position_m, shape), np.broadcast_to(one.velocity_m_s, shape))

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        """The bodies of all parts, in order."""
        return cls(
            np.concatenate([part.position_m for part in parts]),
            np.concatenate([part.velocity_m_s for part in parts]),
        )

    def __getitem__(self, bodies: Integers | Mask | slice) -> Self:
        return type(self)(self.position_m[bodies], self.velocity_m_s[bodies])


@dataclass(frozen=True)
class Ranges:
    """For each link the range, and the unit vector (link, 3) from receiver to satellite.

    The range changes by +direction with the satellite's position and by -direction with the
    receiver's, both taken at the link's epoch. The direction joins the two at that one instant,
    without light time. It is off by 1e-5, but a common shift or turn of everything then cancels
    exactly in the partials, as it does in the range. A direction to the point of emission, used
    with orbit partials at reception, would make up information about the datum.
    """

    range_m: Floats
    direction: Floats


def ranges(
    links: Links, satellites: Tracks, receivers: Tracks, receiver_clock_m: Floats | None = None
) -> Ranges:
    """The path from each satellite's centre of mass to the marker, or centre of mass, below.

    With t the time tag and δt the receiver clock (receiver, epoch; c δt in metres), the signal
    arrives at t - δt and left τ earlier. In the inertial frame that coincides with the
    Earth-fixed one at t, which takes care of the Earth's rotation,

        c τ = ρ = |r_s(t - δt - τ) - r_r(t - δt)|
        range = ρ + 2 r_s·v_s / c + 2 GM/c² ln((r_s + r_r + ρ) / (r_s + r_r - ρ))

    The last two terms are the periodic relativistic part of the satellite clock and the delay
    in the Earth's gravity (IERS Conventions 2010, 10.10 and 11.17). The clocks themselves are
    not added. The receiver clock is needed to 100 m only, and may be as large as 0.1 s.
    """
    if receiver_clock_m is None:
        receiver_clock_m = np.zeros(receivers.position_m.shape[:2])
    _check_indices(links, satellites, receivers, receiver_clock_m)
    indices = (links.epoch, links.receiver, links.satellite)
    states = [satellites.position_m, satellites.velocity_m_s]
    states += [receivers.position_m, receivers.velocity_m_s, receiver_clock_m]
    # One array type for the compiled loop, whatever is passed, so that it is compiled once.
    return Ranges(
        *_light_paths(
            *(np.require(index, np.int64, ["C", "W"]) for index in indices),
            *(np.require(state, np.float64, ["C", "W"]) for state in states),
        )
    )


def _check_indices(links: Links, satellites: Tracks, receivers: Tracks, clock_m: Floats) -> None:
    """The compiled loop does not check bounds."""
    count, epochs = receivers.position_m.shape[:2]
    if satellites.position_m.shape[1] != epochs or clock_m.shape != (count, epochs):
        raise ValueError("satellites, receivers and clocks must be given at the same epochs")
    sizes = (epochs, count, len(satellites.position_m))
    for index, size in zip((links.epoch, links.receiver, links.satellite), sizes, strict=True):
        if len(index) != len(links) or (len(index) and not 0 <= index.min() <= index.max() < size):
            raise ValueError("a link points outside the epochs, receivers or satellites")


@compiled
def _light_paths(
    epoch: Integers,
    receiver: Integers,
    satellite: Integers,
    satellite_m: Floats,
    satellite_m_s: Floats,
    receiver_m: Floats,
    receiver_m_s: Floats,
    clock_m: Floats,
) -> tuple[Floats, Floats]:
    range_m = np.empty(len(epoch))
    direction = np.empty((len(epoch), 3))
    for link in range(len(epoch)):
        k, i, j = epoch[link], receiver[link], satellite[link]
        s, v = _vector(satellite_m, j, k), _vector(satellite_m_s, j, k)
        r, w = _vector(receiver_m, i, k), _vector(receiver_m_s, i, k)
        s_norm, r_norm = np.sqrt(_dot(s, s)), np.sqrt(_dot(r, r))
        rho = _distance(s, r)
        for axis in range(3):
            direction[link, axis] = (s[axis] - r[axis]) / rho
        # Each body's acceleration is -pull × position. On the ground it is under 0.04 m/s².
        s_pull = GM_EARTH / s_norm**3
        r_pull = GM_EARTH / r_norm**3 if _dot(w, w) > _IN_ORBIT_M_S**2 else 0.0
        late_s = clock_m[i, k] / _C
        arrival = _moved(r, w, r_pull, -late_s)
        for _ in range(3):
            rho = _distance(_moved(s, v, s_pull, -late_s - rho / _C), arrival)
        radial = _dot(s, v) - (_dot(v, v) - GM_EARTH / s_norm) * (late_s + rho / _C)
        delay = np.log((s_norm + r_norm + rho) / (s_norm + r_norm - rho))
        range_m[link] = rho + 2 * radial / _C + 2 * GM_EARTH / _C**2 * delay
    return range_m, direction


Vector = tuple[float, float, float]


@compiled
def _vector(table: Floats, body: int, epoch: int) -> Vector:
    return table[body, epoch, 0], table[body, epoch, 1], table[body, epoch, 2]


@compiled
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def _distance(a: Vector, b: Vector) -> float:
    return float(np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2))


@compiled
def _moved(r: Vector, v: Vector, pull: float, step_s: float) -> Vector:
    f = 1 - 0.5 * pull * step_s**2
    return f * r[0] + step_s * v[0], f * r[1] + step_s * v[1], f * r[2] + step_s * v[2]
