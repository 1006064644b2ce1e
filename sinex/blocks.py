"""Find the header and the blocks in the text of a SINEX file, without copying them."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from sinex.errors import FileError
from sinex.tables import Record

Remark = Callable[[str, int | None], None]
"""Takes note of something that is off, at a line."""

_HEADER = re.compile(rb"^[ \t]*%=([A-Z]{3}).*", re.MULTILINE | re.IGNORECASE)
_FIRST_BLOCK = re.compile(rb"^\+(?:FILE|INPUT|SITE|SOLUTION|SOURCE)/", re.MULTILINE | re.IGNORECASE)
_MARKER = re.compile(rb"\n((?:[-+][A-Za-z]|%(?i:ENDSNX|=SNX))[^\n]*)")
_TITLE = re.compile(r"[A-Z_0-9]+/[A-Z_0-9/]+( [A-Z]+){0,2}")
_OTHER_FORMATS = {b"TRO": "troposphere SINEX", b"BIA": "Bias-SINEX"}
_SPELLINGS = {
    "INPUT/ACKNOWLEDGMENTS": "INPUT/ACKNOWLEDGEMENTS",
    "FILE/COMMENTS": "FILE/COMMENT",
    "SOLUTION/ESTIMATES": "SOLUTION/ESTIMATE",
    "SOLUTION/DECOMPOSED_NORMAL_MATRIX": "SOLUTION/NORMAL_EQUATION_MATRIX",
}
_HEADER_SEARCH_BYTES = 1 << 20
_LONGEST_TITLE = 79


@dataclass(frozen=True)
class Block:
    """The lines `text[start:end]` under a title, which stands at `line`."""

    title: str
    line: int
    start: int
    end: int = 0
    closed: bool = False

    @property
    def name(self) -> str:
        """The title without the words that describe a matrix."""
        return self.title.partition(" ")[0]

    def lines(self, text: bytes) -> list[str]:
        return [
            line.rstrip() for line in text[self.start : self.end].decode("latin-1").split("\n")
        ][:-1]

    def records(self, text: bytes) -> list[Record]:
        """The lines that hold data, with their numbers."""
        numbered = enumerate(self.lines(text), self.line + 1)
        return [(n, line) for n, line in numbered if line.strip("- \t") and line[0] != "*"]


@dataclass(frozen=True)
class Outline:
    """A file's header line, if it has one, and its blocks. `cut` is a block that never ends."""

    header: Record | None
    blocks: list[Block]
    cut: Block | None


def count_lines(text: bytes, start: int, end: int) -> int:
    """The number of line ends in `text[start:end]`, several times faster than `bytes.count`."""
    view = np.frombuffer(text, np.uint8)[start:end]
    step = 1 << 18
    return sum(int(np.count_nonzero(view[i : i + step] == 10)) for i in range(0, len(view), step))


def outline(text: bytes, path: str, remark: Remark) -> Outline:
    """Split the text at its + and - lines. Whatever stands above the header is passed over."""
    header, position = _find_start(text, path, remark)
    blocks: list[Block] = []
    current: Block | None = None
    after = position  # where the text outside any block begins
    for line, start, end, marker in _markers(text, position):
        title = _title(marker[1:])
        if current and current.name == "FILE/COMMENT" and not _is_title(marker, title):
            continue
        if marker.upper().startswith("%=SNX"):
            raise FileError(path, "a second SINEX file begins here. Keep one in a file.", line)
        if current:
            closes = marker[0] == "-"
            if not closes:
                remark(f"{current.name} has no closing line; it is taken to end here.", line)
            elif title.partition(" ")[0] != current.name:
                remark(f"{current.name} is closed by '{marker[:60]}'.", line)
            blocks.append(replace(current, end=start, closed=closes))
        else:
            _check_outside(text[after:start], marker, line, path, remark)
        current = Block(title, line, end) if marker[0] == "+" else None
        after = end
        if marker[0] == "%":
            _check_after_end(text, end, line, path)
            return Outline(header, blocks, None)
    if current:
        return Outline(header, blocks, replace(current, end=len(text)))
    remark("the last line, %ENDSNX, is missing. Further blocks may have been lost.", None)
    return Outline(header, blocks, None)


