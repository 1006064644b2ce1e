"""The kinds of field that SINEX records are made of, each with its way in and out."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sinex.epochs import EPOCH_PATTERN, NO_EPOCH, format_epoch, parse_epoch
from sinex.errors import InputError
from sinex.numerals import NUMBER_PATTERN, format_sigma, format_value, parse_number

_LETTERS = str.maketrans(
    {"ß": "s", "ø": "o", "Ø": "O", "æ": "a", "Æ": "A", "ð": "d", "Ð": "D", "ł": "l", "Ł": "L"}
)
_ANGLE = r"-? ?\d{1,3}[ \t-]+\d{1,2}[ \t-]+(?:\d{1,2}\.\d*|\.\d+)"


@dataclass(frozen=True)
class Field:
    """One column of a table.

    `fixed` matches the field, and the gap before it, where text keeps to its columns. `free`
    matches it in a line whose fields are only set apart by blanks or tabs.
    """

    name: str
    fixed: str
    free: str
    parse: Callable[[str], Any]
    format: Callable[[Any], str]
    dtype: str = "object"
    default: Any = ""


def plain(text: str) -> str:
    """The text in printable ASCII, letter for letter."""
    if text.isascii() and text.isprintable():
        return text
    letters = unicodedata.normalize("NFC", text).translate(_LETTERS)
    bases = (" " if c.isspace() else unicodedata.normalize("NFD", c)[0] for c in letters)
    return "".join(c if " " <= c <= "~" else "?" for c in bases)


def code(name: str, width: int, align: str = "<", case: Callable[[str], str] = str.upper) -> Field:
    """A word that identifies something, and so is never cut. Dashes and blanks mean none."""

    def parse(text: str) -> str:
        return case(text.strip()) if text.strip("- ") else ""

    return Field(name, rf" (.{{{width}}})", r"\s+(\S+)", parse, partial(_fitted, width, align))


def site(name: str = "site") -> Field:
    """A four-character code, or a nine-character station name. Gravity degrees stand right."""

    def write(text: str) -> str:
        return _fitted(4, ">" if text.isdigit() else "<", text)

    return Field(name, r" (\w{9}(?= )|.{4})", r"\s+(\S+)", code(name, 4).parse, write)


def solution() -> Field:
    """A solution number, without leading zeros. It is text, since some producers put names."""

    def parse(text: str) -> str:
        word = text.strip().upper() if text.strip("- ") else ""
        return str(int(word)) if word.isdecimal() and len(word) < 10 else word

    return Field("solution", r" (.{4})", r"\s+(\S+)", parse, partial(_fitted, 4, ">"))


def words(name: str, width: int, *, last: bool = False, blank: str = "-") -> Field:
    """Descriptive text, which is cut to its width on writing."""

    def parse(text: str) -> str:
        return text.strip() if text.strip("- \t") else ""

    def write(text: str) -> str:
        return f"{plain(text) or blank * width:{width}.{width}}"

    if last:
        return Field(name, r"(?: (.*))", r"(\s.*|)", parse, write)
    return Field(name, rf" (.{{{width}}})", rf"\s+(\S[^\t]{{0,{width - 1}}})(?=\t|$)", parse, write)


def epoch(name: str) -> Field:
    pattern = rf"\s+({EPOCH_PATTERN}|-{{12}})"

    def parse(text: str) -> np.datetime64:
        return NO_EPOCH if text.startswith("-") else parse_epoch(text, end=name == "end")

    return Field(name, pattern, pattern, parse, format_epoch, "datetime64[s]", NO_EPOCH)


def index() -> Field:
    pattern = r"\s*(\d{1,6})"
    return Field("number", pattern, pattern, int, "{:5d}".format, "int64", 0)


def constraint() -> Field:
    """0 for tight constraints, 1 for significant ones, 2 for none."""

    def parse(text: str) -> int:
        return int(text) if text.isdigit() else 2

    return Field("constraint", r" ([\d -])", r"\s+([\d-])", parse, "{:1d}".format, "int64", 2)


def number(name: str, write: Callable[[float], str] = format_value) -> Field:
    pattern = rf"(?:\s+|(?=-))({NUMBER_PATTERN}(?![^\s-])|\S+(?!\S))"
    return Field(name, pattern, pattern, parse_number, write, "float64", math.nan)


def offset(name: str) -> Field:
    """An eccentricity. Those of kilometres take up the gap before them."""
    touching = r"([ \d-]{4}\.\d{4}|[ \d-]{5}\.\d{3}|[ \d-]{6}\.\d\d)"
    return replace(number(name, partial(decimal, 8, 4)), fixed=touching)


def sigma() -> Field:
    def parse(text: str) -> float:
        value = parse_number(text)
        if value < 0:
            raise InputError(f"the standard deviation {text} is negative")
        return value

    return Field("sigma", r"\s+(\S+)", r"\s+(\S+)", parse, format_sigma, "float64", 0.0)


def decimal(width: int, places: int, value: float) -> str:
    """Fixed-point text that gives up decimals, never its width. An unknown number is zero."""
    for kept in range(places, -1, -1):
        if len(text := f"{0.0 if math.isnan(value) else value:{width}.{kept}f}") == width:
            return text
    raise InputError(f"{value} does not fit its {width} columns")


def place() -> tuple[Field, ...]:
    """The description, longitude, latitude and height of a site.

    They are found by their form: letters of several bytes shift them, and some files omit them.
    """
    text = r"((?:\s.{0,60}?)??)"
    start, angle = rf"(?:(?:\s+|(?=-))({_ANGLE})", rf"\s*({_ANGLE})"
    height = r"\s*(-?\d*\.?\d+|\*+)\.?(?:\s.*)?|)"
    description = words("description", 22, blank=" ")
    return (
        Field("description", text, text, description.parse, description.format),
        Field("longitude_deg", start, start, _degrees, _longitude, "float64", math.nan),
        Field("latitude_deg", angle, angle, _degrees, _sexagesimal, "float64", math.nan),
        Field("height_m", height, height, _height, partial(decimal, 7, 1), "float64", math.nan),
    )


def _fitted(width: int, align: str, text: str) -> str:
    if len(text) > width or plain(text) != text:
        raise InputError(f"'{text}' does not fit a field of {width} ASCII characters")
    return f"{text or '-' * width:{align}{width}}"


def _height(text: str) -> float:
    return float(text) if text.strip("*") else math.nan


def _degrees(text: str) -> float:
    """The sign may stand on any part, and on a zero: -0 44 33.7 is south."""
    if not text:
        return math.nan
    degrees, minutes, seconds = map(float, re.findall(r"[\d.]+", text))
    return (-1 if "-" in text else 1) * (degrees + minutes / 60 + seconds / 3600)


def _longitude(degrees: float) -> str:
    return _sexagesimal(degrees % 360)


def _sexagesimal(degrees: float) -> str:
    tenths = 0 if math.isnan(degrees) else round(abs(degrees) * 36000) % (360 * 36000)
    whole = f"{'-' if degrees < 0 else ''}{tenths // 36000}"
    return f"{whole:>3} {tenths // 600 % 60:2d} {tenths % 600 / 10:4.1f}"
