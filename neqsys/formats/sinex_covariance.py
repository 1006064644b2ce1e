"""Free normal equations from a SINEX file that gives a constrained solution.

By the specification, with s the variance factor, COVA and CORR hold s (N + Nc)⁻¹ and s Nc⁻¹, and
INFO holds N + Nc and Nc. The sigma columns show where a producer reads that differently.
"""

import numpy as np
import scipy.sparse as sp

import sinex
from neqsys.arrays import Floats
from neqsys.errors import listed
from neqsys.formats.sinex_constraints import Recorded, recorded_constraints
from neqsys.formats.sinex_matrices import Indefinite, covariance_of, inverse, printed_rounding
from neqsys.formats.sinex_normals import square_sum_for
from neqsys.formats.sinex_removal import Removal, Solved, judge, removed, warn_of_lost_digits
from neqsys.formats.sinex_source import Source
from neqsys.formats.sinex_statistics import Statistics, nearer, statistics_of
from neqsys.formats.sinex_values import Values
from neqsys.linalg.matrices import Matrix, as_matrix
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import ORIGINAL, NormalEquations
from sinex.document import ESTIMATE_MATRIX

# A variance factor below this is the variance of an observation in square metres.
_SMALLEST_FACTOR = 1e-3
_FIXED_SHARE = 1e-4


def from_covariance(source: Source, values: Values, matrix: sinex.Matrix) -> NormalEquations:
    """N = T - Nc and b = T dx - bc, with T the weight matrix of the estimates."""
    statistics = statistics_of(source)
    stated = statistics.variance_factor or 1.0
    solved = _solved(source, values, matrix)
    carried = _factor_in_matrix(source, values, solved.covariance, matrix.kind, stated)
    recorded = recorded_constraints(source, values)
    usual = _usual_scale(source, recorded.form, matrix.kind, carried, stated)
    removal = _fitting_removal(source, recorded, solved, usual, stated)
    weight = solved.weight
    del solved

    parameters, dx = values.parameters, np.asarray(values.corrections)
    free, constraint = removed(source, parameters, weight, dx, removal)
    warn_of_lost_digits(source, parameters, np.asarray(values.estimates), removal)
    constraint = _with_fixed(source, values, weight.diagonal(), constraint)
    observations, eliminated = statistics.counts(len(dx), len(constraint))
    freedom = (observations or 0) + len(constraint) - len(dx) - eliminated
    factor = _usable_factor(source, statistics, freedom if observations else 0)
    # The errors come back as stated: the weights keep whatever the solve will not put back.
    scale = carried * (factor or 1.0) / stated
    free, constraint = free.scaled(scale), constraint.scaled(scale)
    return NormalEquations.of(
        parameters,
        free.matrix,
        free.rhs,
        square_sum_for(free, constraint, dx, factor * freedom) if factor else None,
        observations,
        eliminated=eliminated,
        constraints={ORIGINAL: constraint},
    )


def from_sigmas(source: Source, values: Values) -> NormalEquations:
    """Each estimate as an independent observation of its parameter."""
    source.warn(
        "it has sigmas but no matrix, so its estimates get diagonal weights, and whatever "
        "constraints they were made with stay in them."
    )
    sigmas = np.asarray(values.sigmas)
    known = (sigmas > 1e-100) & (sigmas < 1e100)
    weights = np.where(known, np.where(known, sigmas, 1.0) ** -2.0, 0.0)
    fixed = _with_fixed(source, values, weights, Constraint.joined(len(sigmas), []))
    return NormalEquations.of(
        values.parameters,
        sp.diags_array(weights, format="csc"),
        weights * np.asarray(values.corrections),
        constraints={ORIGINAL: fixed},
    )


def _solved(source: Source, values: Values, matrix: sinex.Matrix) -> Solved:
    try:
        given = covariance_of(matrix)
        inverted = inverse(given)
    except Indefinite as error:
        number = source.document.parameters["number"].iloc[error.row]
        raise source.fault(
            ESTIMATE_MATRIX,
            f"{ESTIMATE_MATRIX} is not positive definite, which shows at row {number} "
            f"({values.parameters.names()[error.row]}). It is damaged, or has too few digits.",
        ) from None
    weight, covariance = (given, inverted) if matrix.kind == "INFO" else (inverted, given)
    return Solved(weight, covariance, printed_rounding(matrix))


def _factor_in_matrix(
    source: Source, values: Values, covariance: Matrix, kind: str, factor: float
) -> float:
    """The variance factor if the matrix carries it as the sigmas do, and else 1."""
    sigmas, variances = np.asarray(values.sigmas), covariance.diagonal()
    usual = 1.0 if kind == "INFO" else factor
    known = (sigmas > 0) & (variances > 0)
    if not known.any():
        return usual
    ratio = float(np.median(sigmas[known] ** 2 / variances[known]))
    if abs(ratio * usual / factor - 1) < 2e-3:
        if kind != "INFO" and factor != 1 and "calc/solve" in source.software.lower():
            source.note("Calc/Solve's covariance and sigmas are taken as without variance factor.")
            return 1.0
        return usual
    other = factor / usual
    if abs(ratio * other / factor - 1) < 2e-3:
        how = "is the plain inverse of the covariance" if kind == "INFO" else "lacks the factor"
        source.note(f"against the specification, the {kind} matrix {how}, as the sigmas show.")
        return other
    source.warn(
        f"its sigmas are {np.sqrt(ratio * usual / factor):.4g} times those of {ESTIMATE_MATRIX}. "
        "The matrix is used."
    )
    return usual


