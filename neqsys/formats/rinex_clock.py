"""RINEX clock files: versions 2 to 3.04 in, 3.00 out."""

import re

import numpy as np

from neqsys.arrays import Integers
from neqsys.errors import FileError, InputError, warn
from neqsys.formats import columns, dates
from neqsys.formats.columns import labelled
from neqsys.formats.fields import BLANK, Text, check_size, distinct_names
from neqsys.formats.labels import header_rows, labelled_lines
from neqsys.formats.rinex_header import FIRST_LABEL
from neqsys.observe.clock_products import Clocks, is_satellite
from sinex.text import PathLike

_LABELS = (FIRST_LABEL, "TIME SYSTEM ID", "ANALYSIS CENTER", "ANALYSIS CLK REF")


def read_clocks(path: PathLike) -> Clocks:
    """The offsets of satellites (AS) and receivers (AR). Rates and sigmas are skipped."""
    text = Text.read(path).without_empty_lines()
    rows = header_rows(text, FIRST_LABEL, "a RINEX clock file")
    lines = labelled_lines(text, rows, _LABELS)
    if not re.match(r"\s*[23](\.\d*)?\s+C", lines[0].content):
        raise lines[0].error("this is not a RINEX clock file of version 2 or 3.")
    facts = {line.label: "".join(line.content.split()[:1]) for line in reversed(lines)}
    records = _offset_records(text.only(slice(rows.stop, None)))
    starts, stops, counts = records.words(11)
    records.refuse(counts < 10, "the record has no clock value. It looks cut short.")
    values = records.numbers(starts[:, 2:10], stops[:, 2:10], "epoch or clock")
    _refuse_cut_value(records, int(counts[-1]), values[-1, 6])
    records.refuse(~np.isin(values[:, 6], range(1, 7)), "the count of values is not 1 to 6.")
    times, row = np.unique(dates.epochs_of(records, values[:, :6]), return_inverse=True)
    names, column = _names(records, starts[:, 1], stops[:, 1])
    check_size(path, len(times), len(names))
    offsets_s = np.full((len(times), len(names)), np.nan)
    offsets_s[row, column] = values[:, 7]
    # A reference clock is sometimes listed twice, which does no harm while the values agree.
    records.refuse(
        offsets_s[row, column] != values[:, 7], "this clock has two values at one epoch."
    )
    _warn_of_short_epoch(path, np.bincount(row))
    return Clocks(
        dates.in_gps_time(times, facts.get("TIME SYSTEM ID") or "GPS", path),
        tuple(names),
        offsets_s,
        facts.get("ANALYSIS CLK REF", "")[:4],
        facts.get("ANALYSIS CENTER", "")[:3],
    )


def _offset_records(body: Text) -> Text:
    kinds = body.letters(0, 2).view("S2")[:, 0]
    wanted = np.isin(kinds, [b"AS", b"AR"])
    known = wanted | np.isin(kinds, [b"CR", b"DR", b"MS"])
    others = np.flatnonzero(~known)
    # More than two values continue on a line of numbers alone.
    continued = np.isin(body.only(others).letters(0)[:, 0], list(b" \t-+.0123456789"))
    continued &= (body.only(others).words(1)[2] <= 4) & known[others - 1] & (others > 0)
    body.only(others).refuse(~continued, "this is no clock record.")
    if not wanted.any():
        raise FileError(body.path, "the file holds no satellite or receiver clocks.")
    return body.only(wanted)


def _refuse_cut_value(records: Text, words: int, values: float) -> None:
    whole = words >= 9 + min(values, 2) and re.search(r"(?i)[de][-+]?\d\d+$", records.line(-1))
    if records.open_ended and not whole:
        raise records.error(-1, "the file ends inside a record. It looks cut short.")


def _names(records: Text, starts: Integers, stops: Integers) -> tuple[list[str], Integers]:
    """Nine-character names are cut to four, unless two would then be the same."""
    lengths = (stops - starts)[:, None]
    records.refuse(lengths > 9, "the clock's name is longer than nine characters.")
    letters = records.letters(starts - records.starts, int(lengths.max()))
    letters[np.arange(letters.shape[1]) >= lengths] = BLANK
    names, column = distinct_names(letters)
    short, which, counts = np.unique(
        [n[:4] for n in names], return_inverse=True, return_counts=True
    )
    return [
        n if counts[k] > 1 else str(short[k]) for n, k in zip(names, which, strict=True)
    ], column


def _warn_of_short_epoch(path: PathLike, counts: Integers) -> None:
    """The format has no last line, so a cut between records shows only in the last epoch."""
    if len(counts) > 2 and counts[-1] < 0.9 * counts[:-1].min():
        warn(f"{path}: the last epoch has only {counts[-1]} clocks. The file may be cut short.")


def write_clocks(clocks: Clocks, path: PathLike) -> None:
    """RINEX clock 3.00 in GPS time, with 13 digits."""
    known = np.isfinite(clocks.offsets_s)
    if not known.any():
        raise InputError(f"there are no clocks to write to {path}.")
    order = np.argsort([is_satellite(name) for name in clocks.names], kind="stable")
    row, column = np.nonzero(known[:, order])
    column = order[column]
    leads = [f"A{'S' if is_satellite(name) else 'R'} {name}" for name in clocks.names]
    body = columns.beside(
        columns.names(leads, 8)[column],
        dates.stamps(clocks.times, 10, 6)[row],
        "  1   ",
        columns.scientific(clocks.offsets_s[row, column], 12),
    )
    columns.write_lines(path, _header(clocks), body)


def _header(clocks: Clocks) -> list[str]:
    satellites = clocks.satellites
    kinds = ["AR"] * (len(satellites) < len(clocks.names)) + ["AS"] * bool(satellites)
    reference = [labelled("     1", "# OF CLK REF"), labelled(clocks.reference, "ANALYSIS CLK REF")]
    return [
        labelled(f"{3.0:9.2f}{'':11}{'CLOCK DATA':20}G", FIRST_LABEL),
        labelled("neqsys", "PGM / RUN BY / DATE"),
        labelled("   GPS", "TIME SYSTEM ID"),
        labelled(f"{len(kinds):6d}" + "".join(f"{k:>6}" for k in kinds), "# / TYPES OF DATA"),
        labelled(clocks.agency[:3] or "NEQ", "ANALYSIS CENTER"),
        *(reference if clocks.reference else []),
        labelled(f"{len(satellites):6d}", "# OF SOLN SATS"),
        *(
            labelled(" ".join(satellites[first : first + 15]), "PRN LIST")
            for first in range(0, len(satellites), 15)
        ),
        labelled("", "END OF HEADER"),
    ]
