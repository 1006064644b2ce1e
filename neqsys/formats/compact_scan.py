"""Compiled passes that undo the differences of compact RINEX (Hatanaka 2008).

An epoch is an epoch line, a clock line, and a line for each satellite. Text is given as its
changes since the last epoch: a blank keeps a letter and `&` blanks it. A satellite's line has one
whole number of thousandths for each type, and then the changes of the flags. `3&123` starts a
series at 0.123, and the numbers after it are differences that rise to the third order.
"""

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.formats.fields import BLANK, Letters
from neqsys.formats.rinex_scan import NO_EPOCH, epoch_line, extent
from sinex.jit import compiled, compiled_with

SOUND, STRAY, NO_START, TOO_LARGE = range(4)
LONGEST_EPOCH_LINE = 41 + 3 * 999

_ZERO, _NINE, _MINUS, _MARK, _AND = b"09->&"
_NO_SERIES, _LARGEST, _MOST_DIGITS = -1, 10**13, 17


@compiled
def restore_epochs(
    data: Letters, starts: Integers, stops: Integers, modern: bool, lines: Letters, table: Integers
) -> tuple[int, int]:
    """Write out the epoch lines, and fill the table with each one's row, start and stop in `lines`.

    Returns how many there are, and the row after the last epoch or event: past the end if that one
    is cut, or else a row that is no epoch line. A count of -1 says that `lines` is too short.
    """
    found, row, start, stop = 0, 0, 0, 0
    while row < len(starts) and stops[row] > starts[row]:
        given = data[starts[row] : stops[row]]
        fresh = given[0] == (_MARK if modern else _AND)
        if len(given) > LONGEST_EPOCH_LINE or not (fresh or given[0] == BLANK):
            break
        before = lines[start : start if fresh else stop]
        start, stop = stop, stop + max(len(before), len(given))
        if stop > len(lines):
            return -1, row
        for column in range(stop - start):
            old = before[column] if column < len(before) else BLANK
            lines[start + column] = _changed(old, given[column]) if column < len(given) else old
        flag, count = epoch_line(lines, start, stop, modern)
        if flag == NO_EPOCH:
            break
        table[found, 0], table[found, 1], table[found, 2] = row, start, stop
        found, row = found + 1, row + extent(modern, True, 0, flag, count)
        # After an event, all starts afresh.
        start = start if flag < 2 else stop
    return found, row


@compiled_with(inline="always")
def _changed(old: int, change: int) -> int:
    return old if change == BLANK else BLANK if change == _AND else change


@compiled
def compact_fields(
    data: Letters, starts: Integers, stops: Integers, records: Integers, runs: Integers,
    places: Integers, modern: bool, values: Floats, flags: Letters,
) -> tuple[int, int]:  # fmt: skip
    """The value and the loss-of-lock flag, by field and record. Blank or zero gives NaN.

    `records` has the epoch, the PRN and the row of each; `runs` counts the fresh starts up to each
    epoch; `places` has the field of each type, or -1. Returns the first fault, and its row.
    """
    # For each satellite and field: the value and its differences, their order now and at most.
    series = np.zeros((100, len(values), 10), dtype=np.int64)
    orders = np.zeros((100, len(values), 2), dtype=np.int64)
    locks, last_seen = np.zeros((100, len(values)), dtype=np.uint8), np.full(100, -2)
    for record in range(records.shape[1]):
        epoch, prn, row = records[0, record], records[1, record], records[2, record]
        if last_seen[prn] != epoch - 1 or runs[epoch] != runs[epoch - 1]:
            orders[prn], locks[prn] = _NO_SERIES, BLANK
        last_seen[prn], at, stop = epoch, starts[row], stops[row]
        for field in places:
            first = at
            highest, number, at = _number(data, at, stop)
            if at < 0:
                return STRAY, row
            if field >= 0 and at == first:
                orders[prn, field, 1], values[field, record] = _NO_SERIES, np.nan
            elif field >= 0:
                if highest != _NO_SERIES:
                    orders[prn, field, 0], orders[prn, field, 1] = -1, highest
                elif orders[prn, field, 1] == _NO_SERIES:
                    return NO_START, row
                order = min(orders[prn, field, 0] + 1, orders[prn, field, 1])
                orders[prn, field, 0], series[prn, field, order] = order, number
                for lower in range(order - 1, -1, -1):
                    number += series[prn, field, lower]
                    series[prn, field, lower] = number
                if abs(number) >= _LARGEST:
                    return TOO_LARGE, row
                values[field, record] = number / 1000.0 if number else np.nan
            at += 1
        if not _are_flags(data, at, stop, len(places)):
            return STRAY, row
        for field in places:
            if field >= 0:
                lock = _changed(locks[prn, field], data[at] if at < stop else BLANK)
                # In version 2 the flags go with their value.
                lock = lock if modern or orders[prn, field, 1] != _NO_SERIES else BLANK
                locks[prn, field] = lock
                flags[field, record] = 0 if lock == BLANK else lock - _ZERO
            at += 2
    return SOUND, 0


@compiled_with(inline="always")
def _number(data: Letters, at: int, stop: int) -> tuple[int, int, int]:
    """The order of the series that starts here, if one does; the number; and its end, or -1."""
    highest, number, first = _NO_SERIES, 0, at
    # Unsigned places spare numba's test for negative ones.
    if at + 1 < stop and data[np.uint64(at + 1)] == _AND and _ZERO <= data[np.uint64(at)] <= _NINE:
        highest, at = data[np.uint64(at)] - _ZERO, at + 2
    negative = at < stop and data[np.uint64(at)] == _MINUS
    at = digits_at = at + negative
    while at < stop and _ZERO <= data[np.uint64(at)] <= _NINE:
        number, at = 10 * number + (data[np.uint64(at)] - _ZERO), at + 1
    ends = at >= stop or data[np.uint64(at)] == BLANK
    sound = ends and (at == first or 0 < at - digits_at <= _MOST_DIGITS)
    return highest, -number if negative else number, at if sound else -1


@compiled_with(inline="always")
def _are_flags(data: Letters, start: int, stop: int, types: int) -> bool:
    sound = stop - start <= 2 * types
    for at in range(start, stop):
        letter = data[np.uint64(at)]
        sound &= (letter == BLANK) | (letter == _AND) | ((letter >= _ZERO) & (letter <= _NINE))
    return sound
