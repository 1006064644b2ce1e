"""Compiled loops between matrix lines and numbers, rounded exactly as Python rounds.

Both directions multiply a 64-bit integer by the leading 128 bits of a power of ten, the idea of
D. Lemire, "Number parsing at a gigabyte per second" (2021). The product is short of the true one
by less than two units of its last bit, so the rounding is certain unless it lies that close to a
half-way point. Those cases, and every unusual line, are handed back to Python.

Positions are unsigned throughout, which spares numba the test for a negative index.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import uint64 as u64

from sinex.jit import compiled_with

# Nothing here allocates. Without reference counts, the small functions cost nothing to call.
_kernel = compiled_with(_nrt=False, forceinline=True)

_MAX_POWER = 280
_BLANK, _TAB, _NEWLINE, _PLUS, _MINUS, _DOT, _ZERO = b" \t\n+-.0"
_ONE, _TEN = u64(1), u64(10)
_EACH_BYTE = u64(0x0101010101010101)
_ALL_BITS = u64(2**64 - 1)
FIELD_WIDTH = 22
LINE_BYTES = 79


def _powers_of_ten() -> tuple[Any, Any, Any]:
    """High and low words of m, and e, such that m 2^e <= 10^q < (m + 1) 2^e with m of 128 bits."""
    high, low, exponents = [], [], []
    for q in range(-_MAX_POWER, _MAX_POWER + 1):
        scaled = (10**q << 1200) if q >= 0 else (1 << 1200) // 10**-q
        excess = scaled.bit_length() - 128
        high.append(scaled >> (excess + 64))
        low.append((scaled >> excess) & (2**64 - 1))
        exponents.append(excess - 1200)
    return np.array(high, u64), np.array(low, u64), np.array(exponents, np.int64)


_HIGH, _LOW, _EXPONENT = _powers_of_ten()
_TWOS = np.ldexp(1.0, np.arange(-1022, 1024))
_DIGIT_PAIRS = np.frombuffer("".join(f"{n:02d}" for n in range(100)).encode(), np.uint8).copy()


def _leading_zeros_code(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctlz(arguments[0], ir.IntType(1)(0))

    return types.uint64(types.uint64), generate


def _high_word_code(_: Any, a: Any, b: Any) -> Any:
    """The upper half of a 128-bit product."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


# Single instructions of the processor, for which Python has no word.
_leading_zeros, _high_word = intrinsic(_leading_zeros_code), intrinsic(_high_word_code)


@_kernel
def _times_power(word: Any, q: Any) -> tuple[Any, Any]:
    """The leading two words of word · m(q)."""
    row = u64(q + _MAX_POWER)
    low = word * _HIGH[row]
    total = low + _high_word(word, _LOW[row])
    return _high_word(word, _HIGH[row]) + u64(total < low), total


@_kernel
def _rounded(high: Any, low: Any, dropped: Any) -> Any:
    """The high word without its last bits, to the nearest; zero where that is too close to call."""
    half = _ONE << (dropped - _ONE)
    rest = high & (half + half - _ONE)
    if (rest == half and low == 0) or (rest == half - _ONE and low >= _ALL_BITS - _ONE):
        return u64(0)
    return (high + half) >> dropped if high < _ALL_BITS - half else (high >> dropped) + _ONE


@_kernel
def _to_float(digits: Any, q: int) -> Any:
    """digits · 10^q, or NaN where Python must decide."""
    if digits == 0:
        return 0.0
    if abs(q) > _MAX_POWER:
        return np.nan
    shift = np.int64(_leading_zeros(digits))
    digits <<= u64(shift)
    high, low = _times_power(digits, q)
    dropped = u64(10) + (high >> u64(63))
    mantissa = _rounded(high, low, dropped)
    if mantissa == 0:
        return np.nan
    exponent = _EXPONENT[u64(q + _MAX_POWER)] + 128 + np.int64(dropped) - shift
    return float(np.int64(mantissa)) * _TWOS[u64(exponent + 1022)]


