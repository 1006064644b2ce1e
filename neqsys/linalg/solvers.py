"""Choose between LAPACK and CHOLMOD, and refuse a solve that cannot fit in memory."""

from pathlib import Path

import psutil

from neqsys.errors import InputError, suggest
from neqsys.linalg import cholmod
from neqsys.linalg.dense import DenseFactor
from neqsys.linalg.inverse import Inverse
from neqsys.linalg.matrices import Matrix, entries, is_sparse

SOLVERS = ("auto", "cholmod", "dense")
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def factorise(matrix: Matrix, *more: Matrix, solver: str = "auto") -> Inverse:
    """Factor a sum of matrices. `auto` takes CHOLMOD for a sparse one, if it is installed."""
    if solver not in SOLVERS:
        raise InputError(
            f"there is no solver {solver!r}.{suggest(solver, SOLVERS)} "
            "Choose auto, cholmod or dense."
        )
    size = matrix.shape[0]
    advice = "Eliminate the parameters of each arc first, and recover them afterwards."
    if solver == "cholmod" or (solver == "auto" and is_sparse(matrix) and cholmod.is_available()):
        require_memory(28 * entries(matrix), f"a sparse solve of {size:,} parameters", advice)
        return cholmod.CholmodFactor(matrix, *more)
    if is_sparse(matrix):
        advice = "Use --solver cholmod." if cholmod.is_available() else cholmod.HOW_TO_INSTALL
    require_memory(16 * size**2, f"a dense solve of {size:,} parameters", advice)
    return DenseFactor(matrix, *more)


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
