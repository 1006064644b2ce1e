"""What the fields of SINEX cannot hold of our parameters, carried in FILE/COMMENT.

A line `PARAMETER 00012-00014 point G05` gives one column of those rows. Text is percent-encoded,
and a long one goes on in further lines for the same rows. Other programs see a plain comment.
"""

import re
from collections.abc import Iterable, Iterator
from urllib.parse import quote, unquote

import numpy as np

from neqsys.errors import InputError
from neqsys.normals.parameters import Parameters

_COLUMNS = ("type", "site", "point", "solution", "unit", "owner", "epoch", "start", "end")
_LINE = re.compile(rf"PARAMETER (\d{{5}})-(\d{{5}}) ({'|'.join(_COLUMNS)}) ?(\S*)")
_WIDTH = 48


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
