"""Epochs in GPS time, the other time scales, and leap seconds."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import astropy_iers_data
import numpy as np
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Times
from neqsys.earth.constants import DAY_S
from neqsys.errors import InputError

Scale = Literal["GPS", "TAI", "TT", "UTC"]

TAI_MINUS_GPS_S = 19.0
MJD_ZERO = np.datetime64("1858-11-17", "D")
MJD_ZERO_JD = 2_400_000.5
J2000_MJD = 51_544.5

_AHEAD_OF_GPS_S = {"GPS": 0.0, "TAI": TAI_MINUS_GPS_S, "TT": TAI_MINUS_GPS_S + 32.184}
_SECOND = np.timedelta64(1, "s")


def duration(seconds: ArrayLike) -> Any:
    """Seconds as timedelta64, rounded to the nanosecond."""
    fraction, whole = np.modf(np.asarray(seconds, dtype=float))
    nanoseconds = whole.astype(np.int64) * 10**9 + np.rint(fraction * 1e9).astype(np.int64)
    return nanoseconds.astype("timedelta64[ns]")


def times_of_mjd(mjd: ArrayLike) -> Times:
    """Modified Julian dates as datetime64[ns], in the same time scale."""
    days, fraction = np.divmod(np.asarray(mjd, dtype=float), 1.0)
    midnight = MJD_ZERO + days.astype(np.int64).astype("timedelta64[D]")
    return np.asarray(midnight + duration(fraction * DAY_S), dtype="datetime64[ns]")


def mjd_of_times(times: ArrayLike) -> Floats:
    """datetime64 values as modified Julian dates in the same time scale, good to 1 µs."""
    instants = np.asarray(times, dtype="datetime64[us]")
    return np.asarray((instants - MJD_ZERO) / np.timedelta64(1, "D"))


@cache
def _leap_seconds() -> tuple[Times, Floats]:
    """The UTC dates from which each value of GPS - UTC holds, and those values."""
    mjd, tai_minus_utc = np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE, usecols=(0, 4)).T
    return times_of_mjd(mjd), tai_minus_utc - TAI_MINUS_GPS_S


def gps_minus_utc_s(times: ArrayLike, scale: Literal["GPS", "UTC"] = "GPS") -> Floats:
    """GPS - UTC at times given in either of the two scales."""
    instants = np.asarray(times, dtype="datetime64[ns]")
    starts, offsets_s = _leap_seconds()
    if scale == "GPS":
        starts = starts + duration(offsets_s)
    row = np.searchsorted(starts, instants, side="right") - 1
    if np.any(row < 0):
        first = instants.min().astype("datetime64[D]")
        raise InputError(f"{first} is before 1972, when UTC had no whole leap seconds.")
    return np.asarray(offsets_s[row])


def to_gps(times: ArrayLike, scale: Scale) -> Times:
    """The GPS times of clock readings in another scale."""
    instants = np.asarray(times, dtype="datetime64[ns]")
    ahead_s = -gps_minus_utc_s(instants, "UTC") if scale == "UTC" else _AHEAD_OF_GPS_S[scale]
    return np.asarray(instants - duration(ahead_s))


def from_gps(times: ArrayLike, scale: Scale) -> Times:
    """GPS times as read in another scale. A leap second reads as the second after it."""
    instants = np.asarray(times, dtype="datetime64[ns]")
    ahead_s = -gps_minus_utc_s(instants) if scale == "UTC" else _AHEAD_OF_GPS_S[scale]
    return np.asarray(instants + duration(ahead_s))


@dataclass(frozen=True, eq=False)
class Epochs:
    """Instants of GPS time, as seconds since an origin: within a day they resolve 15 ps."""

    origin: np.datetime64
    seconds: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "origin", np.datetime64(self.origin).astype("datetime64[ns]"))
        object.__setattr__(self, "seconds", np.atleast_1d(np.asarray(self.seconds, dtype=float)))

    @classmethod
    def of(
        cls, times: ArrayLike, origin: np.datetime64 | None = None, scale: Scale = "GPS"
    ) -> "Epochs":
        """From datetime64 values or ISO texts. The origin defaults to the first one's midnight."""
        instants = np.atleast_1d(to_gps(times, scale))
        if origin is None:
            origin = instants.min().astype("datetime64[D]")
        return cls(origin, (instants - origin) / _SECOND)

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, index: Any) -> "Epochs":
        return Epochs(self.origin, self.seconds[index])

    @property
    def times(self) -> Times:
        """GPS time as datetime64[ns]."""
        return np.asarray(self.origin + duration(self.seconds))

    def since(self, origin: np.datetime64) -> Floats:
        """Seconds since another origin."""
        return self.seconds + float((self.origin - origin) / _SECOND)

    def distance_s(self, times: Times) -> Floats:
        """How far each epoch is from the nearest of some rising GPS times."""
        nodes = Epochs.of(times, self.origin).seconds
        nearest = nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, self.seconds)]
        return np.asarray(np.abs(self.seconds - nearest))

    def shifted(self, seconds: Floats | float) -> "Epochs":
        """The epochs that many seconds later."""
        return Epochs(self.origin, self.seconds + seconds)

    def julian_date(self, scale: Scale = "TT") -> tuple[float, Floats]:
        """The Julian date in two parts, as ERFA takes it: the origin's day, and days since."""
        midnight = self.origin.astype("datetime64[D]")
        ahead_s = -gps_minus_utc_s(self.times) if scale == "UTC" else _AHEAD_OF_GPS_S[scale]
        return MJD_ZERO_JD + float(mjd_of_times(midnight)), (self.since(midnight) + ahead_s) / DAY_S

    def mjd(self, scale: Scale = "GPS") -> Floats:
        """The modified Julian date, good to 1 µs."""
        day, fraction = self.julian_date(scale)
        return (day - MJD_ZERO_JD) + fraction

    def centuries(self) -> Floats:
        """Julian centuries of Terrestrial Time since J2000.0."""
        return (self.mjd("TT") - J2000_MJD) / 36_525
