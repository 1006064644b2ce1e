"""The layout of a RINEX observation file: where its epochs, events and records stand."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from neqsys.arrays import Integers, Times
from neqsys.errors import warn
from neqsys.formats import dates, rinex_scan
from neqsys.formats.fields import Text
from neqsys.formats.rinex_header import FIRST_LABEL, RinexHeader, read_header, updated


@dataclass(frozen=True, eq=False)
class Stretch:
    """Epochs under one header: the row of each epoch line, its flag and its count of satellites."""

    header: RinexHeader
    epochs: Integers

    def times(self, text: Text) -> Times:
        lines = text.only(self.epochs[:, 0])
        if self.header.version >= 3:
            edges = np.array([1, 6, 9, 12, 15, 18, 29])
        else:
            edges = np.array([0, 3, 6, 9, 12, 15, 26])
        places = lines.starts[:, None] + edges
        times = dates.epochs_of(lines, lines.numbers(places[:, :-1], places[:, 1:], "epoch"))
        return dates.in_gps_time(times, self.header.time_system, text.path)

    def gps_records(self, text: Text) -> Integers:
        """Three rows: each GPS record's epoch within the stretch, its PRN and its first row."""
        records = np.empty((3, self.epochs[:, 2].sum()), dtype=np.int64)
        count, faulty = rinex_scan.gps_records(
            text.array, text.starts, text.stops, self.epochs, *_form(self.header), records
        )
        if faulty >= 0:
            cause = "a satellite's name was expected, as the epoch line counts them."
            raise text.error(faulty, cause)
        return records[:, :count]


def find_stretches(text: Text, header: RinexHeader) -> list[Stretch]:
    """Walk from epoch line to epoch line, up to a cut or a change of site or antenna."""
    table = np.empty((len(text), 3), dtype=np.int64)
    headers, firsts, found, row = [header], [0], 0, 0
    while row < len(text):
        header = headers[-1]
        more, row = rinex_scan.plain_epochs(
            text.array, text.starts, text.stops, row, *_form(header), table[found:]
        )
        found += more
        if not (entry := _entry(text, row, header)):
            break
        flag, count, stop, changed = entry
        if flag in (0, 1):
            table[found] = row, flag, count
            found += 1
        if flag == 2 and not header.receiver.spaceborne:
            warn_of_rest(text, row, "the antenna starts to move here")
            break
        if changed is not header and changed != header:
            if changed.set_up != header.set_up and found:
                warn_of_rest(text, row, "the site, the antenna or its height changes here")
                break
            headers.append(changed)
            firsts.append(found)
        row = stop
    parts = zip(headers, np.split(table[:found], firsts[1:]), strict=True)
    return [Stretch(header, epochs) for header, epochs in parts if len(epochs)]


def joined_alike(stretches: list[Stretch]) -> list[Stretch]:
    """As one those neighbours whose records read alike, such as a day's hourly files."""
    groups = (list(group) for _, group in groupby(stretches, lambda each: each.header.coding))
    return [
        replace(group[0], epochs=np.concatenate([each.epochs for each in group]))
        for group in groups
    ]


def _entry(text: Text, row: int, header: RinexHeader) -> tuple[int, int, int, RinexHeader] | None:
    """The flag and count of what starts at a row, the row after it, and the header from there on.

    None, with a warning, where the file ends inside it.
    """
    line, (modern, compact, types) = text.line(row).upper(), _form(header)
    flag, count = rinex_scan.epoch_line(text.array, text.starts[row], text.stops[row], modern)
    if flag == rinex_scan.NO_EPOCH:
        if line.endswith(FIRST_LABEL):
            changed, rows = read_header(text, row)
            return 4, len(rows), rows.stop, changed
        if not line or line.endswith("COMMENT"):
            return 4, 0, row + 1, header
        if row < len(text) - 1:
            raise text.error(row, _why_no_epoch(line))
        flag, count = 0, 1
    stop = row + rinex_scan.extent(modern, compact, types, flag, count)
    if stop > len(text) or (stop == len(text) and flag < 2 and _is_cut(text, header)):
        warn_of_rest(text, row, "the file ends inside this epoch. It looks cut short")
        return None
    changed = updated(header, text, range(row + 1, stop)) if 1 < flag < 6 else header
    return flag, count, stop, changed


def _form(header: RinexHeader) -> tuple[bool, bool, int]:
    return header.version >= 3, header.compact, len(header.types)


def _why_no_epoch(line: str) -> str:
    if "\t" in line:
        return "a tab stands among fixed columns, so their places are lost."
    return "an epoch line was expected. A line above it is missing, or one too many."


def _is_cut(text: Text, header: RinexHeader) -> bool:
    """Whether the last line lacks its end and stops inside a value of 14 columns and two flags."""
    width = int(text.stops[-1] - text.starts[-1]) - (3 if header.version >= 3 else 0)
    return text.open_ended and (width <= 0 or 0 < width % 16 < 14)


def warn_of_rest(text: Text, row: int, cause: str) -> None:
    warn(f"{text.path}, line {text.line_numbers[row]}: {cause}; only the epochs before were read.")
