"""GPS observations from RINEX 2, 3 and 4, plain or compact."""

import re
from dataclasses import replace

import numpy as np

from neqsys.arrays import Floats, Integers, Times
from neqsys.errors import FileError, warn
from neqsys.formats import compact_rinex, dates
from neqsys.formats.fields import BLANK, Text
from neqsys.formats.rinex_epochs import Stretch, find_stretches
from neqsys.formats.rinex_header import RinexHeader, read_header, warn_of_header
from neqsys.formats.signals import SIGNALS, Records, tabulate
from neqsys.observe.records import GpsObservations
from sinex.text import PathLike

_CROSS_CORRELATING = re.compile(r"(ROGUE SNR-|AOA ICS-4000Z|TRIMBLE 4000)(?!.*ACT)")


def read_rinex(path: PathLike) -> GpsObservations:
    """The GPS code and phase of a file. One that is cut gives its whole epochs and a warning."""
    text = Text.read(path, salvage=True)
    header, rows = read_header(text)
    if not compact_rinex.is_compact(text, rows):
        return _observations(text, header, rows)
    text = compact_rinex.expand(text, header, rows)
    try:
        return _observations(text, *read_header(text))
    except FileError as error:
        place = f" (That is line {error.line} once the file is expanded.)" if error.line else ""
        raise FileError(path, error.cause + place) from None


def _observations(text: Text, header: RinexHeader, header_rows: range) -> GpsObservations:
    body = text.only(slice(header_rows.stop, None))
    # In version 2 an empty line is a part of a record with no values.
    body = body.without_empty_lines() if header.version >= 3 else body
    stretches = find_stretches(body, header, 0)
    if not stretches:
        raise FileError(text.path, "the file holds no whole epoch.")
    header = stretches[0].header
    epochs = [stretch.times(body) for stretch in stretches]
    records = [_records(body, *pair) for pair in zip(stretches, epochs, strict=True)]
    observations = tabulate(records, header.receiver, text.path)
    times = np.concatenate(epochs)
    failures = times[np.concatenate([stretch.table[1] == 1 for stretch in stretches])]
    after = np.searchsorted(observations.times, failures)
    observations.lost_lock[after[after < len(observations.times)]] = True
    warn_of_header(header, text.path)
    _warn_of_early_end(stretches[-1].header, times, text.path)
    signals = [_true_signals(pair, header) for pair in observations.signals]
    half_cycles = any(stretch.header.half_cycles for stretch in stretches)
    return replace(observations, code_signals=tuple(signals), half_cycles=half_cycles)


def _records(text: Text, stretch: Stretch, times: Times) -> Records:
    header = stretch.header
    epoch, prns, first_rows = stretch.gps_records(text)
    values, lost_lock = {}, {}
    for index, signal in enumerate(header.types):
        if signal not in SIGNALS:
            continue
        line, place = (0, index) if header.version >= 3 else divmod(index, 5)
        lines, column = text.only(first_rows + line), 16 * place + 3 * (header.version >= 3)
        values[signal] = _values(lines, column, signal)
        values[signal] /= header.scales.get(signal, header.scales.get("", 1.0))
        if signal.startswith("L"):
            flags = _lock_flags(lines, column + 14)
            lost_lock[signal] = flags & 1 > 0
            if not header.half_cycles:
                # Bit 1 marks a value that may be off by half a cycle.
                values[signal][flags & 2 > 0] = np.nan
    return Records(times[epoch], prns, values, lost_lock)


def _values(lines: Text, column: int, signal: str) -> Floats:
    """Fields of the form F14.3, in which zero means absent."""
    lines.refuse_tabs()
    values = lines.fixed([column], 14, f"value of {signal}")[:, 0]
    values[values == 0] = np.nan
    shifted = np.isfinite(values) & (lines.letters(column + 10)[:, 0] != ord("."))
    lines.refuse(shifted, f"the value of {signal} is not in its columns. The line is shifted.")
    return values


def _lock_flags(lines: Text, column: int) -> Integers:
    letters = lines.letters(column)[:, 0].astype(np.int64)
    flags = np.where(letters == BLANK, 0, letters - ord("0"))
    lines.refuse((flags < 0) | (flags > 9), "the loss-of-lock flag is not a digit.")
    return flags


def _true_signals(pair: tuple[str, str], header: RinexHeader) -> tuple[str, str]:
    if header.biases_applied:
        return "C1W", "C2W" if pair[1] == "C2D" else pair[1]
    if pair == ("C1C", "C2W") and _CROSS_CORRELATING.match(header.receiver.receiver_type):
        return "C1C", "C2D"
    return pair


def _warn_of_early_end(header: RinexHeader, times: Times, path: PathLike) -> None:
    if header.last is None or len(times) < 2:
        return
    last = dates.in_gps_time(np.array([header.last]), header.time_system, path)[0]
    if last - times.max() > 1.5 * np.median(np.abs(np.diff(times))):
        ends = np.datetime_as_string([times.max(), last], "s")
        warn(f"{path}: the data end at {ends[0]}, the header says {ends[1]}. It may be cut short.")
