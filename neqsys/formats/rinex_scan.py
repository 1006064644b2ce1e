"""Compiled passes over the body of a RINEX observation file.

They take what is in its usual form, and point out the rest for the reader to judge.
"""

import numpy as np

from neqsys.arrays import Floats, Integers, Mask
from neqsys.formats.fields import BLANK, Letters
from sinex.jit import compiled, compiled_with

NO_EPOCH = -1
_ZERO, _NINE, _POINT, _MINUS, _MARK, _GPS = b"09.->G"


@compiled
def epoch_line(data: Letters, start: int, stop: int, modern: bool) -> tuple[int, int]:
    """The flag and the count, or NO_EPOCH for the flag. `modern` is version 3 or 4."""
    flag_at = start + (31 if modern else 28)
    if stop < flag_at + 4 or (modern and data[start] != _MARK):
        return NO_EPOCH, 0
    for at in range(start + modern, flag_at):
        digit = _ZERO <= data[at] <= _NINE
        point = data[at] == _POINT and (modern or at >= start + 15)
        if data[at] != BLANK and not ((digit or point) and (modern or at < start + 26)):
            return NO_EPOCH, 0
    count = -1
    for at in range(flag_at + 1, flag_at + 4):
        if _ZERO <= data[at] <= _NINE:
            count = 10 * max(count, 0) + (data[at] - _ZERO)
        elif data[at] != BLANK or count >= 0:
            return NO_EPOCH, 0
    flag = 0 if data[flag_at] == BLANK else data[flag_at] - _ZERO
    return (flag, count) if 0 <= flag <= 6 and count >= 0 else (NO_EPOCH, 0)


@compiled
def extent(modern: bool, compact: bool, types: int, flag: int, count: int) -> int:
    """The lines of an epoch or event, its own line included."""
    if compact:
        return count + (2 if flag < 2 else 1)
    if modern or 1 < flag < 6:
        return 1 + count
    return max((count + 11) // 12, 1) + count * ((types + 4) // 5)


@compiled
def plain_epochs(
    data: Letters, starts: Integers, stops: Integers, row: int, modern: bool, compact: bool,
    types: int, table: Integers,
) -> tuple[int, int]:  # fmt: skip
    """Fill the table with row, flag and count, up to an event, a fault or the last epoch.

    Returns how many epochs that makes, and the row after them.
    """
    found = 0
    while row < len(starts):
        flag, count = epoch_line(data, starts[row], stops[row], modern)
        stop = row + extent(modern, compact, types, flag, count)
        if not 0 <= flag <= 1 or stop >= len(starts):
            break
        table[found, 0], table[found, 1], table[found, 2] = row, flag, count
        found, row = found + 1, stop
    return found, row


@compiled
def gps_records(
    data: Letters, starts: Integers, stops: Integers, epochs: Integers, modern: bool, compact: bool,
    types: int, records: Integers,
) -> tuple[int, int]:  # fmt: skip
    """Fill the columns of `records` with the epoch, the PRN and the first row of each GPS record.

    Returns their count, and the row of the first name that is none, or -1.
    """
    found = 0
    for epoch in range(len(epochs)):
        row, count = epochs[epoch, 0], epochs[epoch, 2]
        for place in range(count):
            if compact:
                first = row + 2 + place
                naming, at = row, starts[row] + (41 if modern else 32) + 3 * place
            elif modern:
                first = row + 1 + place
                naming, at = first, starts[first]
            else:
                first = row + (count + 11) // 12 + place * ((types + 4) // 5)
                naming = row + place // 12
                at = starts[naming] + 32 + 3 * (place % 12)
            if at + 3 > stops[naming]:
                return found, naming
            system = _GPS if data[at] == BLANK else data[at] & 0xDF
            tens = 0 if data[at + 1] == BLANK else data[at + 1] - _ZERO
            ones = data[at + 2] - _ZERO
            if not (65 <= system <= 90 and 0 <= tens <= 9 and 0 <= ones <= 9):
                return found, naming
            if system == _GPS:
                records[0, found], records[1, found] = epoch, 10 * tens + ones
                records[2, found] = first
                found += 1
    return found, -1


@compiled
def plain_fields(
    data: Letters, starts: Integers, stops: Integers, rows: Integers, places: Integers,
    values: Floats, flags: Letters, odd: Mask,
) -> None:  # fmt: skip
    """The F14.3 value and the flag after it, by field and record. Blank or zero gives NaN.

    `places` has each field's line within a record, and its column. Other forms are marked `odd`.
    """
    for record in range(len(rows)):
        for field in range(len(places)):
            row = rows[record] + places[field, 0]
            at, stop = starts[row] + places[field, 1], stops[row]
            flag = data[at + 14] if at + 14 < stop else BLANK
            flags[field, record] = 0 if flag == BLANK else flag - _ZERO
            total, sound = _thousandths(data, at) if at + 14 <= stop else (0, at >= stop)
            values[field, record] = total / 1000.0 if total else np.nan
            odd[field, record] = not sound


@compiled_with(inline="always")
def _thousandths(data: Letters, at: int) -> tuple[int, bool]:
    """The digits of a field without the point, and whether it is F14.3 or blank."""
    # Unsigned places spare numba's test for negative ones.
    first = 0
    while first < 14 and data[np.uint64(at + first)] == BLANK:
        first += 1
    if first > 10:
        return 0, first == 14
    negative = data[np.uint64(at + first)] == _MINUS
    total, largest = 0, 0
    for place in range(14):
        if place != 10 and place >= first + negative:
            digit = (data[np.uint64(at + place)] - _ZERO) & 0xFF
            total, largest = 10 * total + digit, max(largest, digit)
    return -total if negative else total, largest <= 9 and data[np.uint64(at + 10)] == _POINT
