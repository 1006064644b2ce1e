"""Tell the kind of a file, and the time that it covers, from its first bytes."""

import re
import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from neqsys.earth.time import times_of_mjd
from neqsys.errors import FileError
from neqsys.formats import antex, biases, dates, rinex_header, sp3
from neqsys.formats.fields import Text, plain_start
from neqsys.formats.level1b import ranging_pair
from neqsys.formats.level1b_records import HEADER_BYTES, Level1bHeader, parse_header
from neqsys.observe.grace import SP3_NAMES
from sinex.text import PathLike, read_start


class Kind(StrEnum):
    RINEX = "RINEX observations"
    SP3 = "SP3 orbits"
    CLOCK = "RINEX clocks"
    ANTEX = "ANTEX"
    DCB = "DCB"
    BIAS_SINEX = "Bias-SINEX"
    GPS1B = "GPS1B"
    KBR1B = "KBR1B"
    ACC1B = "ACC1B"
    SCA1B = "SCA1B"
    GNV1B = "GNV1B"
    VGN1B = "VGN1B"
    VKB1B = "VKB1B"
    VSL1B = "VSL1B"
    QSA1B = "QSA1B"
    SINEX = "SINEX"
    ERP = "IGS ERP"
    C04 = "IERS C04"
    BLQ = "BLQ ocean loading"
    IONEX = "IONEX"
    VMF1 = "VMF1 grid"
    OROGRAPHY = "VMF1 orography"
    ICGEM = "ICGEM gravity field"
    OCEAN_TIDES = "ocean tides"
    ATMOSPHERIC_TIDES = "atmospheric tides"
    OCEAN_POLE_TIDE = "ocean pole tide"
    AOD1B = "AOD1B"
    CRD = "CRD laser ranges"
    CPF = "CPF prediction"
    NEQ = "normal equations"
    TOML = "TOML"
    UNKNOWN = "unknown"


Time = np.datetime64 | None


@dataclass(frozen=True)
class Identity:
    """What the start of a file tells. Times are as stated there, or None."""

    path: Path
    kind: Kind
    start: Time = None
    end: Time = None
    name: str = ""
    """The station or the GRACE satellite, in four characters."""
    satellites: tuple[str, ...] = ()
    """Those of an orbit file by their SP3 names, or the pair of a K-band file."""

    @property
    def days(self) -> tuple[np.datetime64, ...]:
        """The days that the file is about. A few hours that spill over midnight do not count."""
        if self.start is None:
            return ()
        if self.end is None or self.end <= self.start:
            return ((self.start + np.timedelta64(5, "m")).astype("datetime64[D]"),)
        days = np.arange(self.start.astype("datetime64[D]"), self.end.astype("datetime64[D]") + 1)
        covered = np.minimum(days + 1, self.end) - np.maximum(days, self.start)
        return tuple(days[(covered >= np.timedelta64(6, "h")) | (covered == covered.max())])


