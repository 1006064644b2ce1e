"""Lists of days, and file patterns in which the date stands."""

import datetime
import re
from typing import Any

from neqsys.errors import InputError, suggest
from neqsys.quantities import parse_date

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_GPS_START, _MJD_START = datetime.date(1980, 1, 6), datetime.date(1858, 11, 17)


def parse_days(value: Any) -> tuple[datetime.date, ...]:
    """The distinct days in order, from a date or FIRST..LAST, or a list of those."""
    days = set()
    for item in value if isinstance(value, list | tuple) else [] if value is None else [value]:
        ends = item.split("..", 1) if isinstance(item, str) else [item]
        first, last = (parse_date(ends[n]).astype("datetime64[D]").item() for n in (0, -1))
        if last < first:
            raise InputError(f"{item} ends before it starts.")
        days |= {first + datetime.timedelta(n) for n in range((last - first).days + 1)}
    return tuple(sorted(days))


def _fields(day: datetime.date) -> dict[str, str]:
    week, weekday = divmod((day - _GPS_START).days, 7)
    return {
        "date": day.isoformat(),
        "year": f"{day:%Y}",
        "yy": f"{day:%y}",
        "month": f"{day:%m}",
        "day": f"{day:%d}",
        "doy": f"{day:%j}",
        "week": f"{week:04d}",
        "dow": str(weekday),
        "mjd": str((day - _MJD_START).days),
    }


def check_pattern(pattern: str) -> str:
    if not pattern.strip():
        raise InputError("a pattern is empty.")
    known = _fields(_GPS_START)
    for name in _PLACEHOLDER.findall(pattern):
        if name not in known:
            raise InputError(
                f"there is no placeholder {{{name}}}.{suggest(name, known)} "
                f"There are {', '.join(known)}."
            )
    return pattern


def is_dated(pattern: str) -> bool:
    return _PLACEHOLDER.search(pattern) is not None


def filled(pattern: str, day: datetime.date) -> str:
    fields = _fields(day)
    return _PLACEHOLDER.sub(lambda found: fields[found[1]], pattern)
