"""Choose between LAPACK and CHOLMOD, and refuse a solve that cannot fit in memory."""

from pathlib import Path

import psutil
import scipy.sparse as sp

from neqsys.arrays import Integers
from neqsys.errors import InputError, suggest
from neqsys.linalg import cholmod
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import Inverse
from neqsys.linalg.matrices import Matrix, entries, is_sparse

SOLVERS = ("auto", "cholmod", "dense")
_BYTES_AN_ENTRY = 36  # of the factor, with the copies made on the way to its selected inverse
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def factorise(
    matrix: Matrix, *more: Matrix, solver: str = "auto", lasting: bool = False
) -> Inverse:
    """Factor a sum of matrices. `auto` takes CHOLMOD for a sparse one, if it is installed.

    `lasting` says that the terms stay as they are, which can spare a dense factor a copy.
    """
    if solver not in SOLVERS:
        raise InputError(
            f"there is no solver {solver!r}.{suggest(solver, SOLVERS)} "
            "Choose auto, cholmod or dense."
        )
    size = matrix.shape[0]
    advice = (
        "Eliminate the parameters of each arc first, and recover them: --eliminate and --recover."
    )
    if solver == "cholmod" or (solver == "auto" and is_sparse(matrix) and cholmod.is_available()):
        work = f"a sparse solve of {size:,} parameters"
        require_memory(_BYTES_AN_ENTRY * entries(matrix) / 2, work, advice)

        def check(order: Integers) -> None:
            require_memory(_sparse_bytes(matrix, more, order), work, advice)

        return cholmod.CholmodFactor(matrix, *more, check=check)
    if is_sparse(matrix):
        advice = "Use --solver cholmod." if cholmod.is_available() else cholmod.HOW_TO_INSTALL
    require_memory(16 * size**2, f"a dense solve of {size:,} parameters", advice)
    return DenseFactor(matrix, *more, lasting=lasting)


def _sparse_bytes(matrix: Matrix, more: tuple[Matrix, ...], order: Integers) -> int:
    """What the factor and its selected inverse need; zero if even a full factor would fit."""
    size, most = len(order), available_bytes() // _BYTES_AN_ENTRY
    if size * (size + 1) // 2 <= most:
        return 0
    from neqsys.linalg.symbolic import factor_entries

    others = sum(map(sp.csc_array, more), sp.csc_array((size, size)))
    return _BYTES_AN_ENTRY * factor_entries(sp.csc_array(matrix), others, order, 4 * most)


def available_bytes() -> int:
    available = int(psutil.virtual_memory().available)
    try:
        return min(
            available, int(_CONTAINER_LIMIT.read_text()) - psutil.Process().memory_info().rss
        )
    except (OSError, ValueError):
        return available


def require_memory(needed_bytes: float, work: str, advice: str) -> None:
    if needed_bytes > 1e8 and needed_bytes > (available := available_bytes()):
        raise InputError(
            f"{work} needs about {needed_bytes / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB is available. {advice}"
        )
