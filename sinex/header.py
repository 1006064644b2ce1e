"""The first line of a SINEX file."""

import re
from dataclasses import dataclass

import numpy as np

from sinex.epochs import EPOCH_PATTERN, NO_EPOCH, format_epoch, parse_epoch
from sinex.errors import InputError
from sinex.fields import plain

_AGENCY = r"(?:\s+([^\s:]+))?"
_EPOCH = rf"\s+({EPOCH_PATTERN})"
_HEADER = re.compile(
    rf"\s*%=SNX\s*(\d\.\d+)(?:{_AGENCY}{_EPOCH}(?:{_AGENCY}{_EPOCH}{_EPOCH}"
    rf"(?:\s+([A-Z-]))?(?:\s+(\d{{1,18}})(?:\s+(\d))?(.*))?)?)?\s*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """Who made a solution, from which data. Unknown text is empty, an unknown epoch NaT."""

    version: str = "2.02"
    agency: str = ""
    created: np.datetime64 = NO_EPOCH
    data_agency: str = ""
    start: np.datetime64 = NO_EPOCH
    end: np.datetime64 = NO_EPOCH
    technique: str = "C"
    parameter_count: int | None = None
    constraint: int = 2
    contents: str = ""


def parse_header(line: str) -> Header:
    """Read the fields by their order: producers shift the columns and stop early."""
    match = _HEADER.fullmatch(line)
    if not match:
        raise InputError("the header line cannot be read")
    version, agency, created, provider, start, end, technique, count, code, rest = match.groups("")
    return Header(
        version=version,
        agency=agency.upper().strip("-"),
        created=parse_epoch(created) if created else NO_EPOCH,
        data_agency=provider.upper().strip("-"),
        start=parse_epoch(start) if start else NO_EPOCH,
        end=parse_epoch(end, end=True) if end else NO_EPOCH,
        technique=technique.upper().strip("-") or "C",
        parameter_count=int(count) if count else None,
        constraint=int(code or 2),
        contents="".join(filter(str.isalpha, rest.upper())),
    )


def format_header(header: Header, parameter_count: int) -> str:
    """The line in version 2.02, where the content letters X and V have become S."""
    letters = header.contents.replace("X", "S").replace("V", "S")
    fields = [
        "%=SNX 2.02",
        f"{plain(header.agency) or '---':3.3}",
        format_epoch(header.created),
        f"{plain(header.data_agency) or '---':3.3}",
        format_epoch(header.start),
        format_epoch(header.end),
        header.technique if header.technique in tuple("CDLMPR") else "C",
        f"{parameter_count:05d}",
        str(min(header.constraint, 2)),
        *(letter for letter in "SOETCA" if letter in letters),
    ]
    return " ".join(fields)