def _find_start(text: bytes, path: str, remark: Remark) -> tuple[Record | None, int]:
    first = _FIRST_BLOCK.search(text, 0, _HEADER_SEARCH_BYTES)
    header = _HEADER.search(text, 0, first.start() if first else _HEADER_SEARCH_BYTES)
    if header:
        line = text.count(b"\n", 0, header.start()) + 1
        kind = header[1].upper()
        if kind != b"SNX":
            name = _OTHER_FORMATS.get(kind, f"a %={kind.decode()} file")
            raise FileError(path, f"this is {name}, not a SINEX solution.", line)
        return (line, header[0].decode("latin-1")), header.end() + 1
    if not first:
        if not text[:_HEADER_SEARCH_BYTES].strip():
            raise FileError(path, "the file is empty.")
        raise FileError(path, "this is not a SINEX file: no line begins with %=SNX.", 1)
    remark("the header line, %=SNX, is missing.", None)
    return None, first.start()


def _markers(text: bytes, position: int) -> Iterator[tuple[int, int, int, str]]:
    """The number, start, end and text of each line that opens or closes something."""
    line, counted, in_matrix = 1, 0, False
    if position == 0:
        position = text.find(b"\n") + 1 or len(text)
        in_matrix = b"MATRIX" in text[:position].upper()
        yield 1, 0, position, text[:position].decode("latin-1").rstrip()
    while match := _MARKER.search(text, _skip_numbers(text, position, in_matrix) - 1):
        start, position = match.start(1), min(match.end() + 1, len(text))
        line, counted = line + count_lines(text, counted, start), start
        in_matrix = (
            match[1].upper().startswith((b"+SOLUTION/MATRIX_", b"+SOLUTION/NORMAL_EQUATION_M"))
        )
        yield line, start, position, match[1].decode("latin-1").rstrip()


def _skip_numbers(text: bytes, position: int, in_matrix: bool) -> int:
    """Jump over a matrix to the next slash, which titles have and numbers have not."""
    if not in_matrix or (slash := text.find(b"/", position)) < 0:
        return position
    return max(position, text.rfind(b"\n", position, slash) + 1)


def _title(text: str) -> str:
    name, *words = text.upper().split() or [""]
    return " ".join([_SPELLINGS.get(name, name), *words])[:_LONGEST_TITLE]


def _is_title(marker: str, title: str) -> bool:
    """Comments run into column 1, where a dash may begin a sentence."""
    known = title.startswith(("FILE/", "INPUT/", "SITE/", "SOLUTION/", "SOURCE/", "SATELLITE/"))
    return marker[0] == "%" or (known and _TITLE.fullmatch(title) is not None)


def _check_outside(between: bytes, marker: str, line: int, path: str, remark: Remark) -> None:
    lines = between.split(b"\n")[:-1]
    data = [i for i, text in enumerate(lines) if text.strip(b"- \t") and text[:1] not in b"*%"]
    if not data:
        return
    first = line - len(lines) + data[0]
    if marker[0] == "-":
        raise FileError(path, f"these records have no opening line +{marker[1:60]}.", first)
    remark(f"{len(data)} lines outside any block are ignored.", first)


def _check_after_end(text: bytes, end: int, line: int, path: str) -> None:
    for match in _MARKER.finditer(text, end - 1):
        if match[1].upper().startswith((b"%=SNX", b"+SOLUTION/", b"+SITE/")):
            line += count_lines(text, end - 1, match.start(1))
            raise FileError(path, "more SINEX follows %ENDSNX. Keep one solution in a file.", line)
