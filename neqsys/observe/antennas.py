"""Antenna phase centres: offsets, variations, and finding the right entry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from neqsys.arrays import Floats
from neqsys.errors import InputError
from neqsys.observe.records import IONOSPHERE_FREE


@dataclass(frozen=True, eq=False)
class PhaseCentre:
    """One frequency of one antenna: observed range = range to the offset point + variation.

    A receiver's offset is north, east, up from its reference point, and azimuth runs from north
    to east. A satellite's is x, y, z from its centre of mass, the angle is counted from the nadir,
    and azimuth runs from y to x.
    """

    offset_m: Floats
    """(3,)."""
    zeniths_deg: Floats = field(default_factory=lambda: np.array([0.0, 90.0]))
    """(zeniths,), evenly spaced."""
    variations_m: Floats = field(default_factory=lambda: np.zeros((1, 2)))
    """(azimuths, zeniths), evenly from 0 to 360 degrees inclusive; one row if azimuth is idle."""

    def variation_m(self, zenith_rad: Floats, azimuth_rad: Floats | float = 0.0) -> Floats:
        """Bilinear interpolation. Beyond the last zenith angle its value holds."""
        zenith_deg = np.degrees(zenith_rad)
        if len(self.variations_m) == 1:
            return np.asarray(np.interp(zenith_deg, self.zeniths_deg, self.variations_m[0]))
        rows, columns = self.variations_m.shape
        u = np.mod(azimuth_rad, 2 * np.pi) / (2 * np.pi) * (rows - 1)
        v = np.interp(zenith_deg, self.zeniths_deg, np.arange(columns))
        i = np.fmin(u, rows - 2).astype(np.int64)
        j = np.fmin(v, columns - 2).astype(np.int64)
        grid, u, v = self.variations_m, u - i, v - j
        near = grid[i, j] * (1 - v) + grid[i, j + 1] * v
        far = grid[i + 1, j] * (1 - v) + grid[i + 1, j + 1] * v
        return np.asarray(near * (1 - u) + far * u)


@dataclass(frozen=True, eq=False)
class Antenna:
    """One calibration, of a receiver antenna or of a satellite for a span of time."""

    type: str
    """The IGS antenna name without radome, or a satellite's block such as BLOCK IIR-M."""
    frequencies: Mapping[str, PhaseCentre]
    """By ANTEX name: G01 and G02 are L1 and L2."""
    radome: str = "NONE"
    serial: str = ""
    """Empty for the mean of a type."""
    prn: str = ""
    """Such as G05; empty for a receiver antenna."""
    svn: str = ""
    cospar: str = ""
    valid_from: np.datetime64 | None = None
    valid_until: np.datetime64 | None = None

    @property
    def block(self) -> str:
        """A satellite's block without the word BLOCK: IIA, IIR-A, IIR-M, IIF, IIIA."""
        return self.type.removeprefix("BLOCK").strip()

    @property
    def dual_frequency(self) -> bool:
        return {"G01", "G02"} <= self.frequencies.keys()

    @cached_property
    def ionosphere_free(self) -> PhaseCentre:
        """(f1² L1 - f2² L2) / (f1² - f2²) of the offsets and of the variations."""
        if not self.dual_frequency:
            raise InputError(f"the antenna {self.prn or self.type} is not calibrated on L1 and L2.")
        (a, b), one, two = IONOSPHERE_FREE, self.frequencies["G01"], self.frequencies["G02"]
        return PhaseCentre(
            a * one.offset_m + b * two.offset_m,
            one.zeniths_deg,
            a * one.variations_m + b * two.variations_m,
        )

    def valid_at(self, time: np.datetime64) -> bool:
        early = self.valid_from is not None and time < self.valid_from
        return not (early or (self.valid_until is not None and time > self.valid_until))


@dataclass(frozen=True, eq=False)
class Antennas:
    """The entries of ANTEX files. A look-up never falls back: it gives None, for the caller."""

    entries: tuple[Antenna, ...]
    model: str = ""
    """The name for SINEX, such as IGS08_1884."""

    def receiver(self, type: str, radome: str = "NONE", serial: str = "") -> Antenna | None:
        """The dual-frequency calibration of this very antenna, or else the mean of its type."""
        key = (type.strip().upper(), radome.strip().upper() or "NONE")
        found = [e for e in self.entries if (e.type, e.radome) == key and not e.prn]
        own = [e for e in found if e.serial and e.serial.upper() == serial.strip().upper()]
        means = [e for e in found if not e.serial]
        return next((entry for entry in own + means if entry.dual_frequency), None)

    def satellite(self, prn: str, time: np.datetime64) -> Antenna | None:
        """The satellite that had this PRN then. Of two that claim it, the newer one."""
        found = [entry for entry in self.entries if entry.prn == prn and entry.valid_at(time)]
        return max(found, key=_start_s, default=None)


def _start_s(entry: Antenna) -> float:
    start = entry.valid_from
    return -np.inf if start is None else float(start.astype("datetime64[s]").astype(np.int64))


def join_antennas(parts: Sequence[Antennas]) -> Antennas:
    """The entries of several files. Where two hold the same antenna, the first file wins."""
    model = next((part.model for part in parts if part.model), "")
    return Antennas(tuple(entry for part in parts for entry in part.entries), model)
