"""Free normal equations from a SINEX file that has them as blocks of its own."""

from dataclasses import replace

import numpy as np

from neqsys.arrays import Floats
from neqsys.errors import listed
from neqsys.formats.sinex_constraints import Recorded, recorded_constraints, with_repeats
from neqsys.formats.sinex_source import Source
from neqsys.formats.sinex_statistics import Statistics, nearer, statistics_of
from neqsys.formats.sinex_values import Values
from neqsys.linalg.matrices import Matrix, as_matrix
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import ORIGINAL, NormalEquations
from neqsys.normals.part import Part
from sinex.document import NORMAL_MATRIX
from sinex.statistics import VARIANCE_FACTOR

_VECTOR = "SOLUTION/NORMAL_EQUATION_VECTOR"
# In formal errors: estimates that miss their own equations by more come from other equations.
_MISFIT = 0.05


def from_normal_blocks(source: Source, values: Values, matrix: Matrix) -> NormalEquations:
    """N and b as they stand, brought to unit weight, with the recorded constraints beside them."""
    statistics = statistics_of(source)
    part = Part(as_matrix(matrix), _right_hand_side(source), statistics.square_sum)
    _check_diagonal(source, values, part)
    values = _with_all_apriori(source, values, part)
    unit = _unit_variance(source, statistics, part, values.corrections)
    part = part.scaled(1 / unit)
    recorded = recorded_constraints(source, values)
    observations, eliminated = statistics.counts(len(part.rhs), len(recorded.constraint))
    freedom = (observations or 0) + len(recorded.constraint) - len(part.rhs) - eliminated
    if statistics.observations and observations != statistics.observations:
        source.note("conditions on pre-eliminated parameters are counted among the observations.")
    factor = _variance_factor(statistics, unit, part, values.corrections, freedom)
    constraint = _at_unit_weight(source, recorded, part, values, factor or 1.0, unit)
    square_sum = part.square_sum
    if values.corrections is not None and not source.is_ours:
        if _misfit(part, constraint, values) > _MISFIT * max(factor or 1.0, 1.0) ** 0.5:
            source.note(
                "its estimates do not quite solve its equations and recorded constraints: they "
                "were made with conditions that the file does not record."
            )
        if statistics.variance_factor and factor and freedom > 0:
            square_sum = _usable_sum(source, part, constraint, values.corrections, factor * freedom)
    return NormalEquations.of(
        values.parameters,
        part.matrix,
        part.rhs,
        square_sum,
        observations,
        eliminated=eliminated,
        constraints={ORIGINAL: with_repeats(source, constraint)},
    )


def square_sum_for(part: Part, constraint: Constraint, dx: Floats, residual_sum: float) -> float:
    """lᵀWl, such that vᵀWv = lᵀWl - 2 dxᵀb + dxᵀN dx + the constraints' share is as given."""
    explained = dx @ (2 * part.rhs - part.matrix @ dx)
    return float(residual_sum + explained - constraint.square_sum(dx))


def _right_hand_side(source: Source) -> Floats:
    vector, parameters = source.document.normal_vector, source.document.parameters
    if vector.empty:
        raise source.fault(NORMAL_MATRIX, f"{NORMAL_MATRIX} comes without its {_VECTOR}.")
    if len(vector) != len(parameters):
        cause = f"{_VECTOR} has {len(vector)} rows for {len(parameters)} estimates."
        raise source.fault(_VECTOR, cause)
    for column in ("number", "type", "site"):
        differs = vector[column].to_numpy() != parameters[column].to_numpy()
        if differs.any():
            number = vector["number"].to_numpy()[differs][0]
            cause = f"index {number} is another parameter in {_VECTOR} than in SOLUTION/ESTIMATE."
            raise source.fault(_VECTOR, cause)
    return np.array(vector["value"], dtype=float)


def _check_diagonal(source: Source, values: Values, part: Part) -> None:
    """A slightly negative element is what rounding leaves of a parameter with no data."""
    diagonal, types = part.matrix.diagonal(), values.parameters.type
    for row in np.flatnonzero(diagonal < 0)[:100]:
        if not source.is_ours and -diagonal[row] > 1e-3 * abs(diagonal[types == types[row]]).max():
            name = values.parameters.names()[row]
            cause = f"{NORMAL_MATRIX} has a negative diagonal element for {name}."
            raise source.fault(NORMAL_MATRIX, cause)


