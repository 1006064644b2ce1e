"""Take out of an input's weights what its producer's datum, not its data, put there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy.sparse as sp

from neqsys.arrays import Floats
from neqsys.errors import listed, warn
from neqsys.frame.helmert_design import COMPONENTS, frame_motion
from neqsys.linalg.matrices import Matrix, added, is_sparse, placed_sparse
from neqsys.normals import kinds
from neqsys.normals.equations import MAIN, NormalEquations
from neqsys.normals.metadata import Metadata
from neqsys.normals.part import Part, sum_if_known

# By type: the component that moves it, the sigma below which it was held and not measured, and
# the sigma of the offset that it then gets, in ms and m.
_HELD = {
    "UT": ("rz", 0.002, 0.1),
    "XGC": ("tx", 5e-5, 0.05),
    "YGC": ("ty", 5e-5, 0.05),
    "ZGC": ("tz", 5e-5, 0.05),
}
_LOOSE_M, _USUAL_M = 0.1, 0.003


def has_sigmas_only(equations: NormalEquations) -> bool:
    matrix = equations.matrix
    return is_sparse(matrix) and matrix.size <= len(equations)


def with_held_released(equations: NormalEquations) -> NormalEquations:
    """With an unknown offset on UT and the geocentre where the producer held them tightly.

    Satellites cannot measure UT, so each centre holds it to another prediction. Taken as
    measured, a difference of 0.05 ms would turn two networks by 23 mm against each other.
    """
    parameters, total = equations.parameters, equations.total
    types = [kind for kind in _HELD if (parameters.type == kind).any()]
    types = [kind for kind in types if kind != "UT" or equations.metadata.technique != "R"]
    motion, released = frame_motion(parameters, COMPONENTS) if types else np.empty(0), []
    for kind in types:
        (component, tight, sigma), along = _HELD[kind], 1.0 * (parameters.type == kind)
        pull, moved = total.matrix @ along, motion[:, COMPONENTS.index(component)]
        own, against_frame = along @ pull, pull @ moved / moved[along.argmax()]
        if against_frame < max(tight**-2, own / 2):
            continue
        rows, load, weight = np.flatnonzero(pull), along @ total.rhs, own + sigma**-2
        loss = placed_sparse(-np.outer(pull[rows], pull[rows]) / weight, rows, len(pull))
        square_sum = sum_if_known(total.square_sum, -(load**2) / weight)
        rhs = total.rhs - pull * load / weight
        total = replace(total, matrix=added(total.matrix, loss), rhs=rhs, square_sum=square_sum)
        released.append(kind)
    if not released:
        return equations
    note = (
        f"{listed(released)} that an input holds tightly is taken as held, not measured, and gets "
        "an offset of its own there."
    )
    metadata = replace(equations.metadata, notes=(*equations.metadata.notes, note))
    return replace(equations, parts={MAIN: total}, metadata=metadata)


def typical_sigma_m(equations: NormalEquations) -> float:
    """The median sigma of a coordinate, for sigmas without a matrix; NaN without stations."""
    weights = equations.matrix.diagonal()[equations.parameters.is_type(*kinds.POSITIONS)]
    return float(np.median(weights[weights > 0]) ** -0.5) if np.any(weights > 0) else np.nan


def has_loose_sigmas(equations: NormalEquations) -> bool:
    return typical_sigma_m(equations) > _LOOSE_M


def even_weights(sigmas_m: Floats, inputs: Sequence[Metadata]) -> Floats:
    """Factors that give the centres of one technique the same typical sigma; 1 for a NaN.

    Without its matrix, a centre's sigmas show its software and its datum more than its quality.
    """
    table = pd.DataFrame(
        {
            "sigma": sigmas_m,
            "technique": [each.technique for each in inputs],
            "agency": [each.agency for each in inputs],
        }
    )
    centres = table.groupby(["technique", "agency"])["sigma"]
    common = table["technique"].map(centres.median().groupby("technique").median())
    factors = ((centres.transform("median") / common) ** 2).where(table["sigma"].notna(), 1.0)
    if not np.allclose(factors, 1):
        warn(
            "sigmas without a matrix do not compare between centres, so each centre's are scaled "
            "to the same median. To use them as stated, give --weights 1,1,... a factor an input."
        )
    return np.asarray(factors)


def with_loose_sigmas_replaced(equations: NormalEquations) -> NormalEquations:
    """For sigmas without a matrix: those of a loose datum replaced by one of millimetres.

    They show the datum's geometry, and nothing of the stations' quality. One variance component
    would also shrink the input's other sigmas a thousandfold with them.
    """
    parameters, weights = equations.parameters, equations.matrix.diagonal()
    positions = parameters.is_type(*kinds.POSITIONS) & (weights > 0)
    typical_m = typical_sigma_m(equations)
    size = abs(frame_motion(parameters, COMPONENTS)).max(axis=1)
    loose = positions | ((size * weights > 0) & (weights * size**2 < _LOOSE_M**-2))
    factors = np.ones(len(weights))
    factors[loose] = (_USUAL_M * np.where(positions, 1.0, size)[loose]) ** -2 / weights[loose]
    warn(
        f"{equations.metadata.name}: sigmas of {typical_m:.2g} m are those of a loose datum. "
        f"They are replaced by {1e3 * _USUAL_M:g} mm."
    )
    matrix: Matrix = sp.diags_array(weights * factors, format="csc")
    return replace(equations, parts={MAIN: Part(matrix, equations.rhs * factors)})
