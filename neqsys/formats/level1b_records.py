"""The container of GRACE and GRACE-FO Level-1B products: header, and binary or ASCII records."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.errors import FileError, warn
from neqsys.formats.fields import Letters, Text, plain_start
from sinex.text import PathLike, read_bytes, read_start

EPOCH = np.datetime64("2000-01-01T12:00:00", "ns")
HEADER_BYTES = 1 << 18

_VECTOR = "iCddddB"
LAYOUTS = {
    "GPS1B": "iiCbbHB",
    "KBR1B": "i" + "d" * 10 + "hhhhB",
    "ACC1B": "iC" + "d" * 9 + "B",
    "SCA1B": "iCbdddddB",
    "QSA1B": "iCbdddddB",
    "GNV1B": "iCC" + "d" * 12 + "B",
    "VGN1B": _VECTOR,
    "VKB1B": _VECTOR,
    "VSL1B": _VECTOR,
}
"""A letter a field: i, h, b are integers, d a double, C a character, B and H 8 and 16 flags."""

_GPS_OPTIONAL = "ddddddhhhhhhddhh"
"""The fields that follow in a GPS record, each if its bit of the product flag is set."""
_GPS_USED = 6
_BINARY = {"i": ">i4", "h": ">u2", "b": "i1", "d": ">f8", "C": "u1", "B": "u1", "H": ">u2"}
_HEADER_END = re.compile(rb"(?mi)^(END OF HEADER|# *End of YAML header).*\n")
_FILE_TYPES = {"GFD1X": "GPS1B", "KBR1B": "KBR1B", "ACC1B": "ACC1B", "GNV1B": "GNV1B"}
_VARIABLES = {"PRN_ID": "GPS1B", "BIASED_RANGE": "KBR1B", "LIN_ACCL_X": "ACC1B", "XPOS": "GNV1B"}
_LEVEL_1A = re.compile(r"TITLE:.*LEVEL-1A|PROCESS(?:ING_| )LEVEL.{0,20}: ?1A")
_SAME_LAYOUT = {"KBR1B": r"LASER|\bLRI", "GNV1B": r"INERTIAL|\bGNI"}
"""Words by which a title or name shows another product with the same fields."""
_VECTOR_TITLES = {
    "MAIN": "VGN1B",
    "KBR": "VKB1B",
    "K-BAND": "VKB1B",
    "SLR": "VSL1B",
    "LASER": "VSL1B",
}


@dataclass(frozen=True)
class Level1bHeader:
    product: str
    """A key of `LAYOUTS`, or empty for any other product. ACT1B counts as ACC1B."""
    binary: bool
    records: int | None
    first: np.datetime64 | None
    last: np.datetime64 | None
    satellite: str
    """A to D, of a pair the first; empty if the header does not say."""


@dataclass(frozen=True)
class Level1b:
    """Records as rows of numbers: characters by their code, flags as integers."""

    path: PathLike
    header: Level1bHeader
    table: Floats
    line_numbers: Integers | None

    @property
    def times(self) -> Times:
        return np.asarray(EPOCH + self.table[:, 0].astype(np.int64).astype("timedelta64[s]"))

    def flags(self, column: int) -> Integers:
        return self.table[:, column].astype(np.int64)

    def refuse(self, faulty: Mask, cause: str) -> None:
        if faulty.any():
            row = int(np.argwhere(faulty)[0, 0])
            if self.line_numbers is None:
                raise FileError(self.path, f"in record {row + 1} {cause}")
            raise FileError(self.path, cause, int(self.line_numbers[row]))


def parse_header(start: bytes, path: PathLike) -> Level1bHeader | None:
    """The header that the start of a file holds, or None if it is not Level-1B."""
    start = plain_start(start)
    end = _HEADER_END.search(start)
    if end is None:
        return None
    head = re.sub(r"[ \t]+", " ", start[: end.start()].decode("latin-1").upper())
    if not re.search(r"FILE TYPE IP|NUM_RECORDS", head):
        return None

    def value(pattern: str) -> str:
        found = re.search(pattern, head)
        return found[1] if found else ""

    first, last = (
        EPOCH + np.timedelta64(int(seconds), "s") if seconds else None
        for seconds in (
            value(r"(?:TIME FIRST OBS[^:\n]*|START_TIME_EPOCH_SECS): ?(\d{1,9})\b"),
            value(r"(?:TIME LAST OBS[^:\n]*|STOP_TIME_EPOCH_SECS): ?(\d{1,9})\b"),
        )
    )
    binary = value(r"FILE FORMAT[^:\n]*: ?(\d)") == "0"
    count = value(r"(?:NUMBER OF DATA RECORDS|NUM_RECORDS) ?: ?(\d{1,12})")
    satellite = value(r"(?:SATELLITE NAME|PLATFORM) ?:[\s-]*GRACE(?:-FO)? ([A-D])\b")
    if not satellite and not binary:
        satellite = "".join(re.findall(r" ([A-D]) ", start[end.end() :][:30].decode("latin-1"))[:1])
    product = _product(head, Path(path).name.upper())
    return Level1bHeader(product, binary, int(count) if count else None, first, last, satellite)


def _product(head: str, file_name: str) -> str:
    """Quaternions and vectors share their layouts, so their products go by names in the header."""
    if _LEVEL_1A.search(head):
        return ""
    stated = re.search(r"FILE TYPE IP(\w{5})", head)
    file_type = stated[1] if stated else ""
    names = " ".join(re.findall(r"(?m)^(?:SENSOR NAME|FILENAME) ?:(.*)", head))
    title = "".join(re.findall(r"TITLE:(.*)", head))
    for variable, product in _VARIABLES.items():
        if _FILE_TYPES.get(file_type) == product or f"- {variable}:" in head:
            other = product in _SAME_LAYOUT and re.search(_SAME_LAYOUT[product], title + names)
            return "" if other else product
    named = re.search(r"\b(SCA|Q[A-Z]{2}|V[A-Z]{2})(?:1B|\b)", f"{names} {file_name}")
    if file_type == "SCA1B" or "- QUATANGLE:" in head:
        product = f"{named[1]}1B" if named else "QSA1B" if "ALIGN" in title else "SCA1B"
        return product if product in ("SCA1B", "QSA1B") else ""
    if file_type == "XXXVO" or "- COSX:" in head:
        titled = next((product for word, product in _VECTOR_TITLES.items() if word in title), "")
        product = f"{named[1]}1B" if named else titled
        return product if LAYOUTS.get(product) == _VECTOR else ""
    return ""


def read_records(path: PathLike, *products: str) -> Level1b:
    """The records of a file that must be one of these products."""
    header = parse_header(read_start(path, HEADER_BYTES), path)
    if header is None:
        raise FileError(path, "this is not a GRACE Level-1B file, or its header is cut short.")
    if header.product not in products:
        found = header.product or "another product"
        raise FileError(path, f"this is {found}, where {' or '.join(products)} is needed.")
    records = _binary(path, header) if header.binary else _ascii(path, header)
    count = len(records.table)
    if not count:
        raise FileError(path, "the file holds no records.")
    if header.records not in (None, count):
        warn(f"{path}: {count} records were read and the header announces {header.records}.")
    fixed = records.table[:, : len(LAYOUTS[header.product])]
    records.refuse(~(np.abs(fixed) < 1e80), "a value is not a finite number.")
    seconds = records.table[:, 0]
    records.refuse((seconds % 1 != 0) | (np.abs(seconds) > 2**31), "the time is no whole second.")
    return records


def _binary(path: PathLike, header: Level1bHeader) -> Level1b:
    data = read_bytes(path)
    # The header ends in one LF. A CR before it means that the file was converted as text.
    end = re.search(rb"(?i)END OF HEADER *\n", data[:HEADER_BYTES])
    if end is None:
        raise FileError(path, "these binary data were converted as text, which spoils them.")
    body, layout = data[end.end() :], LAYOUTS[header.product]
    if header.product == "GPS1B":
        return Level1b(path, header, _binary_gps(path, body), None)
    size = _size(layout)
    if len(body) % size:
        raise _cut(path, len(body) // size)
    table = _unpacked(np.frombuffer(body, np.uint8).reshape(-1, size), layout)
    return Level1b(path, header, table, None)


def _binary_gps(path: PathLike, body: bytes) -> Floats:
    """Each record's product flag gives its length, so the starts are found one after another."""
    layout, sizes = LAYOUTS["GPS1B"], dict[bytes, int]()
    starts, place, flag_at = [], 0, _size(layout[:5])
    while place + _size(layout) <= len(body):
        flag = body[place + flag_at : place + flag_at + 2]
        if flag not in sizes:
            bits = int.from_bytes(flag)
            sizes[flag] = _size(
                layout + "".join(f for k, f in enumerate(_GPS_OPTIONAL) if bits >> k & 1)
            )
        starts.append(place)
        place += sizes[flag]
    if place != len(body):
        raise _cut(path, len(starts) - (place > len(body)))
    data, first = np.frombuffer(body, np.uint8), np.array(starts, dtype=np.int64)[:, None]
    table = _unpacked(data[first + np.arange(_size(layout))], layout)
    present, order = _gps_fields(table)
    places = (first + _size(layout) + 8 * order)[..., None] + np.arange(8)
    values = data.take(places, mode="clip").view(">f8")[..., 0]
    return np.hstack([table, np.where(present, values, np.nan)])


