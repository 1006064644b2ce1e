"""Lines of fixed-width text, written many at once. Each field is a (lines, width) byte array."""

from collections.abc import Iterable

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError
from neqsys.formats.fields import BLANK, Letters
from sinex.text import PathLike, open_output


def fixed(values: Floats | Integers, width: int, decimals: int = 0, zeros: int = 1) -> Letters:
    """Fortran F or I format, with at least `zeros` digits before the point. NaN gives blanks."""
    values = np.asarray(values, dtype=np.float64).ravel()
    absent = np.isnan(values)
    size = np.abs(np.where(absent, 0.0, values))
    places = width - (decimals > 0)
    limit = 10.0 ** (np.minimum(places - (values < 0), 18) - decimals) - 0.5 * 10.0**-decimals
    if (too_large := size >= limit).any():
        raise InputError(f"the value {values[too_large][0]} does not fit {width} columns.")
    # The whole part is split off first, so that scaling costs no digit of the fraction.
    whole = np.floor(size)
    rest = whole.astype(np.int64) * 10**decimals
    rest += np.rint((size - whole) * 10.0**decimals).astype(np.int64)
    sign = np.where((values < 0) & (rest > 0), 45, BLANK).astype(np.uint8)
    field = np.full((width, len(values)), 46, dtype=np.uint8)
    for place in range(places):
        shown = (rest > 0) | (place < decimals + zeros)
        higher = rest // 10
        digit = (rest - higher * 10 + 48).astype(np.uint8)
        field[width - 1 - place - (0 < decimals <= place)] = np.where(shown, digit, sign)
        sign[~shown] = BLANK
        rest = higher
    field[:, absent] = BLANK
    return field.T


def scientific(values: Floats, decimals: int) -> Letters:
    """As -1.234E-05, in `decimals` + 7 columns. Sizes under 1e-99 give zero."""
    values = np.asarray(values, dtype=np.float64).ravel()
    if not (np.abs(values) < 1e99).all():
        raise InputError("a value to be written is not finite.")
    values = np.where(np.abs(values) < 1e-99, 0.0, values)
    powers = np.floor(np.log10(np.where(values == 0, 1.0, np.abs(values))))
    powers += np.abs(values) / 10.0**powers >= 10 - 0.6 * 10.0**-decimals
    signs = np.where(powers < 0, 45, 43).astype(np.uint8)[:, None]
    mantissas = fixed(values / 10.0**powers, decimals + 3, decimals)
    return beside(mantissas, "E", signs, fixed(np.abs(powers), 2, zeros=2))


def names(texts: Iterable[str], width: int) -> Letters:
    """Left-aligned text."""
    texts = list(texts)
    if long := [text for text in texts if len(text) > width]:
        raise InputError(f"the name {long[0]} does not fit {width} columns.")
    joined = "".join(text.ljust(width) for text in texts).encode("latin-1", "replace")
    return np.frombuffer(joined, np.uint8).reshape(-1, width)


def beside(*fields: Letters | str) -> Letters:
    """Fields side by side. A string stands in every line."""
    count = next(len(field) for field in fields if not isinstance(field, str))
    return np.hstack(
        [
            np.broadcast_to(np.frombuffer(field.encode(), np.uint8), (count, len(field)))
            if isinstance(field, str)
            else field
            for field in fields
        ]
    )


def interleaved(heads: Letters, records: Letters, head_of_record: Integers) -> Letters:
    """Each head line followed by its records, which are in the order of their heads."""
    width = max(heads.shape[1], records.shape[1])
    lines = np.full((len(heads) + len(records), width), BLANK, dtype=np.uint8)
    order = np.arange(len(heads))
    lines[order + np.searchsorted(head_of_record, order), : heads.shape[1]] = heads
    lines[np.arange(len(records)) + head_of_record + 1, : records.shape[1]] = records
    return lines


def labelled(content: str, label: str) -> str:
    """A header line of the RINEX family."""
    return f"{content:60.60}{label}"


def write_lines(
    path: PathLike, header: Iterable[str], body: Letters | None = None, end: str = ""
) -> None:
    """A header, the lines of `body` without their trailing blanks, and a last line."""
    with open_output(path) as stream:
        lines = "".join(line.replace("\n", " ").replace("\r", " ") + "\n" for line in header)
        stream.write(lines.encode("latin-1", "replace"))
        if body is not None and len(body):
            ended = beside(body, "\n")
            lengths = body.shape[1] - (body[:, ::-1] != BLANK).argmax(axis=1)
            kept = np.arange(ended.shape[1]) < lengths[:, None]
            kept[:, -1] = True
            stream.write(ended[kept].tobytes())
        stream.write(end.encode() + b"\n" if end else b"")