def _with_all_apriori(source: Source, values: Values, part: Part) -> Values:
    """The right-hand side refers to a priori values. Absent ones can only be zero."""
    absent, parameters = ~values.has_apriori, values.parameters
    if not absent.any():
        return values
    zeroed = parameters.with_columns(apriori=np.where(absent, 0.0, parameters.apriori))
    values = replace(values, parameters=zeroed)
    nothing = Constraint.joined(len(parameters), [])
    proven = values.estimates is not None and _misfit(part, nothing, values) < _MISFIT
    never_zero = parameters.is_type(*kinds.POSITIONS)[absent].any() or absent.all()
    if not proven and (never_zero or values.estimates is not None):
        raise source.fault(
            _VECTOR,
            f"SOLUTION/APRIORI gives no value for {listed(parameters[absent].names(), 4)}, so it "
            "is not known what the right-hand side refers to.",
        )
    source.warn(f"a priori values of {listed(parameters.type[absent])} are absent, and taken as 0.")
    return values


def _unit_variance(source: Source, statistics: Statistics, part: Part, dx: Floats | None) -> float:
    """Bernese gives weight 1 to a phase of the stated sigma, so its sums are in square metres."""
    sigma = statistics.phase_sigma
    if sigma is None or sigma == 1:
        return 1.0
    count = statistics.degrees_of_freedom or statistics.observations
    if part.square_sum and count:
        residuals = part.square_sum - (0.0 if dx is None else float(dx @ part.rhs))
        metric = nearer((residuals if residuals > 0 else part.square_sum) / count, sigma**2, 1.0)
    elif statistics.variance_factor and nearer(statistics.variance_factor, sigma**2, 1.0):
        metric = True
    else:
        metric = "bernese" in source.software.lower()
    if metric:
        source.note(
            f"N, b and the square sum are divided by the square of the phase sigma, {sigma:g} m, "
            "to reach unit weight."
        )
    return sigma**2 if metric else 1.0


def _variance_factor(
    statistics: Statistics, unit: float, part: Part, dx: Floats | None, freedom: int
) -> float | None:
    """At unit weight: the stated one, or else the one that the file's own estimates imply."""
    if stated := statistics.variance_factor:
        return stated / unit if nearer(stated, unit, 1.0) else stated
    if part.square_sum is None or dx is None or freedom <= 0:
        return None
    implied = (part.square_sum - float(dx @ part.rhs)) / freedom
    return implied if 1e-30 < implied < 1e30 else None


def _at_unit_weight(
    source: Source, recorded: Recorded, part: Part, values: Values, factor: float, unit: float
) -> Constraint:
    """Scale the constraints as the specification says, unless the estimates prove otherwise."""
    constraint = recorded.constraint
    stated = factor if VARIANCE_FACTOR in source.document.statistics else 1.0
    usual = {"COVA": stated, "SIGMA": stated, "INFO": 1 / unit, "ROWS": 1.0}[recorded.form]
    if recorded.form == "SIGMA" and unit != 1:
        usual = 1.0
    if len(constraint) and values.estimates is not None and not source.is_ours:
        scales = dict.fromkeys([usual, 1.0, factor, 1 / unit, factor / unit])
        misfits = {scale: _misfit(part, constraint.scaled(scale), values) for scale in scales}
        best = min(misfits, key=lambda scale: misfits[scale])
        if misfits[best] < min(_MISFIT, 0.01 * misfits[usual]):
            source.note(
                f"the constraints' weights are taken {best:.6g} times, as the estimates show."
            )
            return constraint.scaled(best)
    if recorded.form == "SIGMA" and len(constraint):
        source.note(f"{len(constraint)} constraints are taken from the a priori sigmas.")
    return constraint.scaled(usual)


def _misfit(part: Part, constraint: Constraint, values: Values) -> float:
    """The largest |b - N dx| of the constrained system, in units of √N, beyond rounding."""
    dx, design = np.asarray(values.corrections), constraint.design
    pull = design.T @ (constraint.weights * (constraint.misclosure - design @ dx))
    diagonal = abs(part.matrix.diagonal()) + design.power(2).T @ constraint.weights
    root = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    rounding = 1e-14 * abs(np.asarray(values.estimates)) * root
    return float(np.max(abs(part.rhs - part.matrix @ dx + pull) / root - rounding, initial=1e-9))


def _usable_sum(
    source: Source, part: Part, constraint: Constraint, dx: Floats, residual_sum: float
) -> float | None:
    """The stated square sum unless the variance factor refutes it; if absent, the implied one.

    Calc/Solve states the sum before clocks of whole seconds were eliminated.
    """
    implied = square_sum_for(part, constraint, dx, residual_sum)
    if part.square_sum is None:
        source.note("the square sum of O-C is derived from the variance factor.")
        return implied
    if part.square_sum > 1e3 * abs(implied):
        source.warn(
            f"its square sum of O-C, {part.square_sum:.3g}, is impossible beside its variance "
            f"factor, which implies {implied:.3g}. It is taken as unknown."
        )
        return None
    return part.square_sum
