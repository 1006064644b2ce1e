"""Read and stack a command's inputs. This imports the library, so import it inside a command."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from neqsys.errors import InputError, suggest, warn
from neqsys.formats.files import read
from neqsys.formats.station_models import read_discontinuities, read_psd
from neqsys.frame.free import free
from neqsys.frame.reference import Frame, with_models
from neqsys.normals.conditional import Conditional
from neqsys.normals.equations import NormalEquations
from neqsys.normals.metadata import Metadata
from neqsys.normals.stacking import stack
from neqsys.quantities import sigma_in

from .options import numbers

_PROGRESS_S = 3.0


def each_input(
    paths: Sequence[Path], freed: str | None = None, ambiguities: str | None = None
) -> Iterator[NormalEquations]:
    """The files' systems, one at a time, with progress on long work."""
    check_ambiguities(ambiguities)
    reported, seen = time.monotonic(), []
    for number, path in enumerate(paths, 1):
        if time.monotonic() > reported + _PROGRESS_S:
            logging.getLogger("neqsys").info("reading %d of %d: %s", number, len(paths), path)
            reported = time.monotonic()
        equations = one_input(path, freed, ambiguities)
        seen.append(is_fixed(equations.metadata))
        if number == len(paths):
            report_unfixed(seen, ambiguities)
        yield equations
        del equations


def one_input(path: Path, freed: str | None, ambiguities: str | None) -> NormalEquations:
    equations = read(path)
    if ambiguities == "fixed":
        equations = equations.with_fixed_ambiguities()
    if ambiguities == "float" and is_fixed(equations.metadata):
        raise InputError(f"the ambiguities of {path} are fixed for good. Use its arc.neq.")
    return free(equations, freed) if freed else equations


def check_ambiguities(ambiguities: str | None) -> None:
    if ambiguities not in (None, "fixed", "float"):
        hint = suggest(str(ambiguities), ("fixed", "float"))
        raise InputError(f"--ambiguities is fixed or float, not {ambiguities!r}.{hint}")


def is_fixed(metadata: Metadata) -> bool:
    return metadata.properties.get("ambiguities") == "fixed"


def modelled(
    frames: Sequence[Frame], discontinuities: Path | None, psd: Path | None
) -> list[Frame]:
    """The frames with the discontinuities and post-seismic models of these files."""
    breaks = read_discontinuities(discontinuities) if discontinuities else None
    terms = read_psd(psd) if psd else None
    return [with_models(each, breaks, terms) for each in frames]


def report_unfixed(fixed: Sequence[bool], ambiguities: str | None) -> None:
    count, total = fixed.count(False), len(fixed)
    if ambiguities != "fixed" or not count:
        return
    if count == total:
        raise InputError("no input holds ambiguity conditions, so they cannot be fixed.")
    warn(f"{count} of the {total} inputs hold no ambiguity conditions, and stay as they are.")


def stacked(
    inputs: Iterator[NormalEquations],
    count: int,
    weights: str | None,
    separate: list[str] | None,
    tolerance: str,
    eliminate: list[str] | None = None,
    keep: Callable[[Conditional], object] | None = None,
) -> NormalEquations:
    options = stack_options(weights, separate, tolerance, eliminate)
    if count == 1 and not (weights or separate or eliminate):
        return next(inputs)
    return stack(inputs, **options, keep=keep)


def stack_options(
    weights: str | None, separate: list[str] | None, tolerance: str, eliminate: list[str] | None
) -> dict[str, Any]:
    return {
        "weights": numbers(weights, "--weights"),
        "separate": separate or (),
        "tolerance_s": 0.0 if tolerance.rstrip("s") == "0" else sigma_in(tolerance, "s"),
        "eliminate": eliminate or (),
    }
