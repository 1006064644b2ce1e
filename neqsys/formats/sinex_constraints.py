"""The constraints that a SINEX file records, before any variance factor is taken out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError, listed
from neqsys.formats.sinex_matrices import (
    TEXT_ROUNDING,
    Indefinite,
    covariance_of,
    diagonal_blocks,
    from_blocks,
)
from neqsys.formats.sinex_source import Source
from neqsys.formats.sinex_values import Values
from neqsys.frame.helmert_design import MAS_PER_RAD, RADIUS_M, helmert_design
from neqsys.frame.stations import Stations
from neqsys.linalg.matrices import Matrix, as_matrix
from neqsys.linalg.roots import weighted_rows
from neqsys.normals.constraint import Constraint
from sinex.document import APRIORI_MATRIX
from sinex.numerals import parse_number

CALC_SOLVE_BLOCKS = "SOLUTION/CONSTRAINT_"

UNREADABLE = 0.1
"""The rounding of a weight beyond which its variance was too small to be printed."""

_TARGET = re.compile(r"TARGET (\d{5}) ([-+]\d\.\d+e[-+]\d\d)")
_CONDITIONS = re.compile(r"CONDITIONS (\d{1,8}) SQUARE SUM (\d\.\d+e[-+]\d\d)")
_SIGMA_ROUNDING = 1e-5
# Inverting a no-net condition can leave eigenvalues this far below zero, at unit diagonal.
_PRODUCER_ROUNDING = 1e-4
# The inner constraints in the order of the Helmert design, and their units as lengths.
_INNER = ("TX", "TY", "TZ", "SC", "RX", "RY", "RZ")
_INNER_UNIT_M = np.array([1, 1, 1, 1e-9 * RADIUS_M, *[RADIUS_M / MAS_PER_RAD] * 3])


@dataclass(frozen=True, eq=False)
class Recorded:
    """form      where the weights came from: COVA (or CORR), INFO, SIGMA or ROWS
    rounding  for each condition, the share of its weight that the printed digits leave open
    """

    constraint: Constraint
    form: str
    rounding: Floats


def recorded_constraints(source: Source, values: Values) -> Recorded:
    """From MATRIX_APRIORI, else from Calc/Solve's blocks, else from the a priori sigmas."""
    document = source.document
    matrix = document.apriori_matrix
    if matrix is None and f"{CALC_SOLVE_BLOCKS}EQUATION_MATRIX" in document.other:
        constraint = _calc_solve_constraint(source, len(values.parameters))
        return Recorded(constraint, "ROWS", np.full(len(constraint), TEXT_ROUNDING))
    sigmas = document.apriori["sigma"].to_numpy()
    try:
        if matrix is None:
            form, rows, weights, rounding = "SIGMA", *_of_sigmas(sigmas)
        elif matrix.kind == "INFO":
            form, rows, weights, rounding = "INFO", *_of_weights(as_matrix(matrix.values))
        else:
            form, rows, weights, rounding = "COVA", *_of_covariance(covariance_of(matrix))
    except (Indefinite, InputError, np.linalg.LinAlgError):
        cause = f"{APRIORI_MATRIX} has a negative eigenvalue, which no constraints have."
        raise source.fault(APRIORI_MATRIX, cause) from None
    design, offsets = _apriori_design(source, values)
    lost = np.diff(design.indptr) == 0
    usable = abs(rows) @ lost == 0
    if not usable.all():
        types = document.apriori["type"].to_numpy()[lost & (abs(rows).sum(axis=0) > 0)]
        source.note(
            f"the constraints on {listed(types)} name no parameters that they could be removed "
            "from, so they stay in the equations."
        )
    constraint = Constraint(sp.csr_array(rows @ design), rows @ offsets, weights)
    return Recorded(constraint[usable], form, rounding[usable])


def target_lines(offsets: Floats) -> Iterator[str]:
    """For FILE/COMMENT: where constraints pull to, if that is not the a priori values."""
    yield "The constraints pull each parameter below to its a priori value plus this."
    for row in np.flatnonzero(abs(offsets) > 1e-99):
        yield f"TARGET {row + 1:05d} {offsets[row]:+.16e}"


