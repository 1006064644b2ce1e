"""The variance factor of an adjustment, where it can be had."""

from neqsys.arrays import Floats
from neqsys.errors import warn
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations

_ROUNDING = 3e-14  # of a square sum that went through 15-digit text


def statistics(
    equations: NormalEquations, constraint: Constraint, corrections: Floats
) -> tuple[float | None, int | None, float | None]:
    """The variance factor, the degrees of freedom and vᵀWv, each None if it cannot be had.

    Constraints count as observations: each row adds a degree of freedom, and its residual.
    """
    freedom = equations.observations
    if freedom is not None:
        freedom += len(constraint) - len(equations) - equations.eliminated
    before, after = equations.square_sum, equations.total.shifted(corrections).square_sum
    total = None if after is None else max(after, 0.0) + constraint.square_sum(corrections)

    if before is None or after is None or total is None:
        cause = "the square sum of O-C is not known"
    elif after < -1e-9 * abs(before) - 1e-12 or before < 0:
        cause = f"the square sum of O-C is impossible (it leaves {after:.3g} for the residuals)"
        total = None
    elif freedom is None:
        cause = "the number of observations is not known"
    elif freedom <= 0:
        cause = "there are no degrees of freedom"
    elif total <= _ROUNDING * before or (total < 1e-9 * freedom and after <= _ROUNDING * before):
        cause = "the residuals are lost in the rounding of the square sum of O-C"
    else:
        return total / freedom, freedom, total
    name = equations.metadata.name
    warn(f"{name + ': ' if name else ''}{cause}: no variance factor, and errors at unit weight.")
    return None, freedom, total
