"""Compact (Hatanaka) RINEX: its epoch lines written out, and the values of its GPS records."""

import re
from dataclasses import replace

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.errors import FileError
from neqsys.formats import compact_scan
from neqsys.formats.fields import Letters, Text
from neqsys.formats.rinex_epochs import Stretch, warn_of_rest
from neqsys.formats.rinex_header import RinexHeader
from neqsys.formats.signals import SIGNALS

FIRST_LABEL = "CRINEX VERS   / TYPE"

_DATA = re.compile(r"[-\d& ]+")
_CAUSES = {
    compact_scan.STRAY: "a data line of compact RINEX holds more than its numbers and flags.",
    compact_scan.NO_START: "the compact RINEX is damaged: a difference follows no first value.",
    compact_scan.TOO_LARGE: "the compact RINEX is damaged: a value is too large for its field.",
}


def is_compact(text: Text, header_rows: range) -> bool:
    return FIRST_LABEL.encode() in text.data[: text.starts[header_rows[0]]].upper()


def with_whole_epoch_lines(body: Text, header: RinexHeader) -> Text:
    """The body up to its last whole epoch, with the epoch lines written out. Rows stay rows."""
    size, found = len(body.data) // 4 + compact_scan.LONGEST_EPOCH_LINE, -1
    table = np.empty((len(body), 3), dtype=np.int64)
    while found < 0:
        lines, size = np.empty(size, dtype=np.uint8), 4 * size
        found, stop = compact_scan.restore_epochs(
            body.array, body.starts, body.stops, header.version >= 3, lines, table
        )
    if not found and len(body) < 2:
        raise FileError(body.path, "the file holds no whole epoch. It looks cut short.")
    # A whole data line at the end is no cut epoch line: the last epoch has a line too many.
    spare = stop < len(body) and not body.open_ended and _DATA.fullmatch(body.line(stop))
    if spare or (body.lengths[stop + 1 :] > 0).any() or not found:
        if body.line(stop).upper().endswith(FIRST_LABEL):
            raise body.error(stop, "another compact RINEX begins here. Give each as its own file.")
        raise body.error(stop, "an epoch line of compact RINEX was expected here.")
    rows, firsts, lasts = table[:found].T
    starts, stops = body.starts.copy(), body.stops.copy()
    starts[rows], stops[rows] = len(body.data) + firsts, len(body.data) + lasts
    data = b"".join([body.data, lines[: lasts[-1]].data, b"\n"])
    whole = replace(body, data=data, starts=starts, stops=stops)
    doubtful = stop == len(body) and body.open_ended
    if stop > len(body) or (doubtful and _may_be_cut(body.line(-1), whole.line(rows[-1]), header)):
        stop = rows[-1]
    # An epoch line begins with blanks, so a cut can leave nothing else of it.
    if (whole.lengths[stop:] > 0).any() or (stop < len(body) and body.open_ended):
        sign = ", with no line end, so its last value may be cut" if body.open_ended else ""
        warn_of_rest(body, stop, f"the file ends inside this epoch{sign}. It looks cut short")
    return whole.only(slice(stop))


def _may_be_cut(line: str, epoch: str, header: RinexHeader) -> bool:
    """Whether a last line without a line end stops at or before a value that is used."""
    is_event = epoch[31 if header.version >= 3 else 28] not in " 01"
    is_gps = epoch.rstrip()[-3:-2] in "Gg "
    return is_gps and not is_event and bool(SIGNALS.intersection(header.types[line.count(" ") :]))


def fields(
    body: Text, stretch: Stretch, records: Integers, wanted: list[int]
) -> tuple[Floats, Letters]:
    """Values and loss-of-lock flags by wanted type and record. `body` is as the file has it."""
    shape = len(wanted), records.shape[1]
    values, flags = np.empty(shape), np.empty(shape, np.uint8)
    places = np.full(len(stretch.header.types), -1)
    places[wanted] = np.arange(len(wanted))
    runs = np.cumsum(~body.only(stretch.epochs[:, 0]).begins(b" "), dtype=np.int64)
    fault, row = compact_scan.compact_fields(
        body.array, body.starts, body.stops, np.ascontiguousarray(records), runs, places,
        stretch.header.version >= 3, values, flags,
    )  # fmt: skip
    if fault:
        raise body.error(row, _CAUSES[fault])
    return values, flags
