"""Write normal equations, solutions and plain estimates as SINEX 2.02."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

import sinex
from neqsys.arrays import Floats
from neqsys.errors import FileError, InputError, listed, warn
from neqsys.formats.sinex_constraints import conditions_line, target_lines
from neqsys.formats.sinex_layout import laid_out
from neqsys.formats.sinex_metadata import FIXED_BY_CONSTRAINTS
from neqsys.linalg.matrices import gram
from neqsys.linalg.solvers import require_memory
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import AMBIGUITIES, ORIGINAL, NormalEquations
from neqsys.normals.estimates import Estimates
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from neqsys.normals.solution import Solution
from sinex import statistics as names
from sinex.document import Matrix, Sinex
from sinex.text import PathLike
from sinex.writer import check_size

# In formal errors: a priori values that move by less onto their constraints change no result.
_NEGLIGIBLE = 1e-4


def write_equations(equations: NormalEquations, path: PathLike) -> None:
    """The free normal equations, with the original constraints and stated estimates if any.

    Separately stored parts are summed. SINEX has room for one set of constraints only, and
    none for their right-hand side: the a priori values stay, and comments give the targets.
    """
    if others := [
        name for name, each in equations.constraints.items() if name != ORIGINAL and each
    ]:
        warn(f"{path} cannot hold the conditions on {listed(others)}. A .neq file keeps them.")
    constraint = equations.constraints.get(ORIGINAL, Constraint.joined(len(equations), []))
    metadata = equations.metadata
    if len(constraint) and "datum" not in metadata.properties:
        metadata = _with_property(metadata, "datum", "original")
    document = _frame(equations.parameters, metadata, "Normal equations", path)
    targets = _fulfilling(constraint, np.zeros(len(equations)))
    document = _with_count(document, constraint, targets)
    if np.any(abs(targets) * np.sqrt(abs(equations.matrix.diagonal())) > _NEGLIGIBLE):
        document = replace(document, comments=(*document.comments, *target_lines(targets)))
        targets = np.zeros(len(equations))
    document = _with_equations(document, equations, constraint, targets, 1.0)
    if equations.stated is not None:
        document = _with_estimates(document, equations.stated)
    sinex.write(document, path)


def write_solution(solution: Solution, path: PathLike) -> None:
    """Total values with their covariance, the free normal equations and the constraints used.

    The covariance carries the variance factor. N and the constraints, as INFO, do not.
    """
    size = len(solution)
    metadata = solution.metadata
    if AMBIGUITIES in solution.applied and solution.equations is not None:
        metadata = _with_property(metadata, "ambiguities", FIXED_BY_CONSTRAINTS)
    document = _frame(solution.parameters, metadata, "Solution", path)
    require_memory(16 * size**2, f"the covariance of {size:,} parameters", "Write a table instead.")
    if solution.equations is None:
        document = replace(document, apriori=_rows(document, solution.parameters.apriori))
    else:
        constraint = solution.constraint or Constraint.joined(size, [])
        towards = np.zeros(size) if solution.targets is None else solution.targets
        targets = _fulfilling(constraint, towards)
        document = _with_count(document, constraint, targets)
        document = _with_equations(
            document, solution.equations, constraint, targets, solution.error_scale
        )
    statistics = {
        **document.statistics,
        names.DEGREES_OF_FREEDOM: solution.degrees_of_freedom,
        names.RESIDUAL_SQUARE_SUM: solution.residual_square_sum,
        names.VARIANCE_FACTOR: solution.variance_factor,
    }
    covariance = solution.cofactor.block(np.arange(size))
    covariance *= solution.error_scale
    document = replace(
        _with_estimates(document, solution.stated),
        statistics={name: value for name, value in statistics.items() if value is not None},
        estimate_matrix=Matrix(covariance, "COVA"),
    )
    sinex.write(document, path)


def write_estimates(estimates: Estimates, path: PathLike) -> None:
    """Values and sigmas without a matrix, as reference frames are published."""
    located = estimates.parameters.with_columns(apriori=estimates.values)
    document = _with_estimates(_frame(located, estimates.metadata, "Estimates", path), estimates)
    sinex.write(replace(document, apriori=document.apriori[:0]), path)


def _with_property(metadata: Metadata, name: str, value: str) -> Metadata:
    return replace(metadata, properties={**metadata.properties, name: value})


def _frame(parameters: Parameters, metadata: Metadata, output: str, path: PathLike) -> Sinex:
    try:
        check_size(len(parameters))
    except InputError as error:
        raise FileError(path, f"{error}.") from None
    document = laid_out(parameters, metadata, output)
    return replace(document, apriori=document.apriori.assign(constraint=2))


def _rows(document: Sinex, values: Floats, sigmas: Floats | float = 0.0) -> pd.DataFrame:
    return document.apriori.assign(value=values, sigma=sigmas)


def _with_estimates(document: Sinex, estimates: Estimates) -> Sinex:
    return replace(document, estimates=_rows(document, estimates.values, estimates.sigmas))


def _with_count(document: Sinex, constraint: Constraint, targets: Floats) -> Sinex:
    if not len(constraint):
        return document
    line = conditions_line(len(constraint), constraint.square_sum(targets))
    return replace(document, comments=(*document.comments, line))


def _with_equations(
    document: Sinex,
    equations: NormalEquations,
    constraint: Constraint,
    shift: Floats,
    variance_factor: float,
) -> Sinex:
    """N and b about the a priori values plus the shift, and the weights of the constraints.

    Those values are rounded to their 15 printed digits first, so that b fits them as printed.
    """
    old = equations.parameters.apriori
    apriori = np.array([f"{x:.14e}" for x in (old + shift).tolist()], float)
    part = equations.total.shifted(apriori - old)
    weight = constraint.matrix
    held = weight.diagonal() > 0
    alone = held & (np.diff(weight.indptr) == 1)
    sigmas = np.sqrt(variance_factor / np.where(alone, weight.diagonal(), np.inf))
    table = _rows(document, apriori, sigmas).assign(constraint=np.where(held, 1, 2))
    statistics = {
        names.OBSERVATIONS: part.observations,
        names.UNKNOWNS: len(equations) + equations.eliminated,
        names.SQUARE_SUM: part.square_sum,
    }
    return replace(
        document,
        header=replace(document.header, constraint=1 if held.any() else 2),
        statistics={name: value for name, value in statistics.items() if value is not None},
        apriori=table,
        normal_vector=table.assign(value=part.rhs),
        apriori_matrix=Matrix(weight, "INFO") if held.any() else None,
        normal_matrix=Matrix(part.matrix),
    )


def _fulfilling(constraint: Constraint, start: Floats) -> Floats:
    """The dx nearest to `start` at which the constraints pull no more: CᵀW (c - C dx) = 0."""
    design, roots = constraint.design, np.sqrt(constraint.weights)
    left = constraint.misclosure - design @ start
    if not np.any(left):
        return start
    coupled = gram(abs(design), np.ones(len(constraint)))
    group = connected_components(coupled, directed=False)[1]
    alone = np.bincount(group)[group] == 1
    weighted = sp.csc_array(sp.diags_array(roots) @ design)
    diagonal = weighted.power(2).sum(axis=0)
    step = (weighted.T @ (roots * left)) / np.where(alone & (diagonal > 0), diagonal, np.inf)
    for label in np.unique(group[~alone]):
        columns = np.flatnonzero(group == label)
        block = weighted[:, columns]
        rows = np.unique(block.indices)
        step[columns] = np.linalg.lstsq(block[rows].toarray(), (roots * left)[rows])[0]
    return np.asarray(start + step)