def _gps_fields(table: Floats) -> tuple[Mask, Integers]:
    """Which of the three codes and three phases each record has, and their places among them."""
    present = table[:, 5:6].astype(np.int64) >> np.arange(_GPS_USED) & 1 > 0
    return present, np.cumsum(present, axis=1) - present


@cache
def _size(layout: str) -> int:
    return sum(np.dtype(_BINARY[field]).itemsize for field in layout)


def _unpacked(rows: Letters, layout: str) -> Floats:
    records = rows.view(",".join(_BINARY[field] for field in layout))[:, 0]
    return np.column_stack([records[f"f{k}"].astype(np.float64) for k in range(len(layout))])


def _cut(path: PathLike, whole: int) -> FileError:
    return FileError(path, f"the file ends inside record {whole + 1}. It looks cut short.")


def _ascii(path: PathLike, header: Level1bHeader) -> Level1b:
    text, layout = Text.read(path), LAYOUTS[header.product]
    end = _HEADER_END.search(text.data)
    if end is None:
        raise FileError(path, "the file holds no records.")
    lines = text.only(text.starts >= end.end()).without_empty_lines()
    is_gps = header.product == "GPS1B"
    starts, stops, counts = lines.words(len(layout) + _GPS_USED * is_gps)
    incomplete = f"this is no whole {header.product} record. The file may be cut short."
    lines.refuse(counts < len(layout), incomplete)
    table = np.column_stack(
        [_column(lines, field, starts[:, k], stops[:, k]) for k, field in enumerate(layout)]
    )
    optional = np.bitwise_count(table[:, 5].astype(np.int64)) if is_gps else 0
    lines.refuse(counts != len(layout) + optional, incomplete)
    if is_gps:
        present, order = _gps_fields(table)
        spans = (np.take_along_axis(edge, len(layout) + order, axis=1) for edge in (starts, stops))
        values = lines.numbers(next(spans), next(spans), "code or phase")
        table = np.hstack([table, np.where(present, values, np.nan)])
    return Level1b(path, header, table, lines.line_numbers)


def _column(lines: Text, field: str, starts: Integers, stops: Integers) -> Floats:
    if field not in "CBH":
        return lines.numbers(starts, stops, "value")
    width = {"C": 1, "B": 8, "H": 16}[field]
    letters = lines.letters(starts - lines.starts, width).astype(np.float64)
    if field == "C":
        lines.refuse(stops - starts != 1, "one letter was expected for the satellite or the frame.")
        return letters[:, 0]
    bits = letters - ord("0")
    faulty = (stops - starts != width) | ((bits != 0) & (bits != 1)).any(axis=1)
    lines.refuse(faulty, f"a flag is not {width} binary digits. The file may be cut short.")
    return np.asarray(bits @ 2.0 ** np.arange(width)[::-1])
