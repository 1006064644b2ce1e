"""Calendar fields and time systems of files, to and from GPS time."""

import numpy as np

from neqsys.arrays import Floats, Times
from neqsys.earth.time import to_gps
from neqsys.errors import FileError, InputError
from neqsys.formats import columns
from neqsys.formats.fields import Letters, Text
from sinex.text import PathLike

GPS_START = np.datetime64("1980-01-06", "ns")
DAY = np.timedelta64(1, "D")
SECOND = np.timedelta64(1, "s")

_CENTURY = (0, 2000, 1900)
_GPS_AHEAD_S = {"GPS": 0, "GAL": 0, "QZS": 0, "IRN": 0, "BDT": 14, "BDS": 14, "TAI": -19}


def from_calendar(fields: Floats) -> Times:
    """Times from rows of year, month, day, hour, minute, second; NaT where there is no such date.

    Years 80 to 99 are 1980 to 1999, and 0 to 79 are 2000 to 2079. Hour 24 and second 60 carry.
    """
    fields = np.array(fields, dtype=np.float64, ndmin=2)
    fields[:, 0] += np.select([fields[:, 0] < 0, fields[:, 0] < 80, fields[:, 0] < 100], _CENTURY)
    valid = ((fields >= (1950, 1, 1, 0, 0, 0)) & (fields <= (2200, 12, 31, 24, 60, 61))).all(axis=1)
    valid &= (fields[:, :5] == np.floor(fields[:, :5])).all(axis=1)
    fields[~valid] = (2000, 1, 1, 0, 0, 0)
    year, month, day, hour, minute = fields[:, :5].astype(np.int64).T
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1) * DAY
    valid &= days.astype("datetime64[M]") == months
    nanoseconds = (hour * 60 + minute) * 60 * 10**9 + np.rint(fields[:, 5] * 1e9).astype(np.int64)
    times = days.astype("datetime64[ns]") + nanoseconds.astype("timedelta64[ns]")
    return np.where(valid, times, np.datetime64("NaT", "ns"))


def epochs_of(text: Text, fields: Floats) -> Times:
    """`from_calendar` for one row of fields a line, refusing what is no date."""
    times = from_calendar(fields)
    text.refuse(np.isnat(times), "the epoch is not a valid date and time.")
    return times


def time_in(words: str) -> np.datetime64 | None:
    """The time that a text begins with, as year, month, day and perhaps hour, minute, second."""
    try:
        fields = [float(word) for word in words.split()[:6]]
    except ValueError:
        return None
    time: np.datetime64 = from_calendar(np.pad(fields, (0, 6 - len(fields))))[0]
    return None if np.isnat(time) else time


def from_day_of_year(year: int, day: int, second: int = 0) -> np.datetime64 | None:
    """None for day 0, which stands for an open end. Raises ValueError for what is no date."""
    if day == 0:
        return None
    new_year = time_in(f"{year} 1 1")
    if new_year is None or day > 366 or second > 86400:
        raise ValueError(f"{year}:{day}:{second}")
    return np.datetime64(new_year + (day - 1) * DAY + second * SECOND)


def to_calendar(times: Times, decimals: int) -> Floats:
    """Rows of year, month, day, hour, minute, second, rounded so that no second reads 60."""
    unit = 10 ** (9 - decimals)
    nanoseconds = np.asarray(times, dtype="datetime64[ns]").astype(np.int64)
    rounded = ((nanoseconds + unit // 2) // unit * unit).astype("datetime64[ns]")
    days, months = rounded.astype("datetime64[D]"), rounded.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    minutes, rest = np.divmod((rounded - days).astype(np.int64), 60 * 10**9)
    day = (days - months.astype("datetime64[D]")).astype(np.int64) + 1
    return np.column_stack([year + 1970, month + 1, day, *np.divmod(minutes, 60), rest / 1e9])


def stamps(times: Times, width: int, decimals: int) -> Letters:
    """Epochs as '2016 01 05 00 00', followed by the seconds in `width` columns."""
    fields = to_calendar(times, decimals)
    middle = columns.fixed(fields[:, 1:5], 3, zeros=2).reshape(len(times), -1)
    seconds = columns.fixed(fields[:, 5], width, decimals)
    return columns.beside(columns.fixed(fields[:, 0], 4), middle, seconds)


def header_time(time: np.datetime64) -> str:
    """A time as RINEX and ANTEX headers have it: 5I6, F13.7."""
    fields = to_calendar(np.array([time]), 7)[0]
    return "".join(f"{value:6.0f}" for value in fields[:5]) + f"{fields[5]:13.7f}"


def in_gps_time(times: Times, system: str, path: PathLike) -> Times:
    """From a time system as RINEX and SP3 name it. GLO is UTC there."""
    if system in _GPS_AHEAD_S:
        return times + _GPS_AHEAD_S[system] * SECOND
    if system not in ("UTC", "GLO"):
        known = ", ".join([*_GPS_AHEAD_S, "UTC", "GLO"])
        raise FileError(path, f"the time system {system!r} is none of {known}.")
    try:
        return to_gps(times, "UTC")
    except InputError as error:
        raise FileError(path, str(error)) from None
