"""Published series of geocentre motion and low-degree gravity coefficients.

Three layouts: GRCOF2 records (GRACE Technical Note 13); columns that the header describes as
"Column 3: ..." (Technical Notes 7, 11 and 14, GravIS, CSR); and a table under a row of headings.
"""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from neqsys.analysis.published import Published
from neqsys.earth.constants import EARTH_RADIUS_M, GM_EARTH
from neqsys.errors import FileError, InputError
from neqsys.formats.paths import PathLike, existing
from neqsys.quantities import parse_date
from sinex.text import read_lines, read_text

_COEFFICIENTS = ("c11", "s11", "c10", "s21", "c21", "s22", "c20")
_GEOCENTRE = {"x_mm": "c11", "y_mm": "s11", "z_mm": "c10"}
_CONSTANTS = (("gm_m3_s2", "GM", GM_EARTH, 1e9), ("radius_m", "R", EARTH_RADIUS_M, 1e3))
_COLUMN = re.compile(r"[#\s]*columns?\s*(\d+)(?:\s*-\s*(\d+))?\s*:(.*)", re.I)
_NAME = re.compile(r"\b([cs])\(?(\d),?(\d)\b", re.I)
_POWER = re.compile(r"\(\s*1(?:\.0*)?e(-\d\d?)\s*\)", re.I)
_NUMBER = r"([-+]?\d*\.?\d+(?:[ed][-+]?\d+)?)"
_MONTH = np.timedelta64(2_629_800, "s")
_RELATIVE = "leaves out the atmosphere and the ocean, which a de-aliasing model holds"

Line = tuple[int, list[str]]  # its number and its fields


@dataclass(frozen=True)
class _Layout:
    """The places of the fields. A coefficient has that of its value, and one with a factor."""

    width: int
    times: dict[str, int]  # start, end or epoch
    values: dict[str, tuple[int, float]]
    sigmas: dict[str, tuple[int, float]]


def read_published(path: PathLike) -> Published:
    path = existing(Path(path))
    lines = [(n, text.strip()) for n, text in enumerate(read_lines(path), 1) if _fields(text)]
    is_data = [_is_data(_fields(text)) for _, text in lines]
    if not any(is_data):
        raise FileError(path, "holds no series of geocentre motion or of gravity coefficients.")
    first = is_data.index(True)
    header = [text for _, text in lines[:first]]
    published = _described(path, "\n".join(header))
    data = [(n, _fields(text)) for n, text in lines[first:] if not text.startswith("#")]
    _refuse_cut(path, data)
    if data[0][1][0].upper() == "GRCOF2":
        table = _records(path, data)
    else:
        layout = _columns(header) or _headings(header, published.radius_m)
        if layout is None:
            raise FileError(
                path,
                "the header does not say what the columns hold. Put a row of headings above the "
                "numbers, such as: epoch x_mm y_mm z_mm c20",
                data[0][0],
            )
        table = _table(path, data, layout)
    table = table.dropna(subset="value").drop_duplicates(ignore_index=True)
    if table.empty:
        raise FileError(path, f"holds none of {', '.join(_COEFFICIENTS).upper()}.")
    return replace(published, table=table)


def _is_data(fields: list[str]) -> bool:
    """Mostly numbers or dates, from the first field on."""
    numeric = [bool(re.fullmatch(r"[-+]?\.?\d[\w.:/+-]*|nan|grcof2", f, re.I)) for f in fields]
    return len(fields) > 1 and numeric[0] and 2 * sum(numeric) > len(fields)


def _refuse_cut(path: Path, data: list[Line]) -> None:
    """Where every other line ends in a field of one width, a shorter last one is cut."""
    *others, last = ("".join(fields[-1:]).partition(".")[2] for _, fields in data)
    widths = {len(decimals) for decimals in others}
    if len(widths) == 1 and len(last) < widths.pop() and not read_text(path).endswith(b"\n"):
        raise FileError(path, "the file is cut short inside its last line.", data[-1][0])


def _fields(text: str) -> list[str]:
    """By semicolons with decimal commas, or by commas and blanks. A star begins a remark."""
    text = text.replace(",", ".") if ";" in text else text
    return re.findall(r"[^\s,;\"]+", text.partition("*")[0])


def _described(path: Path, header: str) -> Published:
    found: dict[str, Any] = {}
    for key, label, usual, by_km in _CONSTANTS:
        if match := re.search(rf"^[#\s]*{label}\s*[:=]\s*{_NUMBER}", header, re.I | re.M):
            value = float(match[1].lower().replace("d", "e"))
            fitting = [each for each in (value, value * by_km) if abs(each / usual - 1) < 2e-3]
            if not fitting:
                raise FileError(path, f"its {label} of {match[1][:40]} is not the Earth's.")
            found[key] = fitting[0]
    if match := re.search(r"(zero|mean)[- _]tide|tide[- _]free", header, re.I):
        found["tide_system"] = re.sub("[- ]", "_", match[0].lower())
    dealiased = re.search(r"de-?aliasing|AOD1B|\bGAC\b|\bGSM\b", header, re.I)
    if dealiased and not re.search(r"been\s+restored", header, re.I):
        found["notes"] = (f"{path.name} {_RELATIVE}.",)
    return Published(path.name, pd.DataFrame(), **found)


