"""The parameters of a SINEX file with their a priori values and estimates, in our units."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import FileError, listed
from neqsys.formats.sinex_parameters import apriori_rows, parameters_of
from neqsys.formats.sinex_source import NoParameters, Source
from neqsys.formats.sinex_units import in_our_units, with_conventions
from neqsys.normals import kinds
from neqsys.normals.parameters import Parameters
from sinex.document import Matrix, Sinex

_FAR_M = 1000.0


@dataclass(frozen=True, eq=False)
class Values:
    """estimates, sigmas  totals and their errors; None in a file of normal equations alone
    rows               for each row of SOLUTION/APRIORI its parameter, or -1
    """

    parameters: Parameters
    estimates: Floats | None
    sigmas: Floats | None
    rows: Integers

    @property
    def has_apriori(self) -> Mask:
        return np.isin(np.arange(len(self.parameters)), self.rows)

    @property
    def corrections(self) -> Floats | None:
        return None if self.estimates is None else self.estimates - self.parameters.apriori


def values_of(source: Source) -> Values:
    """Also brings the source's document to our units, with its matrices."""
    document = source.document
    if document.parameters.empty:
        raise _no_parameters(source)
    parameters, rows = parameters_of(source), apriori_rows(document)
    listed_here = rows >= 0
    units, factors = in_our_units(source, parameters.type, parameters.unit)
    # A priori rows have units of their own, which for inner constraints are the specification's.
    own = document.apriori["unit"].to_numpy().astype(str)
    apriori_factors = np.where(listed_here, factors[rows], 1.0)
    other = listed_here & (own != document.parameters["unit"].to_numpy().astype(str)[rows])
    if other.any():
        apriori_factors[other] = in_our_units(source, parameters.type[rows[other]], own[other])[1]
    source.document = document = _converted(document, factors, apriori_factors)

    estimates = document.estimates["value"].to_numpy() if len(document.estimates) else None
    sigmas = document.estimates["sigma"].to_numpy().copy() if len(document.estimates) else None
    apriori = np.zeros(len(parameters)) if estimates is None else estimates.copy()
    apriori[rows[listed_here]] = document.apriori["value"].to_numpy()[listed_here]
    parameters = parameters.with_columns(unit=units, apriori=apriori)
    if estimates is not None:
        estimates = _totals(source, parameters, estimates, rows[listed_here])
        parameters = _with_exponents_mended(source, parameters, estimates)
    best = parameters.apriori if estimates is None else estimates
    return Values(with_conventions(source, parameters, best), estimates, sigmas, rows)


def _no_parameters(source: Source) -> FileError:
    blocks = [name for name in source.document.block_lines if not name.startswith("FILE/")]
    held = f"only {listed(blocks, 4)}" if blocks else "and no data at all"
    cut = any("%ENDSNX" in remark for remark in source.document.remarks)
    kind, advice = (FileError, "looks cut short") if cut else (NoParameters, "is not a solution")
    return kind(source.path, f"holds no estimates or normal equations, {held}. The file {advice}.")


def _converted(document: Sinex, factors: Floats, apriori_factors: Floats) -> Sinex:
    """With x' = f x: values and sigmas times f, the right-hand side over f, matrices to match."""
    if np.all(factors == 1) and np.all(apriori_factors == 1):
        return document
    tables = {}
    for name, by in (("estimates", factors), ("apriori", apriori_factors)):
        if len(table := getattr(document, name)):
            tables[name] = table.assign(value=table["value"] * by, sigma=table["sigma"] * by)
    if len(vector := document.normal_vector) == len(factors):
        tables["normal_vector"] = vector.assign(value=vector["value"] / factors)
    return replace(
        document,
        **tables,
        estimate_matrix=_scaled(document.estimate_matrix, factors),
        apriori_matrix=_scaled(document.apriori_matrix, apriori_factors),
        normal_matrix=_scaled(document.normal_matrix, factors),
    )


def _scaled(matrix: Matrix | None, factors: Floats) -> Matrix | None:
    if matrix is None:
        return None
    if matrix.kind == "CORR":
        change = sp.diags_array((factors - 1) * matrix.values.diagonal())
        return replace(matrix, values=matrix.values + change)
    scale = sp.diags_array(factors if matrix.kind == "COVA" else 1 / factors)
    return replace(matrix, values=scale @ matrix.values @ scale)


def _totals(source: Source, parameters: Parameters, estimates: Floats, rows: Integers) -> Floats:
    """Some producers state corrections as estimates. Positions and gravity fields show it."""
    telling = parameters.is_type(*kinds.POSITIONS, *kinds.GRAVITY)
    if not abs(estimates[telling]).max(initial=0) < 0.01 * abs(parameters.apriori[telling]).max(
        initial=0
    ):
        return estimates.copy()
    if abs(parameters.apriori[telling]).max() > 1e8:
        return estimates.copy()
    source.note("SOLUTION/ESTIMATE holds corrections, so the a priori values are added to it.")
    totals = estimates.copy()
    totals[rows] += parameters.apriori[rows]
    return totals


def _with_exponents_mended(source: Source, parameters: Parameters, estimates: Floats) -> Parameters:
    """An a priori coordinate that is its estimate times a power of ten was misprinted."""
    apriori = parameters.apriori.copy()
    far = parameters.is_type(*kinds.POSITIONS) & (abs(estimates - apriori) > _FAR_M)
    rows = np.flatnonzero(far & (apriori != 0) & (estimates != 0))
    if not len(rows):
        return parameters
    powers = np.round(np.log10(abs(estimates[rows])) - np.log10(abs(apriori[rows])))
    mended = apriori[rows] * 10.0 ** np.clip(powers, -30, 30)
    fits = abs(mended - estimates[rows]) < 10.0
    if fits.any():
        source.warn(
            f"the a priori value of {listed(parameters[rows[fits]].names())} has a wrong exponent, "
            "to judge by its estimate. The exponent is mended."
        )
    apriori[rows[fits]] = mended[fits]
    return parameters.with_columns(apriori=apriori)
