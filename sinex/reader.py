"""Read a SINEX file."""

import os
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sinex import tables
from sinex.blocks import Block, outline
from sinex.document import APRIORI_MATRIX, ESTIMATE_MATRIX, NORMAL_MATRIX, Matrix, Sinex
from sinex.errors import FileError, InputError, InputWarning
from sinex.header import Header, parse_header
from sinex.matrix_reader import cut_short, read_matrix
from sinex.numerals import parse_number
from sinex.statistics import parse_statistics
from sinex.tables import Layout, Record
from sinex.text import PathLike, read_text

_REDUCED_VECTOR = "SOLUTION/DECOMPOSED_NORMAL_VECTOR"
_LONG_NAME = re.compile(r"[A-Z0-9]{4}\d\d[A-Z]{3}")
_MOST_REMARKS = 20


def read(path: PathLike, *, matrices: bool = True) -> Sinex:
    """Read SINEX 1.00 to 2.02, plain or compressed.

    A fault raises `FileError`, and what is off but harmless gives an `InputWarning`. With
    `matrices=False` the matrix blocks are passed over, though a file cut inside one is refused.
    """
    reader = _Reader(os.fspath(path), read_text(path))
    try:
        document = reader.document(matrices)
    except MemoryError:
        raise FileError(path, "its matrices are too large for this computer's memory.") from None
    for cause, line in reader.remarks:
        warnings.warn(str(FileError(path, cause, line)), InputWarning, stacklevel=2)
    return document