def _fitting_removal(
    source: Source, recorded: Recorded, solved: Solved, usual: float, factor: float
) -> Removal:
    """The constraints at the scale of the matrix: the first reading that does not contradict it."""
    size = solved.weight.shape[0]
    nothing = Removal(Constraint.joined(size, []), np.empty((size, 0)), np.empty(0), np.empty(0))
    if not len(recorded.constraint):
        source.note(
            "it records no constraints, so any that it was made with stay in the equations."
        )
        return nothing
    for scale in dict.fromkeys([usual, *sorted([1.0, 1 / factor, factor], reverse=True)]):
        if scale <= usual and (
            removal := judge(solved, recorded.constraint.scaled(scale), recorded.rounding)
        ):
            origin = "the a priori sigmas" if recorded.form == "SIGMA" else "its a priori matrix"
            source.note(f"{len(removal.constraint)} constraints from {origin} are removed.")
            if scale != usual:
                source.warn(
                    "its constraints fit its covariance only if one of the two lacks the variance "
                    f"factor, so their weights are taken {scale / usual:.6g} times."
                )
            return removal
    source.warn(
        "its recorded constraints are tighter than its covariance allows, so they cannot be those "
        "that it was made with. They are not removed: the equations still hold its datum."
    )
    return nothing


def _usual_scale(source: Source, form: str, kind: str, carried: float, factor: float) -> float:
    """What brings the recorded weights to the scale of the inverse of the stated covariance."""
    if form == "ROWS":
        return 1 / carried
    if form == "SIGMA":
        bernese = "bernese" in source.software.lower()
        if bernese and factor != 1 and source.document.apriori["sigma"].any():
            source.note("Bernese's a priori sigmas are taken as without the variance factor.")
        return (1.0 if bernese else factor) / carried
    if (form == "INFO") == (kind == "INFO"):
        return 1.0
    if form == "COVA":
        return factor / carried
    # A covariance beside an INFO matrix of constraints, which may or may not carry 1/s.
    matrix, sigmas = source.document.apriori_matrix, source.document.apriori["sigma"].to_numpy()
    products = sigmas**2 * as_matrix(matrix.values if matrix else 0).diagonal()
    products = products[products > 0]
    product = float(np.median(products)) if len(products) else 0.0
    if abs(product - 1) < 2e-3 and nearer(product, 1.0, factor):
        source.note("the a priori INFO matrix is taken as a plain inverse, as its sigmas show.")
        return factor / carried
    return 1 / carried


def _usable_factor(source: Source, statistics: Statistics, freedom: int) -> float | None:
    """The variance factor that a solve under the file's constraints is to return."""
    stated = statistics.variance_factor
    if stated is None:
        source.note("it states no variance factor, so its covariance is taken as at unit weight.")
        return None
    if freedom <= 0:
        source.note(
            f"without degrees of freedom, its variance factor {stated:g} stays in the weights."
        )
        return None
    if stated < _SMALLEST_FACTOR and statistics.phase_sigma is not None:
        sigma = statistics.phase_sigma
        factor = stated / sigma**2 if sigma < 0.1 else 1.0
        source.note(
            f"its variance factor {stated:g} is a phase variance in square metres. The weights are "
            f"scaled so that the factor becomes {factor:g}."
        )
        return factor
    source.note(f"its variance factor {stated:.6g} is taken out of the weights.")
    return stated


def _with_fixed(source: Source, values: Values, weights: Floats, others: Constraint) -> Constraint:
    """An estimate without any error was fixed: that is a constraint, and no observation."""
    parameters, fixed = values.parameters, np.flatnonzero(weights == 0)
    if not len(fixed):
        return others
    source.warn(
        f"{listed(parameters[fixed].names(), 4)} have a sigma of zero. They are taken as fixed: "
        "without weight in the equations, and held at their estimates by --datum original."
    )
    sigmas = np.empty(len(fixed))
    for unit in np.unique(parameters.unit[fixed]):
        strongest = weights[parameters.unit == unit].max()
        sigmas[parameters.unit[fixed] == unit] = _FIXED_SHARE / np.sqrt(strongest or 1e6)
    dx = np.asarray(values.corrections)[fixed]
    held = Constraint.on(len(parameters), fixed, misclosure=dx, sigma=np.clip(sigmas, 1e-99, 1e99))
    return Constraint.joined(len(parameters), [others, held])
