"""The small part of an arc that a campaign stacks."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from neqsys.analysis.linear import ORBIT_FITS, ORBIT_PARTIALS
from neqsys.arc.ambiguities import PASSES
from neqsys.arc.orientation import ORIENTATION
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations
from neqsys.normals.kinds import STATIC

# Tables on the ambiguities and orbits. They would be most of a long stack.
_OF_THE_REST = (PASSES, ORBIT_FITS, ORBIT_PARTIALS)


def frame_part(arc: NormalEquations) -> NormalEquations:
    """Stations, gravity and Earth orientation, with the ambiguity conditions still apart."""
    kept = arc.parameters.is_type(*STATIC, *ORIENTATION)
    if kept.all() or not kept.any():
        return arc
    reduced = arc.eliminate(~kept)[0]
    constraints = {name: _compact(each) for name, each in reduced.constraints.items()}
    tables = {name: each for name, each in arc.metadata.tables.items() if name not in _OF_THE_REST}
    metadata = replace(reduced.metadata, tables=tables)
    return replace(reduced, constraints=constraints, metadata=metadata)


def _compact(constraint: Constraint) -> Constraint:
    """The same conditions with fewer entries: W^½ [C c] = Q R, and R takes its place.

    Thousands of double differences each touch every frame parameter. The rows below R's
    triangle are empty, and stay so that the degrees of freedom count them.
    """
    count, size = constraint.design.shape
    if count <= size + 1:
        return constraint
    rows = np.column_stack([constraint.design.toarray(), constraint.misclosure])
    upper = np.asarray(np.linalg.qr(np.sqrt(constraint.weights)[:, None] * rows, mode="r"))
    design = sp.csr_array(upper[:, :-1])
    design.resize(count, size)
    return Constraint(design, np.pad(upper[:, -1], (0, count - size - 1)), np.ones(count))