def conditions_line(count: int, square_sum: float) -> str:
    """For FILE/COMMENT: what a weight matrix cannot show of conditions that repeat each other."""
    return f"CONDITIONS {count} SQUARE SUM {square_sum:.16e}"


def with_repeats(source: Source, constraint: Constraint) -> Constraint:
    """With the rest of the conditions of `conditions_line`, as rows that hold no parameter."""
    lines = source.document.comments if source.is_ours else ()
    found = next(filter(None, map(_CONDITIONS.fullmatch, lines)), None)
    count, size = int(found[1]) - len(constraint) if found else 0, constraint.design.shape[1]
    if not found or count <= 0 or not len(constraint):
        return constraint
    misclosure = np.full(count, np.sqrt(float(found[2]) / count))
    repeats = Constraint(sp.csr_array((count, size)), misclosure, np.ones(count))
    return Constraint.joined(size, [constraint, repeats])


def _targets(source: Source) -> Floats:
    """What `target_lines` wrote, for each row of SOLUTION/APRIORI."""
    found = map(_TARGET.fullmatch, source.document.comments if source.is_ours else ())
    given = {int(match[1]): float(match[2]) for match in found if match}
    return np.asarray(source.document.apriori["number"].map(given).fillna(0.0), dtype=float)


def _of_sigmas(sigmas: Floats) -> tuple[sp.csr_array, Floats, Floats]:
    """A sigma of zero means no constraint."""
    held = np.flatnonzero((sigmas > 1e-100) & (sigmas < 1e100))
    rows = sp.eye_array(len(sigmas), format="csr")[held] if len(sigmas) else sp.csr_array((0, 0))
    return rows, sigmas[held] ** -2.0, np.full(len(held), _SIGMA_ROUNDING)


def _of_weights(weight: Matrix) -> tuple[sp.csr_array, Floats, Floats]:
    rows, weights = weighted_rows(weight)
    spread = abs(rows) @ np.sqrt(abs(weight.diagonal()))
    # A weight that drowns in the rounding of larger ones is slight, and never an unprintably
    # small variance.
    return rows, weights, np.minimum(TEXT_ROUNDING * spread**2 / weights, UNREADABLE)


def _of_covariance(covariance: Matrix) -> tuple[sp.csr_array, Floats, Floats]:
    """Independent conditions from the eigenvectors of each block. Absent rows are free.

    A no-net condition shows as an eigenvalue so small that few of its digits were printed.
    """
    size = covariance.shape[0]
    vectors, variances, rounding = [], np.zeros(size), np.zeros(size)
    for rows, blocks in diagonal_blocks(covariance):
        diagonal = np.diagonal(blocks, axis1=1, axis2=2)
        if np.any(diagonal <= 0):
            raise Indefinite(int(rows[diagonal <= 0][0]))
        scale = diagonal**-0.5
        scaled = blocks * scale[:, :, None] * scale[:, None, :]
        eigenvalues, basis = np.linalg.eigh(scaled)
        error = TEXT_ROUNDING * (abs(basis) * (abs(scaled) @ abs(basis))).sum(axis=1)
        if np.any(eigenvalues < -_PRODUCER_ROUNDING):
            raise Indefinite(int(rows[0, 0]))
        error = np.maximum(error, -3 * eigenvalues[:, :1])
        eigenvalues = np.maximum(eigenvalues, error)
        basis *= scale[:, :, None]
        lengths = np.linalg.norm(basis, axis=1)
        vectors.append((rows, (basis / lengths[:, None, :]).transpose(0, 2, 1)))
        variances[rows], rounding[rows] = eigenvalues / lengths**2, error / eigenvalues
    held = np.flatnonzero(variances)
    return from_blocks(size, vectors)[held], 1 / variances[held], rounding[held]


