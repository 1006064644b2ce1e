"""Compact (Hatanaka) RINEX: check it, cut it back to whole epochs, and expand it."""

import re
import warnings

import numpy as np

from neqsys.arrays import Mask
from neqsys.errors import FileError
from neqsys.formats.fields import Text
from neqsys.formats.labels import find_label
from neqsys.formats.rinex_epochs import warn_of_rest
from neqsys.formats.rinex_header import RinexHeader
from neqsys.formats.signals import SIGNALS

FIRST_LABEL = "CRINEX VERS   / TYPE"

_CHANGE = re.compile(rb"[^ ]+")
_FLAG_AND_COUNT = re.compile(rb"([0-6])( *\d+)")
_DATA_BYTES = b"0123456789 &-\n"
_IS_STRAY = np.isin(np.arange(256), list(_DATA_BYTES), invert=True)


def is_compact(text: Text, header_rows: range) -> bool:
    return FIRST_LABEL.encode() in text.data[: text.starts[header_rows[0]]].upper()


def expand(text: Text, header: RinexHeader, header_rows: range) -> Text:
    """The plain RINEX. The expander takes any sign for a digit, so the text is checked first."""
    import hatanaka

    is_data, stop = _whole_epochs(text, header, header_rows.stop)
    if (text.lengths[stop:] > 0).any():
        sign = ", with no line end, so its last value may be cut" if text.open_ended else ""
        warn_of_rest(text, stop, f"the file ends inside this epoch{sign}. It looks cut short")
    _refuse_strays(text, is_data)
    head = (text.line(row) for row in range(find_label(text, FIRST_LABEL) or 0, header_rows.stop))
    body = text.only(slice(header_rows.stop, stop))
    if not len(body):
        raise FileError(text.path, "the file holds no whole epoch. It looks cut short.")
    lines = text.data[body.starts[0] : body.stops[-1]]
    if (body.starts[1:] - body.stops[:-1] > 1).any():
        lines = b"\n".join(line.rstrip(b" \t") for line in lines.split(b"\n"))
    compact = "".join(line + "\n" for line in head if line).encode("latin-1") + lines + b"\n"
    with warnings.catch_warnings():
        # The expander warns where it skips or clips data.
        warnings.filterwarnings("error", "crx2rnx")
        try:
            return Text.of(text.path, hatanaka.crx2rnx(compact))
        except (hatanaka.HatanakaException, UserWarning) as error:
            cause = " ".join(str(error).split())[:200] or "the expander stopped"
            raise FileError(text.path, f"the compact RINEX is damaged: {cause}") from None


def _whole_epochs(text: Text, header: RinexHeader, row: int) -> tuple[Mask, int]:
    """Which rows are data lines, and the row after the last whole epoch.

    An epoch is a line of differences from the last epoch line, a clock line, and a line for each
    satellite. An event is written out, and followed by its header lines.
    """
    fresh, flag_at = (b">", 31) if header.version >= 3 else (b"&", 28)
    starts, stops = text.starts.data, text.stops.data
    last = len(text) - 1 - int((text.lengths[::-1] > 0).argmax())
    is_data, epoch = np.zeros(len(text), dtype=bool), bytearray()
    while row <= last:
        line = text.data[starts[row] : stops[row]]
        if line.startswith(fresh) or not epoch:
            epoch = bytearray(line)
        else:
            epoch += b" " * (len(line) - len(epoch))
            for change in _CHANGE.finditer(line):
                epoch[change.start() : change.end()] = change[0].replace(b"&", b" ")
        counted = _FLAG_AND_COUNT.fullmatch(bytes(epoch), flag_at, flag_at + 4)
        if not counted:
            if row == last:
                break
            raise text.error(row, "an epoch line of compact RINEX was expected here.")
        count, is_event = int(counted[2]), counted[1] not in b"01"
        stop = row + count + (1 if is_event else 2)
        doubtful = stop == len(text) and text.open_ended and not is_event
        if stop > len(text) or (doubtful and _may_be_cut(text.line(-1), bytes(epoch), header)):
            break
        is_data[row + 1 : stop] = not is_event
        row = stop
    return is_data, row


def _may_be_cut(line: str, epoch: bytes, header: RinexHeader) -> bool:
    """Whether a last line without a line end stops at or before a value that is used."""
    is_gps = epoch.rstrip()[-3:-2] in (b"G", b" ")
    return is_gps and bool(SIGNALS.intersection(header.types[line.count(" ") :]))


def _refuse_strays(text: Text, is_data: Mask) -> None:
    places = np.flatnonzero(np.frombuffer(text.data.translate(_IS_STRAY.tobytes()), np.bool_))
    rows = np.searchsorted(text.starts, places, side="right") - 1
    faulty = rows[is_data[rows] & (places < text.stops[rows])]
    if faulty.size:
        raise text.error(faulty[0], "a data line of compact RINEX holds more than numbers.")
