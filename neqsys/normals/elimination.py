"""Pre-elimination by the Schur complement, with the constraints carried along exactly."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers
from neqsys.errors import InputError, SingularError, listed, warn
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.matrices import (
    Matrix,
    added,
    dense,
    minus_gram,
    placed_sparse,
    submatrix,
)
from neqsys.linalg.null_space import is_singular, null_space
from neqsys.linalg.solvers import require_memory
from neqsys.normals.conditional import Conditional, Dependence
from neqsys.normals.constraint import Constraint
from neqsys.normals.part import MAIN, Part, sum_if_known

if TYPE_CHECKING:
    from neqsys.normals.equations import NormalEquations


def eliminate(
    equations: "NormalEquations", gone: Integers, *, with_errors: bool = True
) -> tuple["NormalEquations", Conditional]:
    """With e the rows that go and k the rest: N_kk - N_ke N_ee⁻¹ N_ek, b_k - N_ke N_ee⁻¹ b_e.

    Without `with_errors`, a system free of constraints is spared N_ee⁻¹, two thirds of the work.
    Its conditional then gives values only.
    """
    if len(gone) in (0, len(equations)):
        raise InputError(f"that would eliminate {'every' if len(gone) else 'no'} parameter.")
    require_memory(
        24 * len(gone) ** 2,
        f"eliminating {len(gone):,} parameters at once",
        "Eliminate them from each input before stacking.",
    )
    equations = _with_one_part_on(_regular_on(equations, gone), gone)
    kept = np.setdiff1d(np.arange(len(equations)), gone)
    name = _parts_on(equations, gone)[0]
    part = equations.parts[name]
    factor = _factor(equations, part.matrix, gone)
    linked = _linked(equations, part.matrix, gone, kept)
    across = factor.whiten(dense(submatrix(part.matrix, gone, kept[linked])))
    own = factor.whiten(part.rhs[gone])
    inverted = np.arange(len(gone) if with_errors or equations.constraints else 0)
    free = Dependence(factor.finish(across), factor.finish(own), factor.block(inverted))

    parts = {title: each.cut_to(kept) for title, each in equations.parts.items()}
    parts[name] = _reduced(parts[name], linked, across, own)
    constraints, constrained = {}, {}
    for title, each in equations.constraints.items():
        involved = each.touches(gone)
        constraints[title] = replace(each, design=each.design[:, kept])[~involved]
        if involved.any():
            carried, constrained[title] = _carried(each[involved], gone, kept, linked, free)
            constraints[title] = Constraint.joined(len(kept), [constraints[title], carried])
    if len(constrained) > 1:
        raise InputError(
            f"the constraints {' and '.join(constrained)} both involve the parameters to be "
            "eliminated. Eliminate those of one first, or decide on the ambiguities."
        )
    parameters = equations.parameters
    reduced = replace(
        equations,
        parameters=parameters[kept],
        parts=parts,
        eliminated=equations.eliminated + len(gone),
        constraints=constraints,
        stated=equations.stated and equations.stated[kept],
    ).after(f"eliminated {len(gone)} parameters: {listed(parameters.type[gone])}")
    origin = replace(reduced.metadata, tables={})
    return reduced, Conditional(
        parameters[gone], parameters[kept[linked]], free, constrained, origin, linked
    )


def _parts_on(equations: "NormalEquations", gone: Integers) -> list[str]:
    named = [name for name, part in equations.parts.items() if part.matrix.diagonal()[gone].any()]
    return named or list(equations.parts)[:1]


def _with_one_part_on(equations: "NormalEquations", gone: Integers) -> "NormalEquations":
    """Parts that share an eliminated parameter can no longer be weighted apart, so merge them."""
    sharing = _parts_on(equations, gone)
    if len(sharing) == 1:
        return equations
    parts = {name: part for name, part in equations.parts.items() if name not in sharing}
    merged = Part.summed(equations.parts[name] for name in sharing)
    parts[MAIN if MAIN in sharing else "+".join(sharing)] = merged
    return replace(equations, parts=parts).after(f"merged the parts {listed(sharing)}")


def _regular_on(equations: "NormalEquations", gone: Integers) -> "NormalEquations":
    """Apply a file's constraints on the eliminated parameters alone, if nothing else holds them."""
    original = equations.constraints.get("original")
    if original is None or not original.touches(gone).any():
        return equations
    if _regular_factor(submatrix(equations.matrix, gone, gone)):
        return equations
    own = ~original.touches(np.setdiff1d(np.arange(len(equations)), gone))
    held = equations.absorbed(original[own])
    if not _regular_factor(submatrix(held.matrix, gone, gone)):
        return equations
    warn(
        f"{equations.metadata.name}: the observations alone do not determine "
        f"{listed(equations.parameters.type[gone])}, so the file's own constraints on them were "
        "applied for good before they were eliminated."
    )
    return replace(held, constraints={**equations.constraints, "original": original[~own]})


