"""What the fields of SINEX cannot hold of our parameters, carried in FILE/COMMENT.

A line `PARAMETER 00012-00014 point G05` gives one column of those rows. Text is percent-encoded,
and a long one goes on in further lines for the same rows. Other programs see a plain comment.

A line `NUMBER 00012 COD 7 START END` says that the producer COD numbered the station of that row 7
over this span. A file of several producers needs that, since its own solution field holds one.
"""

import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote, unquote

import numpy as np
import pandas as pd

from neqsys.errors import InputError
from neqsys.normals import kinds
from neqsys.normals.numbering import SEGMENT, segment_names
from neqsys.normals.parameters import Parameters

_COLUMNS = ("type", "site", "point", "solution", "unit", "owner", "epoch", "start", "end")
_LINE = re.compile(rf"PARAMETER (\d{{5}})-(\d{{5}}) ({'|'.join(_COLUMNS)}) ?(\S*)")
_WIDTH = 48
_NUMBER = re.compile(r"NUMBER (\d{5}) (\S*) (\S*) (\S+) (\S+)")


def extra_lines(wanted: Parameters, written: Parameters) -> Iterator[str]:
    """The lines that turn the parameters as a reader would see them into those that we have."""
    for name in _COLUMNS:
        ours, theirs = getattr(wanted, name), getattr(written, name)
        same = (ours == theirs) | ((ours != ours) & (theirs != theirs))
        if same.all():
            continue
        texts = ours.astype(str)
        firsts = np.flatnonzero(
            np.append(True, (texts[1:] != texts[:-1]) | (same[1:] != same[:-1]))
        )
        for first, stop in zip(firsts, [*firsts[1:], len(texts)], strict=True):
            if not same[first]:
                text = quote(texts[first], safe=":/")
                for at in range(0, max(len(text), 1), _WIDTH):
                    yield f"PARAMETER {first + 1:05d}-{stop:05d} {name} {text[at : at + _WIDTH]}"


def with_extras(parameters: Parameters, numbers: np.ndarray, comments: Iterable[str]) -> Parameters:
    """Apply such lines to the parameters, whose indices in the file are `numbers`."""
    texts: dict[tuple[str, int, int], str] = {}
    for match in filter(None, map(_LINE.fullmatch, comments)):
        key = match[3], int(match[1]), int(match[2])
        texts[key] = texts.get(key, "") + match[4]
    names = {name for name, _, _ in texts}
    columns = {name: getattr(parameters, name).astype(str).astype(object) for name in names}
    for (name, first, last), text in texts.items():
        start, stop = np.searchsorted(numbers, [first, last + 1])
        columns[name][start:stop] = unquote(text)[:200]
    try:
        return parameters.with_columns(**{name: rows.astype(str) for name, rows in columns.items()})
    except ValueError:
        raise InputError("a PARAMETER line in FILE/COMMENT has no readable date.") from None


def number_lines(parameters: Parameters, numbering: pd.DataFrame) -> Iterator[str]:
    """The table of `Numbering`, for the stations that are left."""
    rows = np.flatnonzero(parameters.is_type(*kinds.POSITIONS))
    first = segment_names(parameters[rows]).assign(row=rows + 1).drop_duplicates(SEGMENT)
    table = first.merge(numbering)
    spans = (table[name].to_numpy("datetime64[s]").astype(str) for name in ("start", "end"))
    for row, producer, number, start, end in zip(
        table["row"], table["producer"], table["number"], *spans, strict=True
    ):
        yield f"NUMBER {row:05d} {quote(producer)} {quote(number)} {start} {end}"


def numbering_of(
    parameters: Parameters, numbers: np.ndarray, comments: Iterable[str]
) -> pd.DataFrame | None:
    """That table again, for the parameters whose indices in the file are `numbers`."""
    found = [match.groups() for match in map(_NUMBER.fullmatch, comments) if match]
    if not found:
        return None
    index, producer, number, start, end = zip(*found, strict=True)
    try:
        spans = {"start": np.array(start, "datetime64[s]"), "end": np.array(end, "datetime64[s]")}
    except ValueError:
        raise InputError("a NUMBER line in FILE/COMMENT has no readable date.") from None
    given = pd.DataFrame({"row": np.array(index, dtype=np.int64)}).assign(
        producer=list(map(unquote, producer)), number=list(map(unquote, number)), **spans
    )
    return segment_names(parameters).assign(row=numbers).merge(given).drop(columns="row")
