"""Sigmas with units and dates, as users type them."""

import datetime
import math
import re

import numpy as np

from neqsys.errors import InputError

_MAS = math.pi / 648e6
_SIZES = {
    "length": {"km": 1e3, "m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9},
    "angle": {
        **{"rad": 1.0, "rd": 1.0, "mrad": 1e-3, "urad": 1e-6, "nrad": 1e-9},
        **{"deg": math.pi / 180, "arcsec": 1e3 * _MAS, "as": 1e3 * _MAS},
        **{"mas": _MAS, "ma": _MAS, "uas": 1e-3 * _MAS},
    },
    "time": {"d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "ratio": {"ppm": 1e-6, "ppb": 1e-9, "pb": 1e-9},
}
_YEAR = ("/time", 365.25 * 86400)
_PER = {
    **{"": ("", 1.0), "s": ("/time", 1.0), "d": ("/time", 86400.0), "day": ("/time", 86400.0)},
    **{"y": _YEAR, "yr": _YEAR, "a": _YEAR, "year": _YEAR},
    **{"s2": ("/time2", 1.0), "s^2": ("/time2", 1.0), "s²": ("/time2", 1.0)},
}
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?)\s*(\S*)\s*")


def _measure(unit: str) -> tuple[str, float] | None:
    """What a unit measures, and its size in SI."""
    above, _, below = unit.lower().replace("µ", "u").replace("μ", "u").partition("/")
    for kind, sizes in _SIZES.items():
        if above in sizes and below in _PER:
            return kind + _PER[below][0], sizes[above] / _PER[below][1]
    return None


def sigma_in(text: str | float, unit: str, *, bare: bool = True) -> float:
    """A positive quantity such as '0.1mm' in the given unit, which a bare number is taken to have.

    A length also serves for a velocity, as so much a year.
    """
    match = _QUANTITY.fullmatch(str(text).lower())
    if not match:
        raise InputError(f"cannot read {text!r} as a number with a unit, such as 0.1mm or 10cm.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        raise InputError(f"the comma in {text!r} may mark decimals or thousands. Use a point.")
    value, given = float(match[1].replace(",", ".").replace("d", "e")), match[2]
    if not 0 < value < math.inf:
        raise InputError(f"{text} must be above zero and finite.")
    if not given and not bare:
        raise InputError(f"{text} needs a unit, as in {match[1]}mm or {match[1]}m.")
    if not given or given == unit.lower():
        return value
    wanted = _measure(unit)
    for have in (_measure(given), _measure(f"{given}/y") if unit == "m/y" else None):
        if have and wanted and have[0] == wanted[0]:
            return value * have[1] / wanted[1]
    needed = f"a unit that converts to {unit}" if unit else "a number without a unit"
    raise InputError(f"{text} does not fit here: give {needed}.")


def length_m(text: str | float) -> float:
    """A length such as '10cm', in metres. Text must have a unit; a number is in metres."""
    return sigma_in(text, "m", bare=not isinstance(text, str))


def parse_date(value: str | float | datetime.date | np.datetime64) -> np.datetime64:
    """A time to the second, from any of these forms of 5 January 2016.

    2016-01-05 or 2016-01-05T12:00 (ISO), 20160105, 2016-005 or 2016:005 or 2016005 (day of
    year), 16:005:00000 (SINEX), 1878:2 or 18782 (GPS week and day), 57392 or 57392.5 (MJD),
    2016.011 (decimal year). The prefixes 'mjd' and 'gps' may be added.
    """
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(value, datetime.date | np.datetime64):
        return np.datetime64(value, "s")  # type: ignore[no-any-return,call-overload,unused-ignore]
    text = str(value).strip().lower()
    try:
        time = _date_from(text)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"cannot read {value!r} as a date ({error}). Write 2016-01-05, 2016-005, "
            "16:005:43200, GPS week and day as 1878:2, or an MJD as 57392."
        ) from None
    return parse_date(time + datetime.timedelta(seconds=0.5))


def _date_from(text: str) -> datetime.datetime:
    days = datetime.timedelta
    if match := re.fullmatch(r"(\d\d|\d{4}):(\d{1,3}):(\d{5})", text):
        year = int(match[1])
        year += 0 if len(match[1]) == 4 else 2000 if year <= 50 else 1900
        if int(match[3]) > 86400:
            raise ValueError("a day has 86400 seconds")
        return _day_of_year(year, int(match[2])) + days(seconds=int(match[3]))
    if match := re.fullmatch(r"(\d{4})[-:/ _]?(\d{3})", text):
        return _day_of_year(int(match[1]), int(match[2]))
    if match := re.fullmatch(
        r"(?:gps|week|w)?[ :]*([0-2]?\d{3})[:/ ]([0-6])|([0-2]\d{3})([0-6])", text
    ):
        week, day = (int(group) for group in match.groups() if group)
        return datetime.datetime(1980, 1, 6) + days(7 * week + day)
    if match := re.fullmatch(r"(?:gps|week|w)[ :]*(\d{1,4})([0-6])?", text):
        return datetime.datetime(1980, 1, 6) + days(7 * int(match[1]) + int(match[2] or 0))
    if match := re.fullmatch(r"(?:mjd[ :]*)?([3-9]\d{4}(?:\.\d*)?)", text):
        return datetime.datetime(1858, 11, 17) + days(float(match[1]))
    if match := re.fullmatch(r"((?:19|20)\d\d)(\.\d*)", text):
        first, last = (datetime.datetime(int(match[1]) + more, 1, 1) for more in (0, 1))
        return first + (last - first) * float(f"0{match[2]}")
    if re.fullmatch(r"\d{4}", text):
        raise ValueError(f"it may be a year, written {text}.0, or a GPS week, written {text}:0")
    if re.fullmatch(r"\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}", text):
        raise ValueError("the order of day, month and year is ambiguous")
    return datetime.datetime.fromisoformat(text.upper().replace("/", "-"))


def _day_of_year(year: int, day: int) -> datetime.datetime:
    time = datetime.datetime(year, 1, 1) + datetime.timedelta(day - 1)
    if time.year != year or not 1900 <= year <= 2200:
        raise ValueError(f"the year {year} has no day {day}")
    return time