_MONTH_TO_SECOND = r"(?: +\d\d?){4} +\d\d?(?:\.\d*)?"
_DAY_OF_YEAR = r"(\d\d|\d{4}):(\d{3}):(\d{5})"
# The first kind whose mark is found wins, so formats that quote others in comments come first.
_MARKS = {
    Kind.BIAS_SINEX: r"^%=BIA",
    Kind.SINEX: r"^%=SNX|^\+SOLUTION/[A-Z]",
    Kind.RINEX: rf"^ *\d[.\d]* +O.*{rinex_header.FIRST_LABEL}",
    Kind.CLOCK: rf"^ *\d[.\d]* +C.*{rinex_header.FIRST_LABEL}",
    Kind.ANTEX: antex.FIRST_LABEL,
    Kind.IONEX: r"IONEX VERSION / TYPE",
    Kind.SP3: sp3.FIRST_LINE,
    Kind.CRD: r"^ *H1 +CRD\b",
    Kind.CPF: r"^ *H1 +CPF\b",
    Kind.DCB: rf"^ *{biases.DCB_HEADING}",
    Kind.AOD1B: r"^FILE TYPE +IPAOD1B|^DATA SET +\d+: +\d+ +COEFFICIENTS FOR",
    Kind.ICGEM: r"^ *(?:EARTH_)?GRAVITY_CONSTANT +[\d.]|^ *PRODUCT_TYPE +GRAVITY_FIELD",
    Kind.VMF1: r"^! *DATA_TYPES: +VMF1\b",
    Kind.OROGRAPHY: r"^ *90\.0* +-90\.0* +0\.0* +360\.0* +[\d.]+ +[\d.]+ *$",
    Kind.ERP: r"^ *VERSION +2\b(?:.*\n){1,30}? *MJD\b|^ *MJD +X[-_]?P?(?:OLE)? +Y.*UT1.*LOD",
    Kind.C04: r"^ *(?:19|20)\d\d(?: +\d\d?){2,3} +\d{5}(?:\.\d+)?(?: +-?\d*\.\d+){6}",
    Kind.OCEAN_TIDES: r"^ *\d{2,3}\.\d{3} +\w+ +\d+ +\d+(?: +-?\d*\.\d+(?:[DE][-+]?\d+)?){4}",
    Kind.OCEAN_POLE_TIDE: r"^#? *N +M +ANM *\(REAL",
    Kind.BLQ: r"\A(?:.*\n){0,12}?(?:\$\$.*(?:OCEAN LOADING|COLUMN ORDER)|(?: +0?\.\d+){11} *$)"
    r"|\A\s*\$\$(?:.*\n)+?(?: +0?\.\d+){11} *$",
}
_PATTERNS = {kind: re.compile(mark, re.MULTILINE) for kind, mark in _MARKS.items()}
_SEARCHED = 1 << 15
"""A mark must stand within this many characters of the start."""


def identify(path: PathLike) -> Identity:
    """The kind of a file by its content, whatever its name and compression.

    A file of no kind that we read is `Kind.UNKNOWN`. One that cannot be opened, or is a web page,
    raises `FileError`. Damage further in is left for the reader of that kind to report.
    """
    path, start = Path(path), read_start(path, HEADER_BYTES)
    if start.startswith(b"ARROW1"):
        return Identity(path, Kind.NEQ)
    if path.suffix.lower() == ".toml":
        return Identity(path, Kind.TOML)
    if (header := parse_header(start, path)) and header.product:
        return _level1b(path, header)
    start = plain_start(start)
    text = start.decode("latin-1").replace("\t", " ").upper()
    kind = next((k for k, mark in _PATTERNS.items() if mark.search(text, 0, _SEARCHED)), None)
    if kind is None:
        return Identity(path, Kind.TOML if _is_toml(start) else Kind.UNKNOWN)
    if _is_tide_of_air(kind, text):
        return Identity(path, Kind.ATMOSPHERIC_TIDES)
    if kind == Kind.RINEX:
        return _rinex(path, text)
    with suppress(FileError, ValueError):
        if kind == Kind.SP3:
            return _sp3(path, start)
        if kind in _SPANS:
            return Identity(path, kind, *_SPANS[kind](text))
    return Identity(path, kind)


def _is_tide_of_air(kind: Kind, text: str) -> bool:
    """One wave in the layout of AOD1B, or an IERS table whose header names air before any sea."""
    if kind == Kind.AOD1B:
        return "\nPARTIAL TIDE" in text
    medium = re.search(r"ATMOSPHER|\bAIR\b|OCEAN", text) if kind == Kind.OCEAN_TIDES else None
    return medium is not None and medium[0] != "OCEAN"


def _is_toml(start: bytes) -> bool:
    try:
        return bool(tomllib.loads(start.decode()))
    except (ValueError, RecursionError):
        return False


def _level1b(path: Path, header: Level1bHeader) -> Identity:
    kind, name = Kind[header.product], header.satellite and f"GRC{header.satellite}"
    if kind == Kind.KBR1B:
        pair = ranging_pair(header, dates.GPS_START if header.first is None else header.first)
        return Identity(path, kind, header.first, header.last, satellites=pair)
    if kind in (Kind.VGN1B, Kind.VKB1B, Kind.VSL1B, Kind.QSA1B):
        return Identity(path, kind, name=name)
    satellites = (SP3_NAMES[name],) if name and kind == Kind.GNV1B else ()
    return Identity(path, kind, header.first, header.last, name, satellites)


