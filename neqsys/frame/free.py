"""Strip the datum information that a system still carries."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neqsys.errors import InputError
from neqsys.frame.helmert_design import frame_motion, independent_components, parse_components
from neqsys.frame.stations import Stations
from neqsys.linalg.matrices import dense, mirror_lower
from neqsys.linalg.solvers import require_memory
from neqsys.normals.equations import MAIN, NormalEquations
from neqsys.normals.metadata import FREED
from neqsys.normals.part import Part, sum_if_known

# Information below this share of the diagonal is rounding: the component is free already.
_ALREADY_FREE = 1e-13


def free(equations: NormalEquations, components: str | Sequence[str]) -> NormalEquations:
    """Let the frame move freely by these components, such as "t,r,s", and by their rates.

    With A the motion of all parameters, this adds the components as unknowns and eliminates
    them: N - NA (AᵀNA)⁻¹ AᵀN. The shape of the network stays as it is.
    """
    names, stations = parse_components(components), Stations.of(equations.parameters)
    if len(stations) == 0:
        raise InputError(f"{equations.metadata.name or 'the system'} has no stations to free.")
    require_memory(
        24 * len(equations) ** 2,
        f"freeing {len(equations):,} parameters",
        "Free each input before stacking.",
    )
    motion = np.hstack(
        [
            frame_motion(
                equations.parameters, independent_components(group.apriori_m, names), rates
            )
            for rates, group in ((False, stations), (True, stations.moving()))
        ]
    )
    root = np.sqrt(abs(equations.matrix.diagonal()))[:, None]
    sizes, turn = np.linalg.svd(root * motion, full_matrices=False)[1:]
    motion = motion @ (turn.T / np.where(sizes > 1e-12 * sizes[0], sizes, np.inf))
    pull = equations.matrix @ motion
    values, turn = np.linalg.eigh(motion.T @ pull)
    held = abs(values) > _ALREADY_FREE
    pull, load = pull @ turn[:, held], equations.rhs @ motion @ turn[:, held]
    weighted = pull / values[held]
    part = Part(
        mirror_lower(dense(equations.matrix) - weighted @ pull.T),
        equations.rhs - weighted @ load,
        sum_if_known(equations.square_sum, -float(load @ (load / values[held]))),
        equations.observations,
    )
    named, eliminated = (
        equations.named(equations.metadata.name),
        equations.eliminated + int(held.sum()),
    )
    step = f"{FREED} {', '.join(names)}" if held.any() else f"found {', '.join(names)} free"
    return replace(named, parts={MAIN: part}, eliminated=eliminated).after(step)
