"""Lists of station codes: typed on the command line, in a text file, or saved by a spreadsheet."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

from neqsys.errors import FileError, InputError
from neqsys.formats.config import read_unicode
from neqsys.formats.paths import PathLike, existing

_CODE = re.compile(r"[A-Z0-9_-]{4}(\d\d[A-Z]{3})?|[A-Z0-9_\[\]!-]*[*?][A-Z0-9_*?\[\]!-]*", re.I)
_DOMES = re.compile(r"\d{5}[MS]\d{3}", re.I)
_COMMENT = re.compile(r"^\s*(\*(\s|\*|$)|[%!;]\s).*|(#|//).*")
# Headings of the column that holds the codes, the surest first.
_HEADINGS = (
    "code",
    "site code",
    "station code",
    "site",
    "station",
    "stations",
    "sites",
    "id",
    "name",
)


def station_names(arguments: Iterable[str] | None) -> list[str] | None:
    """The codes that the arguments give, each a file or a list by commas or spaces."""
    if not arguments:
        return None
    names: list[str] = []
    for argument in arguments:
        if len(argument) < 250 and (Path(argument).is_file() or re.search(r"[./\\]", argument)):
            names += read_station_list(existing(Path(argument)))
        else:
            names += re.findall(r"[^\s,;]+", argument.upper())
    if not names:
        raise InputError("the station list is empty.")
    return list(dict.fromkeys(names))


def read_station_list(path: PathLike) -> list[str]:
    """Codes in upper case. A table gives its column of codes: the one so headed, or the first."""
    lines = [_COMMENT.sub("", line).strip() for line in read_unicode(path).split("\n")]
    rows = [(number, _cells(line)) for number, line in enumerate(lines, 1) if line]
    rows = [(number, cells) for number, cells in rows if any(cells) and cells[0][:4] != "sep="]
    names = []
    for number, cell in _code_cells(rows, path):
        if _CODE.fullmatch(cell):
            names.append(cell.upper())
        elif cell and not _DOMES.fullmatch(cell):
            raise FileError(path, f"{cell[:40]!r} is not a station code.", number)
    if not names:
        raise FileError(path, "holds no station code.")
    return list(dict.fromkeys(names))


def _code_cells(rows: list[tuple[int, list[str]]], path: PathLike) -> list[tuple[int, str]]:
    """The cells that should hold codes, each with its line."""
    for place, (_, heads) in enumerate(rows[:5]):
        if place and len(heads) == 1 and all(_only_codes(row) for _, row in rows[:place]):
            break  # a station may be called CODE or SITE
        heads = [cell.lower().replace("_", " ") for cell in heads]
        below = rows[place + 1 :]
        for column in (heads.index(name) for name in _HEADINGS if name in heads):
            headed = [(number, "".join(row[column : column + 1])) for number, row in below]
            if any(_CODE.fullmatch(cell) for _, cell in headed):
                return headed
    if len(rows) > 1 and _is_title(rows[0][1], rows[1][1]):
        rows = rows[1:]
    if all(_only_codes(cells) for _, cells in rows):
        return [(number, cell) for number, cells in rows for cell in cells]
    for number, cells in rows:
        if len(cells) > 1 and all(_CODE.fullmatch(cell) and cell.isupper() for cell in cells[:2]):
            raise FileError(path, "this line mixes station codes with other text.", number)
    return [(number, cells[0]) for number, cells in rows]


def _cells(line: str) -> list[str]:
    """Split at the first of semicolon, tab, bar and comma that the line has, or else at blanks."""
    delimiter = next((sign for sign in ";\t|," if sign in line), " ")
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
    except csv.Error:
        return [line]
    words = re.findall(r"[^\s,;]+", " ".join(cells))
    if delimiter == " " or (all(map(_CODE.fullmatch, words)) and len(words) > len(cells)):
        return [line] if line.lower() in _HEADINGS else words
    return cells


def _only_codes(cells: list[str]) -> bool:
    return all(not cell or _CODE.fullmatch(cell) or _DOMES.fullmatch(cell) for cell in cells)


def _is_title(first: list[str], second: list[str]) -> bool:
    """A first line of words that are no codes, unlike the line after it."""
    if _only_codes(first) or not _CODE.fullmatch(second[0]):
        return False
    like_a_row = _CODE.fullmatch(first[0]) and (first[0].isupper() or first[0].islower())
    return not like_a_row
