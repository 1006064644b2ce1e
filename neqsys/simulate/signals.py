"""What happens to a GPS signal that no model knows in advance: clocks, weather, ionosphere."""

from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import DAY_S, EARTH_RADIUS_M
from neqsys.observe.records import GPS_FREQUENCIES_HZ
from neqsys.simulate.world import World

_DELAY_M_PER_TECU = 40.3e16 / GPS_FREQUENCIES_HZ**2
_SHELL_HEIGHT_M = 450e3
# Offset (s), drift, and random walk (s/√s).
_SATELLITE_CLOCK, _RECEIVER_CLOCK = (2e-4, 1e-12, 3e-12), (2e-4, 1e-9, 3e-11)


def _clock_s(random: np.random.Generator, seconds: Floats, sizes: tuple[float, ...]) -> Floats:
    offset_s, drift = random.normal(0, sizes[:2])
    steps_s = random.normal(0, sizes[2] * np.sqrt(np.diff(seconds, prepend=0)))
    return np.asarray(offset_s + drift * seconds + np.cumsum(steps_s))


def satellite_clock_s(world: World, name: str, seconds: Floats) -> Floats:
    return _clock_s(world.random("clock", name), seconds, _SATELLITE_CLOCK)


@dataclass(frozen=True, eq=False)
class ReceiverClock:
    offset_s: Floats
    """At each epoch, with the jumps."""
    jumps_s: Floats
    """The step of a millisecond from the epoch before, or 0."""
    smooth_phase: bool
    """The receiver takes its jumps out of the phase, so that only the code shows them."""


def receiver_clock(world: World, name: str, seconds: Floats) -> ReceiverClock:
    random = world.random("clock", name)
    offset_s, jumps_s = _clock_s(random, seconds, _RECEIVER_CLOCK), np.zeros(len(seconds))
    rows = random.integers(1, len(seconds), random.poisson(world.scenario.faults.clock_jumps))
    jumps_s[rows] = random.choice([-1e-3, 1e-3])
    smooth_phase = bool(world.scenario.random("receiver", name).integers(2))
    return ReceiverClock(offset_s + np.cumsum(jumps_s), jumps_s, smooth_phase)


@dataclass(frozen=True, eq=False)
class Weather:
    """A station's troposphere beyond the a priori model."""

    node_s: Floats
    wet_m: Floats
    gradient_m: Floats
    """North and east, for the whole day."""

    @classmethod
    def at(cls, world: World, name: str) -> "Weather":
        air, random = world.scenario.atmosphere, world.random("weather", name)
        gradient_m = random.normal(0, air.gradient_m, 2)
        # Half of the variance is an offset, and half a random walk, by the middle of the day.
        steps = np.r_[np.sqrt(0.5), np.full(air.nodes - 1, (air.nodes - 1) ** -0.5)]
        wet_m = np.cumsum(random.normal(0, air.wet_delay_m * steps))
        return cls(np.linspace(0, DAY_S, air.nodes), wet_m, gradient_m)

    def delay_m(self, seconds: Floats, wet_mapping: Floats, gradient_mapping: Floats) -> Floats:
        zenith_m = np.interp(seconds, self.node_s, self.wet_m)
        return np.asarray(zenith_m * wet_mapping + gradient_mapping @ self.gradient_m)


def ionosphere_m(
    peak_tecu: float, position_m: Floats, sun_m: Floats, epoch: Integers, elevation_rad: Floats
) -> Floats:
    """(link, 2): the first-order delay through a thin shell above the receiver, thickest by day.

    A low satellite has a tenth of the content above it.
    """
    radius_m = np.linalg.norm(position_m, axis=1)
    day = np.vecdot(position_m, sun_m) / radius_m / np.linalg.norm(sun_m, axis=1)
    share = np.where(radius_m > EARTH_RADIUS_M + 100e3, 0.1, 1.0)
    vertical_tecu = peak_tecu * share * np.exp(day - 1)
    sine = (radius_m / (radius_m + _SHELL_HEIGHT_M))[epoch] * np.cos(elevation_rad)
    return np.outer(vertical_tecu[epoch] / np.sqrt(1 - sine**2), _DELAY_M_PER_TECU)