class _Reader:
    """Takes the blocks of one file, each once; those that nobody takes are kept as text."""

    def __init__(self, path: str, text: bytes) -> None:
        self.path, self.text = path, text
        self.remarks: list[tuple[str, int | None]] = []
        self.outline = outline(text, path, self.remark)
        self.blocks: dict[str, list[Block]] = {}
        for block in self.outline.blocks:
            self.blocks.setdefault(block.name, []).append(block)

    def remark(self, cause: str, line: int | None) -> None:
        if len(self.remarks) < _MOST_REMARKS:
            self.remarks.append((cause, line))

    def document(self, matrices: bool) -> Sinex:
        header = self.header()
        if self.outline.cut:
            raise cut_short(self.text, self.outline.cut, header.parameter_count or 0, self.path)
        block_lines = {name: blocks[0].line for name, blocks in self.blocks.items()}
        parts = {layout.attribute: self.numbered(layout) for layout in tables.PARAMETERS}
        parts |= {layout.attribute: self.description(layout) for layout in tables.DESCRIPTIONS}
        parts = {name: table for name, table in parts.items() if table is not None}
        document = Sinex(
            header=header,
            reference=tuple(_keyed(line) for _, line in self.records("FILE/REFERENCE")),
            comments=tuple(line.removeprefix(" ") for _, line in self.records("FILE/COMMENT")),
            statistics=parse_statistics(
                self.records("SOLUTION/STATISTICS"), self.path, self.remark
            ),
            block_lines=block_lines,
            **_with_short_names(parts),
        )
        document = self.with_reduced_vector(document)
        self.check_count(document)
        found = self.matrices(document, parse=matrices)
        remarks = (cause if n is None else f"line {n}: {cause}" for cause, n in self.remarks)
        return replace(document, **found, other=self.rest(), remarks=tuple(remarks))

    def header(self) -> Header:
        if self.outline.header is None:
            return Header(version="")
        line, text = self.outline.header
        try:
            return parse_header(text[:200])
        except InputError as error:
            raise FileError(self.path, f"{error}.", line) from None

    def records(self, name: str) -> list[Record]:
        return [item for block in self.blocks.pop(name, []) for item in block.records(self.text)]

    def description(self, layout: Layout) -> pd.DataFrame | None:
        blocks = self.blocks.get(layout.name, [])
        if not (records := self.records(layout.name)):
            return None
        try:
            table = tables.parse_table(layout, records, self.path)
        except FileError as error:
            if layout not in tables.EQUIPMENT:
                raise
            # No number of the solution depends on these blocks.
            self.remark(f"{error.cause} The block is kept as text.", error.line)
            self.blocks[layout.name] = blocks
            return None
        if layout is tables.DISCONTINUITIES:
            table["reason"] = table["reason"].str.removeprefix("-").str.strip()
        return table.drop_duplicates(ignore_index=True) if len(blocks) > 1 else table

    def numbered(self, layout: Layout) -> pd.DataFrame | None:
        """A table of parameters, in the order of their numbers."""
        if not (records := self.records(layout.name)):
            return None
        table = tables.parse_table(layout, records, self.path)
        if (np.diff(table["number"].to_numpy(), prepend=0) > 0).all():
            return table
        table = table.drop_duplicates()
        wrong = table.index[table["number"].duplicated() | (table["number"] == 0)]
        if len(wrong):
            number = table["number"][wrong[0]]
            fault = f"gives the index {number} twice" if number else "has an index 0"
            raise FileError(self.path, f"{layout.name} {fault}.", records[wrong[0]][0])
        return table.sort_values("number", ignore_index=True)

    def with_reduced_vector(self, document: Sinex) -> Sinex:
        """Calc/Solve gives the right-hand side as index and value alone."""
        if len(document.normal_vector) or not (records := self.records(_REDUCED_VECTOR)):
            return document
        values = {}
        for line, text in records:
            try:
                number, value = text.split()
                values[int(number)] = parse_number(value)
            except ValueError:
                cause = f"{_REDUCED_VECTOR} needs an index and a finite number on each line."
                raise FileError(self.path, cause, line) from None
        table = document.parameters.drop(columns="sigma")
        if sorted(values) != table["number"].tolist():
            cause = f"{_REDUCED_VECTOR} does not list each of the {len(table)} parameters once."
            raise FileError(self.path, cause, records[0][0])
        return replace(document, normal_vector=table.assign(value=table["number"].map(values)))

    def check_count(self, document: Sinex) -> None:
        claimed, found = document.header.parameter_count, len(document.parameters)
        if self.outline.header and found and claimed is not None and claimed != found:
            cause = f"the header counts {claimed} parameters, but the file lists {found}."
            self.remark(f"{cause} It may have been edited.", self.outline.header[0])

    def matrices(self, document: Sinex, *, parse: bool) -> dict[str, Any]:
        def matrix(name: str, table: pd.DataFrame, needed: Any) -> Matrix | None:
            blocks = self.blocks.pop(name, [])
            if not (parse and blocks):
                return None
            numbers = table["number"].to_numpy()
            needed = np.isin(numbers, needed)
            return read_matrix(self.text, blocks, numbers, needed, self.path, self.remark)

        def nonzero(table: pd.DataFrame, column: str) -> Any:
            return table["number"].to_numpy()[table[column].to_numpy() != 0]

        parameters, apriori = document.parameters, document.apriori
        return {
            "estimate_matrix": matrix(
                ESTIMATE_MATRIX, parameters, nonzero(document.estimates, "sigma")
            ),
            "apriori_matrix": matrix(APRIORI_MATRIX, apriori, []),
            "normal_matrix": matrix(
                NORMAL_MATRIX, parameters, nonzero(document.normal_vector, "value")
            ),
        }

    def rest(self) -> dict[str, tuple[str, ...]]:
        kept: dict[str, list[str]] = {}
        for blocks in self.blocks.values():
            for block in blocks:
                kept.setdefault(block.title, []).extend(filter(None, block.lines(self.text)))
        return {title: tuple(lines) for title, lines in kept.items()}


def _keyed(line: str) -> tuple[str, str]:
    """The key and the text of a FILE/REFERENCE line. Every key of the standard is one word."""
    if not line[:19].strip():
        return "", line.strip()
    key, *text = line.split(maxsplit=1)
    return key.upper(), "".join(text)


def _with_short_names(parts: dict[str, Any]) -> dict[str, Any]:
    """Turn ALIC00AUS into ALIC, unless another long name in the file begins the same way."""
    sited = [table for table in parts.values() if "site" in table]
    names = {name for table in sited for name in table["site"].unique() if len(name) == 9}
    long_names = pd.Series(sorted(filter(_LONG_NAME.fullmatch, names)), dtype=object)
    if long_names.empty:
        return parts
    short = {name: name[:4] for name in long_names[~long_names.str[:4].duplicated(keep=False)]}
    return {
        name: table.assign(site=table["site"].replace(short)) if "site" in table else table
        for name, table in parts.items()
    }