def _regular_factor(block: Matrix) -> DenseFactor | None:
    try:
        factor = DenseFactor(block)
    except NotPositiveDefinite:
        return None
    return None if is_singular(factor, block.diagonal()) else factor


def _factor(equations: "NormalEquations", matrix: Matrix, gone: Integers) -> DenseFactor:
    in_a_row = isinstance(matrix, np.ndarray) and gone[-1] - gone[0] == len(gone) - 1
    span = slice(gone[0], gone[-1] + 1)
    block = matrix[span, span] if in_a_row else submatrix(matrix, gone, gone)
    if factor := _regular_factor(block):
        return factor
    vectors = null_space(block, np.empty((len(gone), 0)), np.empty(0))[1]
    diagonal = block.diagonal()
    share = np.linalg.norm(vectors, axis=1) * np.sqrt(np.where(diagonal > 0, diagonal, 1))
    names = equations.parameters[gone[share > 1e-3 * share.max()]].names()
    raise SingularError(
        f"{equations.metadata.name or 'the system'}: cannot eliminate {listed(names)}, since the "
        f"observations do not determine them even with all other parameters known (rank defect "
        f"{vectors.shape[1]}). Fix one of them first, or leave them in."
    )


def _linked(
    equations: "NormalEquations", matrix: Matrix, gone: Integers, kept: Integers
) -> Integers:
    """Which of the kept parameters the eliminated ones depend on, with or without constraints."""
    linked = np.asarray(abs(submatrix(matrix, kept, gone)).sum(axis=1)) > 0
    for each in equations.constraints.values():
        linked |= abs(each[each.touches(gone)].design[:, kept]).sum(axis=0) > 0
    return np.flatnonzero(linked)


def _reduced(part: Part, linked: Integers, across: Floats, own: Floats) -> Part:
    """The part, already cut to the kept rows, less what the eliminated ones account for."""
    size, matrix = len(part.rhs), part.matrix
    if isinstance(matrix, np.ndarray):
        spread = np.zeros((len(own), size))
        spread[:, linked] = across
        matrix = minus_gram(matrix, spread)
    else:
        loss = minus_gram(np.zeros((len(linked), len(linked))), across)
        matrix = added(matrix, placed_sparse(loss, linked, size))
    rhs = part.rhs.copy()
    rhs[linked] -= across.T @ own
    square_sum = sum_if_known(part.square_sum, -float(own @ own))
    return Part(matrix, rhs, square_sum, part.observations, part.eliminated + len(own))


def _carried(
    constraint: Constraint, gone: Integers, kept: Integers, linked: Integers, free: Dependence
) -> tuple[Constraint, Dependence]:
    """The conditions in the kept parameters alone, and the dependence where they are applied.

    With dx_e = g - G dx_k of cofactor Q, C_k dx_k + C_e dx_e = c becomes
    (C_k - C_e G) dx_k = c - C_e g, with the covariance W⁻¹ + C_e Q C_eᵀ.
    """
    on_gone = constraint.design[:, gone]
    spread = on_gone @ free.cofactor
    try:
        factor = DenseFactor(on_gone @ spread.T, sp.diags_array(1 / constraint.weights))
    except NotPositiveDefinite:
        raise InputError(
            "the constraints on the parameters to be eliminated repeat each other and are too "
            "tight to be carried along. Fix those parameters instead."
        ) from None
    design = factor.whiten(constraint.design[:, kept[linked]].toarray() - on_gone @ free.gain)
    misclosure = factor.whiten(constraint.misclosure - on_gone @ free.offset)
    spread = factor.whiten(spread)
    dependence = Dependence(
        free.gain + spread.T @ design,
        free.offset + spread.T @ misclosure,
        minus_gram(free.cofactor.copy(), spread),
    )
    return Constraint.on(len(kept), linked, design, misclosure, sigma=1.0), dependence
