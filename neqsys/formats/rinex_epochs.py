"""The layout of a RINEX observation file: where its epochs, events and records stand."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from neqsys.arrays import Integers, Times
from neqsys.errors import warn
from neqsys.formats import dates
from neqsys.formats.fields import Text, satellite_letters
from neqsys.formats.rinex_header import FIRST_LABEL, RinexHeader, read_header, updated

_EPOCH_2 = re.compile(rb"[ \d]{15}[ \d.]{11}  ([0-6 ])( *\d+)")
_EPOCH_3 = re.compile(rb">[ \d.]{30}([0-6 ])( *\d+)")


@dataclass
class Stretch:
    """Epochs under one header: the row of each epoch line, its flag and its count of satellites."""

    header: RinexHeader
    epochs: list[tuple[int, int, int]] = field(default_factory=list)

    @cached_property
    def table(self) -> Integers:
        return np.array(self.epochs, dtype=np.int64).T

    def times(self, text: Text) -> Times:
        lines = text.only(self.table[0])
        if self.header.version >= 3:
            edges = np.array([1, 6, 9, 12, 15, 18, 29])
        else:
            edges = np.array([0, 3, 6, 9, 12, 15, 26])
        places = lines.starts[:, None] + edges
        times = dates.epochs_of(lines, lines.numbers(places[:, :-1], places[:, 1:], "epoch"))
        return dates.in_gps_time(times, self.header.time_system, text.path)

    def gps_records(self, text: Text) -> tuple[Integers, Integers, Integers]:
        """For each GPS record: its epoch within the stretch, its PRN and its first row."""
        rows, _, counts = self.table
        epoch = np.repeat(np.arange(len(rows)), counts)
        place = np.arange(len(epoch)) - (np.cumsum(counts) - counts)[epoch]
        if self.header.version >= 3:
            first = rows[epoch] + 1 + place
            naming, column = text.only(first), np.zeros_like(place)
        else:
            first = (rows + _lines(counts, 12))[epoch] + place * _lines(len(self.header.types), 5)
            naming, column = text.only(rows[epoch] + place // 12), 32 + 3 * (place % 12)
        letters, named = satellite_letters(naming.letters(column, 3))
        naming.refuse(~named, "a satellite's name was expected, as the epoch line counts them.")
        prn = (letters[:, 1].astype(np.int64) - 48) * 10 + letters[:, 2] - 48
        is_gps = letters[:, 0] == ord("G")
        return epoch[is_gps], prn[is_gps], first[is_gps]


def find_stretches(text: Text, header: RinexHeader, row: int) -> list[Stretch]:
    """Walk from epoch line to epoch line, up to a cut or a change of site or antenna."""
    stretches = [Stretch(header)]
    starts, stops = text.starts.data, text.stops.data
    while row < len(starts):
        header = stretches[-1].header
        line = text.data[starts[row] : stops[row]]
        found = _epoch_line(line, header.version)
        if found is None and line.upper().endswith(FIRST_LABEL.encode()):
            changed, rows = read_header(text, row)
            flag, stop = 4, rows.stop
        elif found is None and (not line or line.upper().endswith(b"COMMENT")):
            row += 1
            continue
        elif found is None and row < len(starts) - 1:
            raise text.error(row, _why_no_epoch(line))
        else:
            flag, count = found or (0, 1)
            stop = row + _extent(header.version, len(header.types), flag, count)
            if stop > len(starts) or (stop == len(starts) and flag < 2 and _is_cut(text, header)):
                warn_of_rest(text, row, "the file ends inside this epoch. It looks cut short")
                break
            if flag in (0, 1):
                stretches[-1].epochs.append((row, flag, count))
            changed = updated(header, text, range(row + 1, stop)) if 1 < flag < 6 else header
        if flag == 2 and not header.receiver.spaceborne:
            warn_of_rest(text, row, "the antenna starts to move here")
            break
        if changed is not header and changed != header:
            if changed.set_up != header.set_up and any(stretch.epochs for stretch in stretches):
                warn_of_rest(text, row, "the site, the antenna or its height changes here")
                break
            stretches.append(Stretch(changed))
        row = stop
    return [stretch for stretch in stretches if stretch.epochs]


def _epoch_line(line: bytes, version: float) -> tuple[int, int] | None:
    """The flag and the count, if this is an epoch line."""
    pattern, width = (_EPOCH_3, 35) if version >= 3 else (_EPOCH_2, 32)
    found = pattern.fullmatch(line, 0, width)
    if found is None or len(line) < width:
        return None
    return int(found[1].strip() or 0), int(found[2])


def _why_no_epoch(line: bytes) -> str:
    if b"\t" in line:
        return "a tab stands among fixed columns, so their places are lost."
    return "an epoch line was expected. A line above it is missing, or one too many."


def _lines(count: int | Integers, per_line: int) -> int | Integers:
    return -(-count // per_line)


@lru_cache
def _extent(version: float, types: int, flag: int, count: int) -> int:
    """The lines of an epoch or event, its own line included."""
    if version >= 3 or 1 < flag < 6:
        return 1 + count
    return int(max(_lines(count, 12), 1) + count * _lines(types, 5))


def _is_cut(text: Text, header: RinexHeader) -> bool:
    """Whether the last line lacks its end and stops inside a value of 14 columns and two flags."""
    width = int(text.lengths[-1]) - (3 if header.version >= 3 else 0)
    return text.open_ended and (width <= 0 or 0 < width % 16 < 14)


def warn_of_rest(text: Text, row: int, cause: str) -> None:
    warn(f"{text.path}, line {text.line_numbers[row]}: {cause}; only the epochs before were read.")