@_kernel
def _digits(text: Any, at: Any, value: Any) -> tuple[Any, Any]:
    while _ZERO <= text[at] <= _ZERO + 9:
        value = value * _TEN + u64(text[at] & 15)
        at += _ONE
    return at, value


@_kernel
def _long_digits(text: Any, at: Any, value: Any) -> tuple[Any, Any]:
    """As `_digits`, but the first eight at once: pairs, then fours, then all, within one word."""
    if at + u64(8) < u64(len(text)):
        word = u64(0)
        for place in range(8):
            word |= u64(text[at + u64(place)]) << u64(8 * place)
        word -= _EACH_BYTE * u64(_ZERO)
        if (word | (word + _EACH_BYTE * u64(0x76))) & (_EACH_BYTE * u64(0x80)) == 0:
            word = (word * _TEN + (word >> u64(8))) & u64(0x00FF00FF00FF00FF)
            word = (word * u64(100) + (word >> u64(16))) & u64(0x0000FFFF0000FFFF)
            word = (word * u64(10_000) + (word >> u64(32))) & u64(0xFFFFFFFF)
            at, value = at + u64(8), value * u64(10**8) + word
    return _digits(text, at, value)


@_kernel
def _gap(text: Any, at: Any) -> Any:
    """Pass one tab and any blanks. More tabs than one may hide an empty field."""
    # Whether a sign or a second blank comes cannot be predicted, so these steps do not branch.
    at += u64(text[at] == _BLANK)
    at += u64(text[at] == _BLANK)
    while text[at] == _BLANK:
        at += _ONE
    if text[at] == _TAB:
        at += _ONE
        while text[at] == _BLANK:
            at += _ONE
    return at


@_kernel
def _number(text: Any, at: Any) -> tuple[Any, Any]:
    """The end and the value of the number at `at`; NaN if it is anything unusual."""
    negative = text[at] == _MINUS
    first = at + u64(negative | (text[at] == _PLUS))
    at, digits = _digits(text, first, u64(0))
    count: Any = np.int64(at - first)
    q: Any = 0
    if text[at] == _DOT:
        first = at + _ONE
        at, digits = _long_digits(text, first, digits)
        q = -np.int64(at - first)
    count -= q
    if (text[at] | 0x21) == 0x65:  # D, E, d or e
        sign = text[at + _ONE]
        first = at + _ONE + u64((sign == _MINUS) | (sign == _PLUS))
        at, exponent = _digits(text, first, u64(0))
        q += -np.int64(exponent) if sign == _MINUS else np.int64(exponent)
        if at == first or at - first > u64(4):
            count = 0
    if not 0 < count <= 19 or text[at] > _BLANK:
        return at, np.nan
    return at, _to_float(digits, q) * (1.0 - 2.0 * negative)


@_kernel
def _may_be_cut(text: Any, line: Any, first: Any, end: Any) -> Any:
    """Whether a number begins where a full field's would, and ends early with no whole exponent."""
    if text[end - u64(3)] in (_PLUS, _MINUS):
        return False
    column = (first - line + u64(9)) % u64(22)
    return column <= u64(2) and column + end - first < u64(21)


@_kernel
def scan_lines(
    text: Any, start: int, end: int, rows: Any, columns: Any, values: Any, count: int
) -> tuple[int, int]:
    """Append the elements of the lines in `text[start:end]`, which ends in a newline.

    Stops before the first line that is not two indices and up to three plain numbers. Returns
    where it stopped and the new count of elements.
    """
    line, stop = u64(start), u64(end)
    while line < stop:
        first = _gap(text, line)
        at, row = _digits(text, first, u64(0))
        second = _gap(text, at)
        at, column = _digits(text, second, u64(0))
        if at == second or at - first > u64(18) or text[at] > _BLANK:
            break
        slot, begun = u64(count), at
        for _ in range(3):
            first = _gap(text, at)
            if text[first] == _NEWLINE or first - at > u64(FIELD_WIDTH):
                break
            after, value = _number(text, first)
            if np.isnan(value):
                break
            rows[slot], columns[slot], values[slot] = row, column, value
            at, slot, column, begun = after, slot + _ONE, column + _ONE, first
        if slot > u64(count) and _may_be_cut(text, line, begun, at) and values[slot - _ONE] != 0:
            break
        at = _gap(text, at)
        if text[at] != _NEWLINE or slot == u64(count):
            break
        line, count = at + _ONE, np.int64(slot)  # type: ignore[assignment]
    return np.int64(line), count  # type: ignore[return-value]


