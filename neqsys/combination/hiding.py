"""Take the parameters that are no part of a result out of its solution and its equations."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from neqsys.arrays import Integers, Mask
from neqsys.linalg.bordered import Selected
from neqsys.linalg.matrices import Matrix
from neqsys.normals.equations import NormalEquations
from neqsys.normals.solution import Solution

_AT_ONCE, _LINKED_AT_ONCE = 1500, 3000  # parameters to eliminate in a step, and that they reach
_MOST_WITH_EQUATIONS = 25_000  # beyond this no covariance is written, and they are seldom wanted
_DATUM = "datum"


def selected(solution: Solution, rows: Integers) -> Solution:
    return replace(
        solution,
        parameters=solution.parameters[rows],
        corrections=solution.corrections[rows],
        cofactor=Selected(solution.cofactor, len(solution), rows),
        equations=None,
        constraint=None,
        targets=None,
    )


def solution_without(
    solution: Solution, hidden: Mask
) -> tuple[Solution, Callable[[], NormalEquations]]:
    """The solution of the other parameters, and what gives their free equations."""
    whole, constraint = solution.equations, solution.constraint
    assert whole is not None and constraint is not None
    if not hidden.any():
        return solution, lambda: whole
    shown = np.flatnonzero(~hidden)
    if len(shown) > _MOST_WITH_EQUATIONS:
        return selected(solution, shown), cache(lambda: equations_without(whole, hidden))
    stored = _untouched(whole, hidden).constraints
    held = _eliminated(replace(whole, constraints={**stored, _DATUM: constraint}), hidden)
    free = replace(held, constraints={name: held.constraints[name] for name in stored})
    return replace(
        selected(solution, shown),
        equations=free,
        constraint=held.constraints[_DATUM],
        targets=None if solution.targets is None else solution.targets[shown],
    ), lambda: free


def equations_without(equations: NormalEquations, hidden: Mask) -> NormalEquations:
    return _eliminated(_untouched(equations, hidden), hidden)


def _untouched(equations: NormalEquations, hidden: Mask) -> NormalEquations:
    """Without the stored constraints on hidden parameters: only one set could be carried along."""
    rows, stored = np.flatnonzero(hidden), equations.constraints
    kept = {name: each for name, each in stored.items() if not each.touches(rows).any()}
    return replace(equations, constraints=kept)


def _eliminated(equations: NormalEquations, hidden: Mask) -> NormalEquations:
    metadata = equations.metadata
    for rows in _steps(equations.matrix, np.flatnonzero(hidden)[::-1]):
        equations = equations.eliminate(rows)[0]
    return replace(equations, metadata=metadata)


def _steps(matrix: Matrix, rows: Integers) -> list[Integers]:
    """The rows in runs, each of which fills no large part of a sparse matrix at once."""
    step = np.arange(len(rows)) // _AT_ONCE
    if not isinstance(matrix, np.ndarray) and len(rows):
        columns = matrix[:, rows]
        first = np.unique(columns.indices, return_index=True)[1]
        reached = np.searchsorted(np.sort(first), columns.indptr[1:])
        step += reached // _LINKED_AT_ONCE
    return np.split(rows, np.flatnonzero(np.diff(step)) + 1) if len(rows) else []
