"""The block SOLUTION/STATISTICS."""

import re
from collections.abc import Mapping, Sequence

from sinex.blocks import Remark
from sinex.errors import FileError, InputError
from sinex.fields import plain
from sinex.numerals import format_value, parse_number
from sinex.tables import Record

OBSERVATIONS = "NUMBER OF OBSERVATIONS"
UNKNOWNS = "NUMBER OF UNKNOWNS"
DEGREES_OF_FREEDOM = "NUMBER OF DEGREES OF FREEDOM"
RESIDUAL_SQUARE_SUM = "SQUARE SUM OF RESIDUALS (VTPV)"
SQUARE_SUM = "WEIGHTED SQUARE SUM OF O-C"
VARIANCE_FACTOR = "VARIANCE FACTOR"
PHASE_SIGMA = "PHASE MEASUREMENTS SIGMA"

_SPELLINGS = {
    "DEGREES OF FREEDOM": DEGREES_OF_FREEDOM,
    "SAMPLING INTERVAL": "SAMPLING INTERVAL (SECONDS)",
    "SQUARE SUM OF RESIDUALS": RESIDUAL_SQUARE_SUM,
    "SQUARED SUM OF RESIDUALS": RESIDUAL_SQUARE_SUM,
    "SUM OF SQUARED RESIDUALS": RESIDUAL_SQUARE_SUM,
    "SUM OR SQUARED RESIDUALS": RESIDUAL_SQUARE_SUM,
}
_USED = (OBSERVATIONS, UNKNOWNS, RESIDUAL_SQUARE_SUM, SQUARE_SUM, VARIANCE_FACTOR, PHASE_SIGMA)
_NAME_WIDTH = 30


def parse_statistics(records: Sequence[Record], path: str, remark: Remark) -> dict[str, float]:
    """The values under the names of the specification, whatever the producer's spelling."""
    statistics = {}
    for line, text in records:
        *words, value = re.sub(r"(?<=\))(?=\S)", " ", text).split()
        name = " ".join(words).upper()
        name = _SPELLINGS.get(name, name)
        try:
            statistics[name] = parse_number(value)
        except InputError as error:
            if "*" not in value and name.startswith(_USED):
                raise FileError(path, f"{error}, for {name}.", line) from None
            remark(f"the statistic '{text.strip()[:60]}' has no readable value.", line)
    return statistics


def format_statistics(statistics: Mapping[str, float]) -> list[str]:
    return [
        f" {plain(name):{_NAME_WIDTH}.{_NAME_WIDTH}} {_format(value):>22}"
        for name, value in statistics.items()
    ]


def _format(value: float) -> str:
    whole = abs(value) < 1e15 and value == int(value)
    return str(int(value)) if whole else format_value(value)