@_kernel
def _to_decimal(bits: Any) -> tuple[Any, Any]:
    """15 digits and the exponent of the first, for a float's bits. No digits: ask Python."""
    binary = np.int64(bits >> u64(52) & u64(0x7FF)) - 1023
    if abs(binary) > 320:
        return u64(0), 0
    word = bits << u64(11) | u64(1 << 63)
    decimal = (binary * 78913) >> 18  # floor(binary · log10(2)): right, or one too small
    while True:
        high, low = _times_power(word, 14 - decimal)
        dropped = u64(-(_EXPONENT[u64(14 - decimal + _MAX_POWER)] + 128 + binary - 63))
        digits = _rounded(high, low, dropped)
        if digits < u64(10**15):
            return digits, decimal
        decimal += 1


@_kernel
def _put_pair(out: Any, at: Any, pair: Any) -> None:
    out[at] = _DIGIT_PAIRS[pair + pair]
    out[at + _ONE] = _DIGIT_PAIRS[pair + pair + _ONE]


@_kernel
def _put_value(out: Any, at: Any, bits: Any) -> bool:
    """Write a blank and ±d.ddddddddddddddE±dd. False if the field is left to Python."""
    zero = bits << _ONE == 0
    digits, decimal = (u64(0), 0) if zero else _to_decimal(bits)
    out[at] = _BLANK
    out[at + _ONE] = _MINUS if (bits >> u64(63) != 0) & (not zero) else _BLANK
    upper, lower = digits // u64(10**8), digits % u64(10**8)
    for place in range(3):
        _put_pair(out, at + u64(8 - 2 * place), upper % u64(100))
        upper //= u64(100)
    for place in range(4):
        _put_pair(out, at + u64(16 - 2 * place), lower % u64(100))
        lower //= u64(100)
    out[at + u64(2)] = u64(_ZERO) + upper
    out[at + u64(3)] = _DOT
    out[at + u64(18)] = 0x45
    out[at + u64(19)] = _MINUS if decimal < 0 else _PLUS
    _put_pair(out, at + u64(20), u64(abs(decimal)))
    return bool(zero or digits != 0)


@_kernel
def format_lines(
    bits: Any, first_row: int, lower: bool, labels: Any, out: Any, left: Any
) -> tuple[int, int]:
    """Write the lines of some whole rows of a matrix, given as the bits of its floats.

    `labels[i]` is the text of index i. Lines of zeros off the diagonal are left out. Returns the
    bytes written and the number of rows of `left`: place and bits of a field left to Python.
    """
    at, count = u64(0), 0
    for offset in range(bits.shape[0]):
        row, words = first_row + offset, bits[offset]
        start, stop = (0, row + 1) if lower else (row, bits.shape[1])
        for column in range(start, stop, 3):
            last = min(column + 3, stop)
            any_bits = u64(column <= row < last)
            for k in range(column, last):
                any_bits |= words[u64(k)] << _ONE
            if any_bits == 0:
                continue
            for k in range(6):
                out[at + u64(k)] = labels[u64(row), k]
                out[at + u64(k + 6)] = labels[u64(column), k]
            at += u64(12)
            for k in range(column, last):
                if not _put_value(out, at, words[u64(k)]):
                    left[count, 0], left[count, 1] = at, words[u64(k)]
                    count += 1
                at += u64(FIELD_WIDTH)
            out[at] = _NEWLINE
            at += _ONE
    return np.int64(at), count  # type: ignore[return-value]
