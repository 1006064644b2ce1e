"""Fields of a text file, taken from many lines at once.

A reader picks rows of a `Text` and asks for columns or words; faults come back with their line.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import FileError
from sinex.jit import compiled
from sinex.text import PathLike, read_text

Letters = NDArray[np.uint8]
Words = NDArray[np.uint64]

MAX_CELLS = 100_000_000
"""The most epochs times satellites or clocks that one file may span."""

BLANK, TAB = 32, 9
_LOW_BITS, _HIGH_BITS, _LINE_ENDS = (np.uint64(0x0101010101010101 * n) for n in (1, 128, 10))
_POWERS = np.array([float(f"1e{k}") for k in range(309)])


@dataclass(frozen=True, eq=False)
class Text:
    """Lines without their trailing blanks. A row is an index into these lines."""

    path: PathLike
    data: bytes
    starts: Integers
    stops: Integers
    line_numbers: Integers

    @classmethod
    def read(cls, path: PathLike, salvage: bool = False) -> "Text":
        return cls.of(path, read_text(path, salvage=salvage))

    @classmethod
    def of(cls, path: PathLike, data: bytes) -> "Text":
        if not data or data.isspace():
            raise FileError(path, "the file is empty.")
        count = _count_line_ends(np.frombuffer(data, np.uint8)) + (not data.endswith(b"\n"))
        starts, stops = np.empty((2, count), dtype=np.int64)
        words = np.frombuffer(data, np.uint64, len(data) // 8)
        _find_lines(np.frombuffer(data, np.uint8), words, starts, stops)
        return cls(path, data, starts, stops, np.arange(1, count + 1))

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def array(self) -> Letters:
        return np.frombuffer(self.data, np.uint8)

    @property
    def lengths(self) -> Integers:
        return self.stops - self.starts

    @property
    def open_ended(self) -> bool:
        """Whether the last line lacks its line end, so that it may have been cut."""
        return len(self) > 0 and self.data.find(b"\n", self.stops[-1]) < 0

    def only(self, rows: Integers | Mask | slice) -> "Text":
        """These lines, which keep their numbers."""
        starts, stops, numbers = self.starts[rows], self.stops[rows], self.line_numbers[rows]
        return replace(self, starts=starts, stops=stops, line_numbers=numbers)

    def without_empty_lines(self) -> "Text":
        return self.only(self.lengths > 0)

    def line(self, row: int) -> str:
        return self.data[self.starts[row] : self.stops[row]].decode("latin-1")

    def row_at(self, position: int) -> int:
        """The row that holds a byte of `data`."""
        return int(np.searchsorted(self.starts, position, side="right")) - 1

    def error(self, row: int, cause: str) -> FileError:
        return FileError(self.path, cause, int(self.line_numbers[row]))

    def refuse(self, faulty: Mask, cause: str) -> None:
        """Raise for the first line that is marked in the first axis of `faulty`."""
        if faulty.any():
            raise self.error(int(np.argwhere(faulty)[0, 0]), cause)

    def refuse_tabs(self) -> None:
        if len(self) and self.data.find(b"\t", self.starts.min(), self.stops.max()) >= 0:
            tabs = np.flatnonzero(self.array == TAB)
            inside = np.searchsorted(tabs, self.starts) < np.searchsorted(tabs, self.stops)
            self.refuse(inside, "a tab stands among fixed columns, so their places are lost.")

    def letters(self, column: int | Integers, width: int = 1) -> Letters:
        """(lines, width) characters from a column on, in upper case; blanks past the line's end."""
        places = (self.starts + column)[:, None] + np.arange(width)
        found = np.where(places < self.stops[:, None], self.array.take(places, mode="clip"), BLANK)
        return np.where((found >= 97) & (found <= 122), found - 32, found).astype(np.uint8)

    def begins(self, prefix: bytes) -> Mask:
        return np.asarray((self.letters(0, len(prefix)) == list(prefix)).all(axis=1))

    def ends(self, suffix: bytes) -> Mask:
        last = self.letters(np.maximum(self.lengths - len(suffix), 0), len(suffix))
        return np.asarray((last == list(suffix)).all(axis=1))

    def fixed(self, columns: list[int] | Integers, width: int | Integers, what: str) -> Floats:
        """(lines, columns) numbers that end at the right edge of their fields. Blank gives NaN."""
        starts = self.starts[:, None] + np.asarray(columns)
        edges = starts + width
        values = self.numbers(starts, np.minimum(edges, self.stops[:, None]), what)
        short = (edges > self.stops[:, None]) | (self.array.take(edges - 1, mode="clip") == BLANK)
        self.refuse(
            short & ~np.isnan(values) & (values != 0),
            f"the {what} does not end at its column. The line is shifted or cut short.",
        )
        return values

    def words(self, most: int) -> tuple[Integers, Integers, Integers]:
        """Where the first words of each line start and stop, (lines, most), and their count."""
        starts, stops = np.zeros((2, len(self), most), dtype=np.int64)
        counts = np.zeros(len(self), dtype=np.int64)
        bounds = np.ascontiguousarray(self.starts), np.ascontiguousarray(self.stops)
        _find_words(self.array, *bounds, starts, stops, counts)
        return starts, stops, counts

    def numbers(self, starts: Integers, stops: Integers, what: str) -> Floats:
        """The number in each span of bytes, shaped (lines, ...). A blank span gives NaN."""
        values = np.empty(starts.size)
        bad = _parse_numbers(self.array, starts.flatten(), stops.flatten(), values)
        if bad >= 0:
            found = self.data[starts.flat[bad] : stops.flat[bad]].decode("latin-1").strip()
            row = bad // (starts.size // len(self))
            raise self.error(row, f"{found[:40]!r} is not a number, where the {what} should be.")
        return values.reshape(starts.shape)

    def refuse_repeats(self, cells: Integers, what: str) -> None:
        """Raise for the first line whose cell an earlier line has filled."""
        repeated = np.ones(len(cells), dtype=bool)
        repeated[np.unique(cells, return_index=True)[1]] = False
        self.refuse(repeated, f"this {what} is given twice for one epoch.")


