"""Read any SINEX solution as free normal equations, or just for its estimates."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

import sinex
from neqsys.errors import FileError
from neqsys.formats.sinex_covariance import from_covariance, from_sigmas
from neqsys.formats.sinex_metadata import metadata_of
from neqsys.formats.sinex_normals import from_normal_blocks
from neqsys.formats.sinex_source import NoEstimates, NoParameters, Source
from neqsys.formats.sinex_values import Values, values_of
from neqsys.normals.equations import NormalEquations
from neqsys.normals.estimates import Estimates
from sinex.text import PathLike

__all__ = ["NoEstimates", "NoParameters", "read_equations", "read_estimates"]


def read_equations(path: PathLike) -> NormalEquations:
    """Free normal equations at unit weight, with the file's constraints beside them.

    They come from the NORMAL_EQUATION blocks if there are any, else from the matrix of the
    estimates, else from their sigmas. `stated` has the file's estimates, and `metadata.notes`
    says what was assumed.
    """
    source = Source(os.fspath(path), sinex.read(path))
    with _within_range(source):
        values = values_of(source)
        equations = _equations(source, values)
    metadata = metadata_of(source, equations.parameters, constrained=False)
    stated = None
    if values.estimates is not None and values.sigmas is not None:
        stated = Estimates(equations.parameters, values.estimates, values.sigmas, metadata)
    constraints = {name: each for name, each in equations.constraints.items() if len(each)}
    equations = replace(equations, constraints=constraints, metadata=metadata, stated=stated)
    return equations.named(source.name)


def read_estimates(path: PathLike) -> Estimates:
    """Values, sigmas and spans, without parsing any matrix."""
    source = Source(os.fspath(path), sinex.read(path, matrices=False))
    with _within_range(source):
        values = values_of(source)
    if values.estimates is None or values.sigmas is None:
        raise NoEstimates(path, "holds no SOLUTION/ESTIMATE. Solve its normal equations first.")
    metadata = metadata_of(source, values.parameters, constrained=True)
    return Estimates(values.parameters, values.estimates, values.sigmas, metadata)


def _equations(source: Source, values: Values) -> NormalEquations:
    document = source.document
    if document.normal_matrix is not None:
        return from_normal_blocks(source, values, document.normal_matrix.values)
    if values.estimates is None:
        raise FileError(
            source.path,
            "holds neither estimates nor SOLUTION/NORMAL_EQUATION_MATRIX. It may be cut short.",
        )
    if document.estimate_matrix is not None:
        return from_covariance(source, values, document.estimate_matrix)
    return from_sigmas(source, values)


@contextmanager
def _within_range(source: Source) -> Iterator[None]:
    """A damaged exponent can make a number that overflows only when it is used."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
        cause = (
            "its numbers are too large or too small to compute with. An exponent may be damaged."
        )
        raise FileError(source.path, cause) from None
    except MemoryError:
        raise FileError(source.path, "is too large for this computer's memory.") from None