def _apriori_design(source: Source, values: Values) -> tuple[sp.csr_array, Floats]:
    """D and d such that row i of SOLUTION/APRIORI asks for D[i] dx = d[i]."""
    apriori, size = source.document.apriori, len(values.parameters)
    matched = np.flatnonzero(values.rows >= 0)
    places = (matched, values.rows[matched])
    design = sp.csr_array((np.ones(len(matched)), places), shape=(len(apriori), size))
    offsets = np.where(values.rows >= 0, 0.0, apriori["value"].to_numpy())
    offsets += _targets(source)
    if len(matched) < len(apriori):
        stations = Stations.of(values.parameters)
        moving = stations.moving()
        design += _inner_design(source, values, stations.apriori_m, stations.rows, "")
        design += _inner_design(source, values, moving.apriori_m, moving.velocity_rows, "R")
    return sp.csr_array(design), offsets


def _inner_design(
    source: Source, values: Values, xyz_m: Floats, columns: Integers, suffix: str
) -> Matrix:
    """Helmert components, or their rates, of the stations whose constraint code is 1."""
    apriori = source.document.apriori
    design = sp.lil_array((len(apriori), len(values.parameters)))
    names = [name + suffix for name in _INNER]
    rows = np.flatnonzero(apriori["type"].isin(names).to_numpy() & (values.rows < 0))
    chosen = np.isin(columns, values.rows[apriori["constraint"].to_numpy() == 1]).all(axis=1)
    if len(rows) and chosen.any():
        components = [names.index(name) for name in apriori["type"].to_numpy()[rows]]
        helmert = (helmert_design(xyz_m[chosen]) * _INNER_UNIT_M)[:, components]
        design[np.ix_(rows, columns[chosen].ravel())] = np.linalg.pinv(helmert)
    return as_matrix(design)


def _calc_solve_constraint(source: Source, size: int) -> Constraint:
    """H dx = h with weights W, without the rows that concern only pre-eliminated parameters."""
    entries = _triples(source, "EQUATION_MATRIX")
    numbers = source.document.parameters["number"].to_numpy()
    equations, rows = np.unique(entries[:, 0], return_inverse=True)
    if not np.isin(entries[:, 1], numbers).all():
        block = f"{CALC_SOLVE_BLOCKS}EQUATION_MATRIX"
        raise source.fault(block, f"{block} has a parameter index that is out of range.")
    columns = np.searchsorted(numbers, entries[:, 1])
    design = sp.csr_array((entries[:, 2], (rows, columns)), shape=(len(equations), size))

    sides = {row: side for row, side, _ in _triples(source, "EQUATION_VECTOR").tolist()}
    weight = _triples(source, "WEIGHT_MATRIX")
    weight = weight[np.isin(weight[:, :2], equations).all(axis=1)]
    i, j = np.searchsorted(equations, weight[:, :2]).T
    dense = np.zeros((len(equations), len(equations)))
    dense[i, j] = dense[j, i] = weight[:, 2]
    if not np.all(dense.diagonal() > 0):
        block = f"{CALC_SOLVE_BLOCKS}WEIGHT_MATRIX"
        raise source.fault(block, f"{block} lacks the weight of a constraint.")
    offsets = [sides.get(row, 0.0) for row in equations.tolist()]
    mixed = Constraint.from_weight_matrix(len(dense), np.arange(len(dense)), dense, offsets)
    source.note(f"{len(mixed)} constraints are taken from Calc/Solve's own blocks.")
    return replace(mixed, design=sp.csr_array(mixed.design @ design))


def _triples(source: Source, name: str) -> Floats:
    block = CALC_SOLVE_BLOCKS + name
    lines = [line.split() for line in source.document.other.get(block, ()) if line[0] != "*"]
    if any(len(words) != 3 for words in lines):
        raise source.fault(block, f"{block} needs three numbers on each line.")
    try:
        return np.array([list(map(parse_number, words)) for words in lines]).reshape(-1, 3)
    except InputError as error:
        raise source.fault(block, f"{error}, in {block}.") from None
