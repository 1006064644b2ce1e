"""Moving water and air as changes of the gravity field: tides, the ocean pole tide, de-aliasing.

Every `at` returns normalised coefficients shaped (epoch, 2, degree, order).
"""

from dataclasses import dataclass, field

import numpy as np

from neqsys.arrays import Floats, Times
from neqsys.earth.arguments import DOODSON_CYCLES_PER_DAY
from neqsys.earth.constants import (
    EARTH_RADIUS_M,
    EARTH_ROTATION_RAD_S,
    EQUATORIAL_GRAVITY_M_S2,
    GM_EARTH,
    GRAVITATIONAL_CONSTANT,
)
from neqsys.earth.published import published_table
from neqsys.earth.tidal_potential import doodson_multipliers
from neqsys.earth.time import Epochs
from neqsys.errors import InputError, warn

_SEA_WATER_KG_M3 = 1025.0
_TILT_FACTOR = 0.6870 + 0.0036j  # 1 + k₂ - h₂
_LONGEST_DEALIASING_STEP_S = 6 * 3600.0


def per_metre_of_water(degree: int) -> Floats:
    """The coefficient of each degree that 1 m of sea water gives: 4πGρ/g (1 + k')/(2n + 1)."""
    n = np.arange(degree + 1)
    known, love = published_table("load_love_numbers").T
    loading = np.where(n >= 2, np.interp(n, known, known * love) / np.maximum(n, 1), 0.0)
    layer = 4 * np.pi * GRAVITATIONAL_CONSTANT * _SEA_WATER_KG_M3 / EQUATORIAL_GRAVITY_M_S2
    return np.asarray(layer * (1 + loading) / (2 * n + 1))


def doodson_warburg_phase_rad(number: float) -> float:
    """χ, by which tide tables make every amplitude positive (IERS Conventions 2010, table 6.6).

    The thermal S1 at 164.555 has π by convention, and waves above the semidiurnal have none.
    """
    multipliers = doodson_multipliers(number)
    if multipliers[0] > 2 or number == 164.555:
        return np.pi * (number == 164.555)
    lines = published_table("tidal_lines")
    height_m = lines[(lines[:, :6] == multipliers).all(axis=1), 6]
    if not len(height_m):
        raise InputError(f"the wave {number:.3f} is not in the tidal potential: it has no phase.")
    return float(np.pi * ((2 - multipliers[0]) / 2 - (height_m[0] < 0)))


@dataclass(frozen=True, eq=False)
class TideModel:
    """Waves of the ocean or the atmosphere: Σ a cos θ + b sin θ, with θ Doodson's argument."""

    name: str
    numbers: Floats
    """Doodson numbers, such as 255.555."""
    amplitudes: Floats = field(repr=False)
    """(wave, a or b, C or S, degree, order)."""

    def at(self, doodson_rad: Floats, degree: int, secondary: bool = False) -> Floats:
        """With `secondary`, the smaller waves follow from the model's own by linear admittance."""
        numbers, shares = self._waves(secondary)
        angles = doodson_rad @ doodson_multipliers(numbers).T
        factors = np.stack([np.cos(angles) @ shares, np.sin(angles) @ shares], axis=-1)
        return np.tensordot(factors, self.amplitudes[..., : degree + 1, : degree + 1], axes=2)

    def _waves(self, secondary: bool) -> tuple[Floats, Floats]:
        """All waves, and each one's share of the model's own (IERS 2010, equation 6.16)."""
        table = published_table("ocean_tide_admittance")
        height_m = dict(table[:, :2].tolist())
        column = {round(float(number), 3): i for i, number in enumerate(self.numbers)}
        numbers, shares = list(column), list(np.eye(len(column)))
        for number, height, first, second in table.tolist() if secondary else ():
            if number not in column and first in column and second in column:
                f, f1, f2 = doodson_multipliers([number, first, second]) @ DOODSON_CYCLES_PER_DAY
                share = np.zeros(len(column))
                share[column[first]] = (f2 - f) / (f2 - f1) * height / height_m[first]
                share[column[second]] = (f - f1) / (f2 - f1) * height / height_m[second]
                numbers.append(number)
                shares.append(share)
        return np.array(numbers), np.array(shares)


@dataclass(frozen=True, eq=False)
class OceanPoleTide:
    """The self-consistent equilibrium response of the ocean to the wobble (Desai 2002)."""

    real: Floats = field(repr=False)
    """(A or B, degree, order)."""
    imaginary: Floats = field(repr=False)

    def at(self, wobble_rad: Floats, degree: int) -> Floats:
        """IERS Conventions (2010), equation 6.23."""
        forcing = (wobble_rad[:, 0] + 1j * wobble_rad[:, 1]) * _TILT_FACTOR.conjugate()
        parts = np.stack([self.real, self.imaginary])[..., : degree + 1, : degree + 1]
        height_m = EARTH_ROTATION_RAD_S**2 * EARTH_RADIUS_M**4 / GM_EARTH
        response = height_m * per_metre_of_water(parts.shape[-1] - 1)[:, None] * parts
        return np.tensordot(np.stack([forcing.real, forcing.imag], axis=1), response, axes=1)


@dataclass(frozen=True, eq=False)
class Dealiasing:
    """Non-tidal changes of atmosphere and ocean, given every three or six hours."""

    times: Times
    cs: Floats = field(repr=False)

    def at(self, epochs: Epochs, degree: int) -> Floats:
        """Linear between the given times, and held outside them. See `check_covers`."""
        nodes = Epochs.of(self.times, epochs.origin).seconds
        place = np.interp(epochs.seconds, nodes, np.arange(len(nodes)))
        used = np.arange(int(place.min()), int(np.ceil(place.max())) + 1)
        weights = np.maximum(1 - np.abs(place[:, None] - used), 0)
        return np.tensordot(weights, self.cs[used, :, : degree + 1, : degree + 1], axes=1)

    def check_covers(self, start: np.datetime64, end: np.datetime64) -> None:
        """Refuse a span with more than six hours between values, and warn of an open end."""
        nodes = self.times.astype("datetime64[m]")
        start, end = start.astype("datetime64[m]"), end.astype("datetime64[m]")
        nodes = np.union1d(nodes, [min(start, nodes[0]), max(end, nodes[-1])])
        nodes = nodes[np.searchsorted(nodes, start, "right") - 1 : np.searchsorted(nodes, end) + 1]
        steps_s = np.diff(nodes) / np.timedelta64(1, "s")
        if steps_s.max(initial=0) > _LONGEST_DEALIASING_STEP_S:
            first, last = nodes[np.argmax(steps_s) :][:2]
            raise InputError(
                f"the AOD1B files have no values between {first} and {last}. "
                "Give the files of every day of the arc, and of the day after it."
            )
        if start < self.times[0] or end > self.times[-1]:
            first, last = self.times[[0, -1]].astype("datetime64[m]")
            warn(
                f"the AOD1B files reach from {first} to {last} only. Their nearest values are "
                "held for the rest of the arc; the neighbouring day's file would close the gap."
            )
