"""GPS observations from RINEX 2, 3 and 4, plain or compact."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from neqsys.arrays import Floats, Integers, Times
from neqsys.errors import FileError, warn
from neqsys.formats import compact_rinex, dates, rinex_scan
from neqsys.formats.fields import Letters, Text
from neqsys.formats.rinex_epochs import Stretch, find_stretches, joined_alike
from neqsys.formats.rinex_header import RinexHeader, read_header, warn_of_header
from neqsys.formats.signals import SIGNALS, Records, tabulate
from neqsys.observe.records import GpsObservations
from sinex.text import PathLike

_CROSS_CORRELATING = re.compile(r"(ROGUE SNR-|AOA ICS-4000Z|TRIMBLE 4000)(?!.*ACT)")


def read_rinex(path: PathLike) -> GpsObservations:
    """The GPS code and phase of a file. One that is cut gives its whole epochs and a warning."""
    text = Text.read(path, salvage=True)
    header, rows = read_header(text)
    given = body = text.only(slice(rows.stop, None))
    if compact_rinex.is_compact(text, rows):
        header = replace(header, compact=True)
        body = compact_rinex.with_whole_epoch_lines(given, header)
    elif header.version >= 3:
        # In version 2 an empty line is a part of a record with no values.
        given = body = given.without_empty_lines()
    stretches = find_stretches(body, header)
    if not stretches:
        raise FileError(text.path, "the file holds no whole epoch.")
    header, last_header = stretches[0].header, stretches[-1].header
    stretches = joined_alike(stretches)
    epochs = [stretch.times(body) for stretch in stretches]
    records = [
        _records(given, stretch, stretch.gps_records(body), times)
        for stretch, times in zip(stretches, epochs, strict=True)
    ]
    observations = tabulate(records, header.receiver, text.path)
    times = np.concatenate(epochs)
    failures = times[np.concatenate([stretch.epochs[:, 1] == 1 for stretch in stretches])]
    after = np.searchsorted(observations.times, failures)
    observations.lost_lock[after[after < len(observations.times)]] = True
    warn_of_header(header, text.path)
    _warn_of_early_end(last_header, times, text.path)
    signals = [_true_signals(pair, header) for pair in observations.signals]
    half_cycles = any(stretch.header.half_cycles for stretch in stretches)
    return replace(observations, code_signals=tuple(signals), half_cycles=half_cycles)


def _records(text: Text, stretch: Stretch, records: Integers, times: Times) -> Records:
    header, (epoch, prns, first_rows) = stretch.header, records
    wanted = {signal: index for index, signal in enumerate(header.types) if signal in SIGNALS}
    if header.compact:
        fields = compact_rinex.fields(text, stretch, records, list(wanted.values()))
    else:
        places = {
            signal: (0, 3 + 16 * index) if header.version >= 3 else (index // 5, 16 * (index % 5))
            for signal, index in wanted.items()
        }
        fields = _fields(text, first_rows, places)
    values, lost_lock = {}, {}
    for signal, own, flags in zip(wanted, *fields, strict=True):
        if header.scales:
            own /= header.scales.get(signal, header.scales.get("", 1.0))
        values[signal] = own
        if signal.startswith("L"):
            lost_lock[signal] = flags & 1 > 0
            if not header.half_cycles:
                # Bit 1 marks a value that may be off by half a cycle.
                own[flags & 2 > 0] = np.nan
    return Records(times[epoch], prns, values, lost_lock)


def _fields(
    text: Text, first_rows: Integers, places: Mapping[str, tuple[int, int]]
) -> tuple[Floats, Letters]:
    """Values and loss-of-lock flags by signal and record, given each signal's line and column."""
    shape = len(places), len(first_rows)
    values, flags, odd = np.empty(shape), np.empty(shape, np.uint8), np.empty(shape, np.bool_)
    table = np.array(list(places.values()), dtype=np.int64).reshape(-1, 2)
    rinex_scan.plain_fields(
        text.array, text.starts, text.stops, first_rows, table, values, flags, odd
    )
    if b"\t" in text.data:
        odd[:] = True
    for number, (signal, (line, column)) in enumerate(places.items()):
        if odd[number].any():
            lines = text.only(first_rows[odd[number]] + line)
            values[number, odd[number]] = _values(lines, column, signal)
        if signal.startswith("L") and (faulty := flags[number] > 9).any():
            raise text.error(first_rows[faulty][0] + line, "the loss-of-lock flag is not a digit.")
    return values, flags


def _values(lines: Text, column: int, signal: str) -> Floats:
    """Fields of the form F14.3, in which zero means absent."""
    lines.refuse_tabs()
    values = lines.fixed([column], 14, f"value of {signal}")[:, 0]
    values[values == 0] = np.nan
    shifted = np.isfinite(values) & (lines.letters(column + 10)[:, 0] != ord("."))
    lines.refuse(shifted, f"the value of {signal} is not in its columns. The line is shifted.")
    return values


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
