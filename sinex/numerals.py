"""Single numbers as Fortran programs write them."""

import math
import re
from collections.abc import Container, Sequence

from sinex.errors import InputError

# Fortran drops the letter from an exponent of three digits.
NUMBER_PATTERN = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[EeDd][-+]?\d+|[-+]\d{3}(?![\d.]))?"

_NUMBER = re.compile(NUMBER_PATTERN)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")
_WHOLE_TAIL = re.compile(r"\.\d+[EeDd][-+]\d\d")
_CUT_TAIL = re.compile(r"\d*(\.\d*)(?:[EeDd](?:\+\d|-0))?")


def parse_number(text: str) -> float:
    """Python's `float` of the text, which may also have a D exponent. It must be finite."""
    try:
        value = float(text)
    except ValueError:
        if not _NUMBER.fullmatch(text):
            hint = ": the value overflowed its field" if "**" in text else ""
            raise InputError(f"'{text[:40]}' is not a number{hint}") from None
        value = float(_BARE_EXPONENT.sub("e", text).replace("D", "e").replace("d", "e"))
    if not math.isfinite(value) or "_" in text:
        raise InputError(f"'{text[:40]}' is not a finite number")
    return value


def refuse_cut_number(line: str, neighbours: Sequence[str], edges: Container[int]) -> None:
    """A line that lost its end may still hold a number, wrong by a power of ten.

    It shows beside lines that fill their fields, which end at the `edges`, with exponents.
    """
    line = line.rstrip()
    last = _CUT_TAIL.fullmatch(line, max(line.rfind(" "), line.rfind("-", 0, -2)) + 1)
    if not last or not neighbours or parse_number(last[0]) == 0:
        return
    others = [other.rstrip() for other in neighbours]
    full = all(len(other) in edges and other[-3] in "+-" for other in others)
    tails = filter(None, (_WHOLE_TAIL.match(other, last.start(1)) for other in others))
    if full and any(tail.end() in edges and tail.end() > len(line) for tail in tails):
        raise InputError(f"the line looks cut short: '{last[0]}' stops before its exponent ends")


def format_value(value: float) -> str:
    """21 characters with 15 significant digits, or 14 where the exponent needs three places."""
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number")
    text = f"{value + 0.0: .14E}"
    return text if len(text) == 21 else f"{value: .13E}"


def format_sigma(sigma: float) -> str:
    """11 characters with 6 significant digits. An unknown sigma is written as zero."""
    if sigma < 0 or math.isinf(sigma):
        raise InputError(f"{sigma} is not a standard deviation")
    text = f"{0.0 if math.isnan(sigma) else abs(sigma):.5E}"
    return text if len(text) == 11 else f"{sigma:.4E}"
