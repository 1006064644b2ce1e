"""SP3 orbits: versions a to d in, d out."""

import re
from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.errors import FileError, InputError, warn
from neqsys.formats import columns, dates
from neqsys.formats.fields import Letters, Text, check_size, distinct_names, satellite_letters
from neqsys.orbit.tabulated import TabulatedOrbits
from sinex.text import PathLike

FIRST_LINE = r"^#[A-D ][PV ]\d{4}\s+\d+\s+\d+\s"

_NO_CLOCK = 999999.999999
_MANOEUVRE_COLUMN = 78


@dataclass(frozen=True)
class Sp3Header:
    start: np.datetime64
    epochs: int
    step_s: float
    satellites: tuple[str, ...]
    time_system: str
    frame: str
    agency: str


def read_sp3(path: PathLike) -> TabulatedOrbits:
    """Every satellite of an SP3 file, in GPS time. Zero positions and 999999 clocks become NaN."""
    header, body = split_sp3(Text.read(path))
    body, ended = _before_eof(body)
    body.refuse_tabs()
    is_epoch, is_position, is_velocity = (body.begins(mark) for mark in (b"*", b"P", b"V"))
    skipped = body.begins(b"EP") | body.begins(b"EV") | body.begins(b"/*")
    body.refuse(~(is_epoch | is_position | is_velocity | skipped), "this is no SP3 record.")
    if not is_position.any():
        raise FileError(path, "the file holds no positions. It looks cut short.")
    times = _epochs(body.only(is_epoch))
    is_record = is_position | is_velocity
    records, epoch = body.only(is_record), (np.cumsum(is_epoch) - 1)[is_record]
    letters, named = satellite_letters(records.letters(1, 3))
    records.refuse(~named, "the satellite's name is not a letter and two digits.")
    names, column = distinct_names(letters)
    check_size(path, len(times), 4 * len(names))
    kind = is_velocity[is_record].astype(np.int64)
    records.refuse_repeats((epoch * len(names) + column) * 2 + kind, "satellite")
    table = np.full((2, len(times), len(names), 4), np.nan)
    table[kind, epoch, column] = _values(records)
    _check_end(body, header, np.bincount(epoch, minlength=len(times)), ended)
    manoeuvres = np.zeros(table.shape[1:3], dtype=bool)
    flagged = records.letters(_MANOEUVRE_COLUMN)[:, 0] == ord("M")
    manoeuvres[epoch[flagged], column[flagged]] = True
    return TabulatedOrbits(
        dates.in_gps_time(times, header.time_system, path),
        tuple(names),
        table[0, ..., :3] * 1e3,
        table[1, ..., :3] * 0.1 if is_velocity.any() else None,
        table[0, ..., 3] * 1e-6 if np.isfinite(table[0, ..., 3]).any() else None,
        manoeuvres if flagged.any() else None,
        header.frame,
        header.agency,
    )


def split_sp3(text: Text) -> tuple[Sp3Header, Text]:
    """The header, and the lines from the first epoch on."""
    if not (found := re.search(FIRST_LINE.encode(), text.data, re.MULTILINE | re.IGNORECASE)):
        raise FileError(text.path, "this is not an SP3 file: no line begins like '#dP2016  1  5'.")
    text = text.only(slice(text.row_at(found.start()), None)).without_empty_lines()
    is_epoch = text.begins(b"*")
    if not is_epoch.any():
        raise text.error(-1, "the file ends before its first epoch. It looks cut short.")
    head = text.only(slice(int(is_epoch.argmax())))
    head.only(~head.begins(b"/*")).refuse_tabs()
    head.refuse(head.begins(b"P"), "a position stands before the first epoch.")
    lines = [head.line(row).upper() for row in range(len(head))]
    start = dates.time_in(lines[0][3:31])
    step = re.match(r"##\s*\d+\s+\S+\s+(\d{0,6}\.\d+)", "".join(lines[1:2]))
    if start is None or not re.fullmatch(r" *[0-9]+ *", lines[0][31:39]) or not step:
        raise head.error(0, "the first two lines lack the start, the count of epochs or the step.")
    listed = "".join(line[9:60].ljust(51) for line in lines if line.startswith("+ "))
    letters, named = satellite_letters(columns.names([listed], len(listed) + 3).reshape(-1, 3))
    names = [name for name in distinct_names(letters[named])[0] if name[1:] != "00"]
    system = next((line[9:12].strip() for line in lines if line.startswith("%C")), "")
    header = Sp3Header(
        start,
        int(lines[0][31:39]),
        float(step[1]),
        tuple(names),
        "GPS" if system in ("", "CCC") else system,
        head.line(0)[46:51].strip(),
        head.line(0)[56:60].strip(),
    )
    return header, text.only(slice(len(head), None))


def _before_eof(body: Text) -> tuple[Text, bool]:
    is_end = body.begins(b"EOF")
    if not is_end.any():
        return body, False
    end = int(is_end.argmax())
    rest = body.only(slice(end, None))
    rest.refuse(rest.begins(b"*  "), "epochs follow the EOF line. Give each SP3 as its own file.")
    return body.only(slice(end)), True


