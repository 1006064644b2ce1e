"""Write strict SINEX 2.02."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sinex import tables
from sinex.document import (
    APRIORI_MATRIX,
    ESTIMATE_MATRIX,
    MATRIX_KINDS,
    MAX_PARAMETERS,
    NORMAL_MATRIX,
    Matrix,
    Sinex,
)
from sinex.errors import FileError, InputError
from sinex.fields import plain
from sinex.header import format_header
from sinex.matrix_writer import HEADING, format_matrix
from sinex.statistics import format_statistics
from sinex.text import PathLike, open_output

_RULE = "*" + "-" * 79
_IDENTITY = ["type", "site", "point", "solution"]


def write(document: Sinex, path: PathLike) -> None:
    """Write the document whole or not at all, gzipped if the name ends in .gz.

    Parameters are numbered from 1 in the order of their rows, and the header gets their count.
    Stations get a SOLUTION/EPOCHS block if there is none. Values keep 15 significant digits.
    """
    with open_output(path) as stream:
        try:
            for piece in _pieces(document):
                stream.write(piece)
        except InputError as error:
            raise FileError(path, f"cannot be written as SINEX: {error}.") from None


def check_size(parameter_count: int) -> None:
    """Refuse more parameters than five digits can number."""
    if parameter_count > MAX_PARAMETERS:
        raise InputError(
            f"SINEX holds at most {MAX_PARAMETERS:,} parameters, and here are {parameter_count:,}. "
            "Write a .neq file instead, or eliminate parameters first"
        )


def _pieces(document: Sinex) -> Iterator[bytes | memoryview]:
    check_size(max(len(document.parameters), len(document.apriori)))
    header = document.header
    if np.isnat(header.created):
        header = replace(header, created=np.datetime64("now", "s"))
    yield _text([format_header(header, len(document.parameters))])
    yield _block("FILE/REFERENCE", _reference_lines(document))
    comments = (" " + part for line in document.comments for part in _wrapped(line, 79))
    yield _block("FILE/COMMENT", comments)
    for title, lines in document.other.items():
        yield _block(plain(title), (part for line in lines for part in _kept_line(line)))
    yield _block("SOLUTION/STATISTICS", format_statistics(document.statistics))
    for layout, table in _tables(document):
        yield _block(layout.name, tables.format_table(layout, table), layout.heading)
    yield from _matrix(ESTIMATE_MATRIX, document.estimate_matrix, len(document.parameters))
    yield from _matrix(APRIORI_MATRIX, document.apriori_matrix, len(document.apriori))
    yield from _matrix(NORMAL_MATRIX, document.normal_matrix, len(document.parameters))
    yield b"%ENDSNX\n"


def _tables(document: Sinex) -> Iterator[tuple[tables.Layout, pd.DataFrame]]:
    for layout in tables.DESCRIPTIONS:
        table = getattr(document, layout.attribute)
        if layout is tables.EPOCHS and table.empty:
            table = _epochs_of_stations(document)
        if layout is tables.DISCONTINUITIES and "reason" in table:
            table = table.assign(reason=[f"- {reason}" for reason in table["reason"]])
        if len(table):
            yield layout, table
    if len(document.normal_vector) not in (0, len(document.parameters)):
        raise InputError("the normal vector and the estimates differ in length")
    for layout in tables.PARAMETERS:
        table = getattr(document, layout.attribute)
        if len(table):
            if missing := {"type", "value"} - set(table):
                raise InputError(f"the table for {layout.name} has no column '{min(missing)}'")
            yield layout, table.assign(number=np.arange(1, len(table) + 1))


def _epochs_of_stations(document: Sinex) -> pd.DataFrame:
    """Other programs refuse stations without the block, so give each the span of the header."""
    parameters, header = document.parameters.reindex(columns=[*_IDENTITY, "epoch"]), document.header
    stations = parameters[parameters["type"].isin(["STAX", "STAY", "STAZ"])]
    stations = stations.drop_duplicates(_IDENTITY[1:]).rename(columns={"epoch": "mean"})
    return stations.assign(technique=header.technique, start=header.start, end=header.end)


def _matrix(name: str, matrix: Matrix | None, size: int) -> Iterator[bytes | memoryview]:
    if matrix is None:
        return
    if matrix.values.shape != (size, size):
        raise InputError(f"{name} has the shape {matrix.values.shape} for {size} parameters")
    if matrix.kind not in MATRIX_KINDS or matrix.triangle not in ("L", "U"):
        raise InputError(f"a matrix is L or U, and one of {', '.join(MATRIX_KINDS)}")
    title = f"{name} {matrix.triangle}" + ("" if name == NORMAL_MATRIX else f" {matrix.kind}")
    yield _text([_RULE, "+" + title, HEADING])
    yield from format_matrix(matrix)
    yield _text(["-" + title])


def _reference_lines(document: Sinex) -> Iterator[str]:
    for key, text in document.reference or [("DESCRIPTION", "-")]:
        for part in _wrapped(text, 60):
            yield f" {plain(key):18.18} {part}".rstrip()


def _kept_line(line: str) -> list[str]:
    """A line of a block that we do not know. What runs past column 80 follows as a comment."""
    line = plain(line.expandtabs()).rstrip()
    line = line if line.startswith((" ", "*")) else " " + line
    return [line[:80], *("*" + line[at : at + 79] for at in range(80, len(line), 79))]


def _wrapped(text: str, width: int) -> list[str]:
    text = plain(text.expandtabs()).rstrip()
    return [text] if len(text) <= width else textwrap.wrap(text, width)


def _block(title: str, lines: Iterable[str], heading: str | None = None) -> bytes:
    body = list(lines)
    top = [_RULE, "+" + title, *([heading] if heading else [])]
    return _text([*top, *body, "-" + title]) if body else b""


def _text(lines: list[str]) -> bytes:
    return "\n".join([*lines, ""]).encode("ascii")