def _rinex(path: Path, text: str) -> Identity:
    """The first epoch of the data is surer than the header's, which editing may leave behind."""
    head, _, body = text.partition("END OF HEADER")
    start = _time(rf"^[>& ] ?((?:\d\d)?[ \d]?\d{_MONTH_TO_SECOND}) +[01]", body)
    if start is None:
        start = _time(r"^(.{1,43}).*TIME OF FIRST OBS", head)
    end = _time(r"^(.{1,43}).*TIME OF LAST OBS", head)
    marker = "".join(re.findall(r"(?m)^(.*)MARKER NAME *$", head)[:1])
    return Identity(path, Kind.RINEX, start, end, rinex_header.site_name(marker.strip(), path))


def _sp3(path: Path, start: bytes) -> Identity:
    header, _ = sp3.split_sp3(Text.of(path, start))
    span_s = min((header.epochs - 1) * header.step_s, 1e9)
    end = header.start + round(span_s) * dates.SECOND
    return Identity(path, Kind.SP3, header.start, end, satellites=header.satellites)


def _time(pattern: str, text: str) -> Time:
    found = re.search(pattern, text, re.MULTILINE)
    return dates.time_in(re.sub("[-:]", " ", found[1])) if found else None


def _sinex_span(text: str) -> tuple[Time, Time]:
    line = "".join(re.findall(r"(?m)^%=(?:SNX|BIA).*", text)[:1])
    _, start, end = (dates.from_day_of_year(*map(int, e)) for e in re.findall(_DAY_OF_YEAR, line))
    return (start, end) if start is None or end is None or start <= end else (None, None)


def _erp_span(text: str) -> tuple[Time, Time]:
    """Of a table too long for the start of the file, nothing is said."""
    days = np.array(re.findall(r"(?m)^ *([3-7]\d{4}\.\d+) ", text), dtype=np.float64)
    if not days.size or len(text) > HEADER_BYTES // 2:
        return None, None
    start, end = times_of_mjd(np.floor([days.min(), days.max() + 1]))
    return start, end


def _crd_span(text: str) -> tuple[Time, Time]:
    passes = re.findall(rf"(?m)^ *H4 +\d+ +(\d{{4}}{_MONTH_TO_SECOND})", text)
    times = [time for time in map(dates.time_in, passes) if time is not None]
    if not times or len(text) > HEADER_BYTES // 2:
        return None, None
    return min(times), max(times)


def _between(first: str, last: str) -> Callable[[str], tuple[Time, Time]]:
    return lambda text: (_time(first, text), _time(last, text))


_DATE_AND_TIME = rf"(\d{{4}}{_MONTH_TO_SECOND})"
_SPANS: dict[Kind, Callable[[str], tuple[Time, Time]]] = {
    Kind.SINEX: _sinex_span,
    Kind.BIAS_SINEX: _sinex_span,
    Kind.ERP: _erp_span,
    Kind.CRD: _crd_span,
    Kind.DCB: biases.dcb_span,
    Kind.CLOCK: lambda text: (_time(rf"^A[RS] +\S+ +{_DATE_AND_TIME}", text), None),
    Kind.VMF1: lambda text: (_time(rf"^! *EPOCH: +{_DATE_AND_TIME}", text), None),
    Kind.IONEX: _between(*(f"{_DATE_AND_TIME} +EPOCH OF {end} MAP" for end in ("FIRST", "LAST"))),
    Kind.AOD1B: _between(*(rf"^TIME {end} OBS.*\((\d[-\d: ]+)" for end in ("FIRST", "LAST"))),
    Kind.CPF: _between(
        rf"^ *H2(?: +\S+){{3}} +{_DATE_AND_TIME}", rf"^ *H2(?: +\S+){{9}} +{_DATE_AND_TIME}"
    ),
}
