"""Epochs as SINEX writes them: YY:DDD:SSSSS."""

import re

import numpy as np

from sinex.errors import InputError

NO_EPOCH = np.datetime64("NaT", "s")
EPOCH_PATTERN = r"\d{1,4}:[ \d]{0,2}\d:[ \d]{0,4}\d"

_EPOCH = re.compile(r"(\d{1,2}|\d{4}): *(\d{1,3}): *(\d{1,5})")


def parse_epoch(text: str, *, end: bool = False) -> np.datetime64:
    """The epoch to the second, or NaT for `00:000:00000`.

    Two-digit years run from 1951 to 2050. As the `end` of a span, day 0 of any year means that
    the span is open, as in the SLRF files.
    """
    match = _EPOCH.fullmatch(text.strip())
    if not match:
        raise InputError(f"'{text.strip()}' is not an epoch of the form YY:DDD:SSSSS")
    year, day, second = map(int, match.groups())
    if (day == second == 0 and (end or year == 0)) or (day, second) == (999, 99999):
        return NO_EPOCH
    if len(match[1]) < 4:
        year += 2000 if year <= 50 else 1900
    if day > 366 or second > 86401 or not 1700 < year < 2250:
        raise InputError(f"there is no epoch {text.strip()} (year:day:second)")
    return np.datetime64(str(year), "s") + np.timedelta64((day - 1) * 86400 + second, "s")


def format_epoch(epoch: np.datetime64) -> str:
    """YY:DDD:SSSSS, rounded to the second."""
    if np.isnat(epoch):
        return "00:000:00000"
    rounded = (epoch.astype("datetime64[ms]") + np.timedelta64(500, "ms")).astype("datetime64[s]")
    new_year = rounded.astype("datetime64[Y]")
    year = int(new_year.astype(int)) + 1970
    if not 1951 <= year <= 2050:
        raise InputError(f"the epoch {rounded} lies outside SINEX's years, 1951 to 2050")
    day, second = divmod(int((rounded - new_year).astype(int)), 86400)
    return f"{year % 100:02d}:{day + 1:03d}:{second:05d}"
