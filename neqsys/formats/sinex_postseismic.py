"""The block in which our SINEX files carry the post-seismic models that belong to their frame."""

import pandas as pd

from neqsys.errors import InputError
from sinex.epochs import format_epoch, parse_epoch
from sinex.numerals import parse_number

POSTSEISMIC_BLOCK = "SOLUTION/POSTSEISMIC"

_COLUMNS = ["site", "point", "epoch", "function", "axis", "amplitude_m", "relaxation_y"]


def block_lines(terms: pd.DataFrame) -> tuple[str, ...]:
    return tuple(
        f"{site:4} {point or '--':>2} {format_epoch(epoch.to_datetime64())} {function} {axis} "
        f"{amplitude:21.14E} {relaxation:21.14E}"
        for site, point, epoch, function, axis, amplitude, relaxation in terms[_COLUMNS].itertuples(
            index=False
        )
    )


def block_terms(lines: tuple[str, ...]) -> pd.DataFrame:
    rows = []
    for words in (line.upper().split() for line in lines if line.strip()[:1] not in ("", "*")):
        if len(words) != 7 or words[3] not in ("EXP", "LOG") or words[4] not in ("E", "N", "U"):
            raise InputError(f"cannot read the term {' '.join(words)!r}")
        site, point, epoch, function, axis, *numbers = words
        amplitude, relaxation = map(parse_number, numbers)
        if not relaxation > 0:
            raise InputError(f"a relaxation time of {site} is not above zero")
        rows.append(
            (site, point.strip("-"), parse_epoch(epoch), function, axis, amplitude, relaxation)
        )
    return pd.DataFrame(rows, columns=_COLUMNS)
