"""Arguments and options that several commands share, and the parsing of their texts."""

from pathlib import Path
from typing import Annotated

import typer

from sinex.errors import InputError


def _option(name: str, metavar: str, text: str) -> object:
    return typer.Option(name, metavar=metavar, help=text)


Inputs = Annotated[
    list[Path], typer.Argument(metavar="IN...", help="SINEX or .neq files, folders or wildcards.")
]
Output = Annotated[
    Path, typer.Option("-o", "--output", metavar="OUT", help="A .snx, .snx.gz or .neq file.")
]
Datum = Annotated[
    str, _option("--datum", "SPEC", "none, original, cc:10cm, nn:t,r[:0.1mm] or mc[:0.1mm].")
]
Reference = Annotated[
    Path | None, _option("--reference", "FILE", "Target coordinates [default: the a priori ones].")
]
Discontinuities = Annotated[
    Path | None, _option("--discontinuities", "FILE", "Position and velocity breaks (a soln file).")
]
Psd = Annotated[Path | None, _option("--psd", "FILE", "Post-seismic models, as of the ITRF.")]
StationList = Annotated[
    list[str] | None, _option("--stations", "LIST", "Codes by commas, or a file that lists them.")
]
Free = Annotated[
    str | None, _option("--free", "t,r,s", "First strip this datum information from each input.")
]
Constrain = Annotated[
    list[str] | None,
    _option("--constrain", "PATTERN=SIGMA", "Hold parameters at their a priori values."),
]
Ambiguities = Annotated[
    str | None,
    _option("--ambiguities", "fixed|float", "Apply stored ambiguity conditions, or not (default)."),
]
Solver = Annotated[str, _option("--solver", "auto|cholmod|dense", "How to factor the matrix.")]
Separate = Annotated[
    list[str] | None, _option("--separate", "PATTERN", "Keep these parameters apart per input.")
]
Weights = Annotated[
    str | None, _option("--weights", "W1,W2,...", "A factor on the weights of each input.")
]
Tolerance = Annotated[
    str, _option("--tolerance", "TIME", "How far apart the epochs of one parameter may be.")
]
Eliminate = Annotated[
    list[str] | None, _option("--eliminate", "PATTERN", "Pre-eliminate, such as 'TRO*'.")
]
Keep = Annotated[
    Path | None, _option("--keep", "FILE", "Store what --recover needs to bring those back.")
]
Workers = Annotated[int | None, _option("--workers", "N", "Use N processes on this machine.")]
Scheduler = Annotated[
    str | None, _option("--scheduler", "ADDRESS", "Use the workers of a Dask scheduler.")
]
WeakAbove = Annotated[
    str, _option("--weak-above", "LENGTH", "A component with a larger formal error is weak.")
]
FreeAbove = Annotated[
    str, _option("--free-above", "LENGTH", "A component with a larger formal error is free.")
]


def pairs(texts: list[str] | None, flag: str, example: str) -> dict[str, str]:
    """The KEY=VALUE texts of an option that may be repeated."""
    split = [text.partition("=") for text in texts or []]
    for key, sign, value in split:
        if not (key.strip() and sign and value.strip()):
            raise InputError(f"cannot read {flag} {key}{sign}{value}. Write {flag} {example}.")
    return {key.strip(): value.strip() for key, _, value in split}


def numbers(text: str | None, flag: str) -> list[float] | None:
    try:
        return None if text is None else [float(each) for each in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag} takes numbers separated by commas, not {text!r}.") from None