def _columns(header: list[str]) -> _Layout | None:
    times: dict[str, int] = {}
    width, values, sigmas, last = 0, {}, {}, ""
    for match in filter(None, map(_COLUMN.match, header)):
        place, text = int(match[1]) - 1, match[3].lower()
        width = max(width, int(match[2] or match[1]))
        named, power = _NAME.search(text), _POWER.search(text)
        field = (place, 10.0 ** int(power[1]) if power else 1.0)
        if match[2] and "start and end" in text:
            times |= {"start": place, "end": place + 1}
        elif "mjd" in text or "mid-point" in text:
            times["start" if "begin" in text else "end" if "end" in text else "epoch"] = place
        elif re.search("sigma|uncertainty|deviation", text):
            sigmas["".join(named.groups()) if named else last] = field
        elif named and not re.search("mean|delta", text):
            last = "".join(named.groups())
            values[last] = field
    return _Layout(width, times, values, sigmas) if values and times.keys() - {"end"} else None


def _headings(header: list[str], radius_m: float) -> _Layout | None:
    names = _fields(header[-1].lower().lstrip("#")) if header else []
    names = ["epoch" if name in ("date", "mjd", "year") else name for name in names]
    times: dict[str, int] = {
        name: names.index(name) for name in ("start", "end", "epoch") if name in names
    }
    values = {name: (names.index(name), 1.0) for name in _COEFFICIENTS if name in names}
    for name in _GEOCENTRE.keys() & set(names):
        values[_GEOCENTRE[name]] = (names.index(name), 1 / (1e3 * np.sqrt(3) * radius_m))
    return _Layout(len(names), times, values, {}) if values and times.keys() - {"end"} else None


def _number(text: str) -> float:
    value = float(text.lower().replace("d", "e"))
    if np.isinf(value):
        raise ValueError
    return value


def _time(text: str) -> np.datetime64:
    if match := re.fullmatch(r"(\d{8})\.(\d{4})", text):
        text = f"{match[1]}T{match[2]}"
    return parse_date(text)


def _column(path: Path, data: list[Line], place: int, is_time: bool = False) -> Any:
    column: list[Any] = []
    for number, fields in data:
        try:
            column.append(_time(fields[place]) if is_time else _number(fields[place]))
        except (ValueError, InputError):
            what = "date" if is_time else "number"
            raise FileError(path, f"{fields[place][:40]!r} is not a {what}.", number) from None
    return np.array(column)


def _check_width(path: Path, data: list[Line], width: int, more: bool = False) -> None:
    for number, fields in data:
        if len(fields) < width or (len(fields) > width and not more):
            cause = f"this line has {len(fields)} fields, not {width}. It is damaged or cut short."
            raise FileError(path, cause, number)


def _checked_spans(path: Path, data: list[Line], start: Any, end: Any) -> dict[str, Any]:
    if np.any(end <= start):
        raise FileError(path, "this span ends before it starts.", data[np.argmax(end <= start)][0])
    return {"start": start, "end": end}


def _records(path: Path, data: list[Line]) -> pd.DataFrame:
    _check_width(path, data, 9, more=True)
    spans = _checked_spans(path, data, *(_column(path, data, place, True) for place in (7, 8)))
    indices = [
        f"{n:g}{m:g}" for n, m in zip(*(_column(path, data, p) for p in (1, 2)), strict=True)
    ]
    table = pd.concat(
        pd.DataFrame(spans).assign(
            coefficient=[letter + index for index in indices],
            value=_column(path, data, place),
            sigma=_column(path, data, place + 2),
        )
        for letter, place in (("c", 3), ("s", 4))
    )
    return table[table["coefficient"].isin(_COEFFICIENTS)]


def _table(path: Path, data: list[Line], layout: _Layout) -> pd.DataFrame:
    _check_width(path, data, layout.width)
    times = {name: _column(path, data, place, True) for name, place in layout.times.items()}
    spans = _checked_spans(path, data, *_spans(times))

    def scaled(field: tuple[int, float] | None) -> Any:
        return field[1] * _column(path, data, field[0]) if field else np.nan

    return pd.concat(
        pd.DataFrame(spans).assign(
            coefficient=name,
            value=scaled(layout.values.get(name)),
            sigma=scaled(layout.sigmas.get(name)),
        )
        for name in _COEFFICIENTS
    )


def _spans(times: dict[str, Any]) -> tuple[Any, Any]:
    """A span with no stated end lasts for the usual step, or until the next if that is close."""
    if "start" in times and "end" in times:
        return times["start"], times["end"]
    given = times["start"] if "start" in times else times["epoch"]
    distinct = np.unique(given)
    step = np.median(np.diff(distinct)) if len(distinct) > 1 else _MONTH
    if "start" not in times:
        return given - step / 2, given + step / 2
    following = np.append(distinct[1:], distinct[-1] + step)[np.searchsorted(distinct, given)]
    return given, np.where(abs(following - given - step) <= step / 6, following, given + step)