def _epochs(lines: Text) -> Times:
    starts, stops, counts = lines.words(7)
    lines.refuse(counts < 7, "the epoch line is incomplete.")
    times = dates.epochs_of(lines, lines.numbers(starts[:, 1:], stops[:, 1:], "epoch"))
    backward = np.append(False, times[1:] <= times[:-1])
    lines.refuse(backward, "the epoch is not later than the one before.")
    return times


def _values(records: Text) -> Floats:
    values = records.fixed([4, 18, 32, 46], 14, "value")
    records.refuse(np.isnan(values[:, :3]), "a coordinate is missing. The line looks cut short.")
    absent = (values[:, :3] == 0).all(axis=1) | (np.abs(values[:, :3]) >= 999999).any(axis=1)
    values[absent, :3] = np.nan
    values[np.abs(values[:, 3]) >= 999999, 3] = np.nan
    return values


def _check_end(body: Text, header: Sp3Header, counts: Integers, ended: bool) -> None:
    whole = counts[-2] if len(counts) > 1 else len(header.satellites)
    cut_clock = body.open_ended and body.lengths[-1] < 60 <= body.lengths[-3:].max()
    if not ended and (counts[-1] < whole or cut_clock):
        raise body.error(-1, "the file ends inside an epoch. It looks cut short.")
    found = f"{len(counts)} epochs were read and the header announces {header.epochs}"
    if not ended:
        warn(f"{body.path}: the EOF line is missing, so more may be lost; {found}.")
    elif len(counts) != header.epochs:
        warn(f"{body.path}: {found}.")


def write_sp3(orbits: TabulatedOrbits, path: PathLike) -> None:
    """SP3-d in GPS time, with velocities if there are any. It keeps 1 mm, 1 ps and 0.1 µm/s."""
    if not (len(orbits.times) and orbits.satellites):
        raise InputError(f"there is no orbit to write to {path}.")
    if odd := [name for name in orbits.satellites if not re.fullmatch(r"[A-Z]\d\d", name)]:
        raise InputError(f"SP3 names a satellite by a letter and two digits, not as {odd[0]}.")
    shape = orbits.positions_m.shape[:2]
    names = np.tile(columns.names(orbits.satellites, 3), (shape[0], 1))
    absent, calm = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
    clocks_us = absent if orbits.clocks_s is None else orbits.clocks_s * 1e6
    flags = calm if orbits.manoeuvres is None else orbits.manoeuvres
    kinds = [_records("P", names, orbits.positions_m / 1e3, clocks_us, flags)]
    if orbits.velocities_m_s is not None:
        kinds.append(_records("V", names, orbits.velocities_m_s * 10, absent, calm))
    records = np.stack(kinds, axis=1).reshape(-1, kinds[0].shape[1])
    epoch = np.repeat(np.arange(shape[0]), shape[1] * len(kinds))
    stamps = dates.stamps(orbits.times, 12, 8)
    body = columns.interleaved(columns.beside("*  ", stamps), records, epoch)
    columns.write_lines(path, _header(orbits, stamps[0].tobytes().decode()), body, "EOF")


def _records(mark: str, names: Letters, vectors: Floats, clocks: Floats, flags: Mask) -> Letters:
    vectors = np.where(np.isfinite(vectors).all(axis=2, keepdims=True), vectors, 0.0)
    clocks = np.where(np.abs(clocks) < 999999, clocks, _NO_CLOCK)
    values = columns.fixed(np.dstack([vectors, clocks]), 14, 6).reshape(len(names), -1)
    marks = np.where(flags, ord("M"), ord(" ")).astype(np.uint8).reshape(-1, 1)
    return columns.beside(mark, names, values, " " * (_MANOEUVRE_COLUMN - 60), marks)


def _header(orbits: TabulatedOrbits, start: str) -> list[str]:
    names = orbits.satellites
    week, second = divmod(float((orbits.times[0] - dates.GPS_START) / dates.SECOND), 604800)
    steps_s = np.diff(orbits.times) / dates.SECOND
    step_s = np.median(steps_s) if steps_s.size else 0.0
    day, rest = divmod(second, 86400)
    systems = {name[0] for name in names}
    rows = max(5, -(-len(names) // 17))
    padded = "".join(names).ljust(51 * rows).replace("   ", "  0")
    leads = [f"+  {len(names):3d}   ", *["+        "] * (rows - 1)]
    return [
        f"#d{'P' if orbits.velocities_m_s is None else 'V'}{start} {len(orbits.times):7d} ORBIT "
        f"{orbits.frame or 'UNDEF':5.5} FIT {orbits.agency or 'NEQ':>4.4}",
        f"## {week:4.0f} {second:15.8f} {step_s:14.8f} {44244 + 7 * week + day:5.0f} "
        f"{rest / 86400:15.13f}",
        *(lead + padded[51 * row : 51 * (row + 1)] for row, lead in enumerate(leads)),
        *["++       " + "  0" * 17] * rows,
        f"%c {systems.pop() if len(systems) == 1 else 'M'}  cc GPS ccc"
        + " cccc" * 4
        + " ccccc" * 4,
        "%c cc cc ccc ccc" + " cccc" * 4 + " ccccc" * 4,
        *["%f  0.0000000  0.000000000  0.00000000000  0.000000000000000"] * 2,
        *["%i    0    0    0    0      0      0      0      0         0"] * 2,
        "/* Written by neqsys",
        *["/* "] * 3,
    ]
