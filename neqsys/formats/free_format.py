"""Tables of numbers that blanks, not columns, set apart."""

import re

import numpy as np

from neqsys.arrays import Floats, Mask
from neqsys.formats.fields import Text


def matching(text: Text, pattern: bytes) -> Mask:
    """Which lines begin with the pattern, in any case, after blanks. It must not span lines."""
    found = re.finditer(rb"^[ \t]*(?:" + pattern + b")", text.data, re.MULTILINE | re.IGNORECASE)
    return np.isin(text.starts, [match.start() for match in found])


def number_rows(text: Text, least: int, what: str, most: int = 40) -> Floats:
    """The numbers of lines that all have as many as the first, shape (lines, numbers)."""
    starts, stops, counts = text.words(most)
    if not least <= counts[0] <= most:
        wanted = least if least == most else f"{least} to {most}"
        raise text.error(0, f"the {what} has {counts[0]} fields, not {wanted}.")
    text.refuse(
        counts != counts[0],
        f"this {what} does not have {counts[0]} fields like the first. "
        "The line is damaged or cut short.",
    )
    refuse_cut_number(text)
    return text.numbers(starts[:, : counts[0]], stops[:, : counts[0]], what)


def refuse_cut_number(text: Text) -> None:
    """A file without a last line end is cut if its last number lacks the usual decimals."""
    if len(text) > 1 and text.open_ended:
        usual, last = (text.line(row).split()[-1].partition(".")[2] for row in (-2, -1))
        if len(last) < len(usual):
            raise text.error(-1, "the file is cut short inside its last number.")


def leading_numbers(text: Text, places: list[int], what: str) -> Floats:
    """The words at these places of each line, counted from 0, as numbers. Others may follow."""
    if not len(text):
        return np.empty((0, len(places)))
    starts, stops, counts = text.words(max(places) + 1)
    text.refuse(counts <= max(places), f"the {what} lacks fields. It is damaged or cut short.")
    return text.numbers(starts[:, places], stops[:, places], what)