def plain_start(start: bytes) -> bytes:
    """The start of a file with LF line ends and plain blanks, for telling its format."""
    start = start.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return start.replace(b"\xc2\xa0", b" ").replace(b"\xa0", b" ")


def check_size(path: PathLike, epochs: int, series: int) -> None:
    if epochs * series > MAX_CELLS:
        cause = f"{epochs:,} epochs of {series:,} series exceed the limit of {MAX_CELLS:,} values."
        raise FileError(path, cause)


def number(word: str) -> float:
    """One number under 1e80, with a Fortran exponent or not. Raises ValueError."""
    value = float(word.upper().replace("D", "E").replace("_", "?"))
    if not abs(value) < 1e80:
        raise ValueError(word)
    return value


def distinct_names(letters: Letters) -> tuple[list[str], Integers]:
    """The sorted names among rows of characters, and the index of each row's name."""
    rows = np.ascontiguousarray(letters).view(f"S{letters.shape[1]}").ravel()
    names, index = np.unique(rows, return_inverse=True)
    return [name.decode("latin-1").strip() for name in names], index


def satellite_letters(letters: Letters) -> tuple[Letters, Mask]:
    """Rows of three characters spelled as G05, where ' 5' is GPS too, and which are well formed."""
    spelled = np.where(letters == BLANK, np.frombuffer(b"G0?", np.uint8), letters)
    digits = ((spelled[:, 1:] >= 48) & (spelled[:, 1:] <= 57)).all(axis=1)
    return spelled, digits & (spelled[:, 0] >= 65) & (spelled[:, 0] <= 90)


@compiled
def _count_line_ends(data: Letters) -> int:
    count = 0
    for position in range(len(data)):
        count += data[position] == 10
    return count


@compiled
def _find_lines(data: Letters, words: Words, starts: Integers, stops: Integers) -> None:
    """`words` are the same bytes in eights, of which only those with a line end are searched."""
    row = 0
    stops[-1] = len(data)
    for word in range(len(words) + 1):
        if word < len(words):
            zeroed = words[word] ^ _LINE_ENDS
            if not (zeroed - _LOW_BITS) & ~zeroed & _HIGH_BITS:
                continue
        for position in range(8 * word, min(8 * word + 8, len(data))):
            if data[position] == 10:
                stops[row] = position
                row += 1
    start = 0
    for row in range(len(starts)):
        end = stop = stops[row]
        while stop > start and (data[stop - 1] == BLANK or data[stop - 1] == TAB):
            stop -= 1
        starts[row], stops[row], start = start, stop, end + 1


@compiled
def _find_words(
    data: Letters, first: Integers, last: Integers, starts: Integers, stops: Integers, n: Integers
) -> None:
    for row in range(len(first)):
        inside = False
        for position in range(first[row], last[row]):
            solid = data[position] != BLANK and data[position] != TAB
            if solid and not inside:
                n[row] += 1
            if solid and n[row] <= starts.shape[1]:
                if not inside:
                    starts[row, n[row] - 1] = position
                stops[row, n[row] - 1] = position + 1
            inside = solid


@compiled
def _parse_numbers(data: Letters, starts: Integers, stops: Integers, values: Floats) -> int:
    """Returns the first span that is not a number, or -1.

    Up to 15 digits with a power of ten up to 22 round correctly; others within two last bits.
    """
    for i in range(len(starts)):
        at, stop = starts[i], stops[i]
        while at < stop and data[at] == BLANK:
            at += 1
        while at < stop and data[stop - 1] == BLANK:
            stop -= 1
        if at >= stop:
            values[i] = np.nan
            continue
        sign = -1.0 if data[at] == 45 else 1.0
        if data[at] == 45 or data[at] == 43:
            at += 1
        mantissa, digits, power, point = 0, 0, 0, 0
        while at < stop:
            if 48 <= data[at] <= 57:
                digits += 1
                if mantissa < 10**17:
                    mantissa = mantissa * 10 + (data[at] - 48)
                    power -= point
                else:
                    power += 1 - point
            elif data[at] == 46 and point == 0:
                point = 1
            else:
                break
            at += 1
        if digits == 0:
            return i
        if at < stop:
            if data[at] | 32 != 100 and data[at] | 32 != 101:
                return i
            at += 1
            negative = at < stop and data[at] == 45
            if at < stop and (negative or data[at] == 43):
                at += 1
            if at == stop or stop - at > 3:
                return i
            exponent = 0
            for place in range(at, stop):
                if not 48 <= data[place] <= 57:
                    return i
                exponent = exponent * 10 + (data[place] - 48)
            power += -exponent if negative else exponent
        if power > 80:
            return i
        if power >= 0:
            values[i] = sign * mantissa * _POWERS[power]
        else:
            values[i] = sign * mantissa / _POWERS[-power] if power > -309 else 0.0
    return -1
