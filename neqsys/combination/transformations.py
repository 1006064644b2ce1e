"""The Helmert parameters of each input, and inner constraints on their series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from neqsys.arrays import Floats, Integers, Mask
from neqsys.combination.member import Member
from neqsys.combination.plan import helmert_components
from neqsys.errors import InputError
from neqsys.frame.harmonics import harmonics, years_since
from neqsys.frame.helmert_design import frame_motion, independent_components
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations
from neqsys.normals.parameters import Parameters

# Information below this share of what the diagonal alone would give is rounding.
_FREE = 1e-10
# An input whose sigma is so many times the median has a loose datum, and does not define ours.
_LOOSE = 10.0


def with_helmert(member: Member, rows: Parameters, core: NormalEquations, common: Mask) -> Member:
    """With those of its components that can be estimated, and their rates if it has velocities.

    A component that the input leaves free needs no parameter, and one that its stations in
    `common` with other inputs cannot show gets none.
    """
    xyz_m = core.parameters.apriori[member.stations[common]]
    names = independent_components(xyz_m, helmert_components(member.group.helmert))
    motion = frame_motion(rows, names)
    if rows.is_type(*kinds.VELOCITIES).any():
        motion = np.hstack([motion, frame_motion(rows, names, rates=True)])
        names = (*names, *(f"d{name}" for name in names))
    own = motion[member.judged]
    information, geometry = own.T @ (core.matrix @ own), (own.T * core.matrix.diagonal()) @ own
    chosen: list[int] = []
    for column in range(len(names)):
        new, possible = (_beyond(each, chosen, column) for each in (information, geometry))
        if new > _FREE * possible > 0 and new > 1e-14 * geometry[column, column]:
            chosen.append(column)
    variances = np.linalg.inv(information[np.ix_(chosen, chosen)]).diagonal()
    return replace(
        member,
        components=tuple(names[column] for column in chosen),
        motion=motion[:, chosen],
        sigmas_m=np.sqrt(abs(variances) / member.weight),
    )


def _beyond(information: Floats, chosen: list[int], column: int) -> float:
    """The information on one component that is left when the chosen ones adjust."""
    across = information[chosen, column]
    known = np.linalg.solve(information[np.ix_(chosen, chosen)], across)
    return float(information[column, column] - across @ known)


def inner_constraints(
    members: Sequence[Member],
    firsts: Integers,
    components: Sequence[str],
    parameters: Parameters,
    sigma_m: float,
) -> Constraint:
    """No offset in the series of each component, and no drift or seasonal terms if the frame has
    those: Σ h = 0, Σ t h = 0 and so on (Altamimi et al. 2007)."""
    times = np.array([each.epoch for each in members], dtype="datetime64[s]")
    years = years_since(np.sort(times)[len(times) // 2], times)
    is_frame = np.array([any(name[0] == "d" for name in each.components) for each in members])
    values = np.column_stack([np.ones(len(times)), years, harmonics(times) * ~is_frame[:, None]])
    moving, seasonal = (
        parameters.is_type(*each).any() for each in (kinds.VELOCITIES, kinds.SEASONAL)
    )
    used = np.array([True, moving, *[seasonal] * 4])
    conditions = []
    for component in components:
        offsets, rates = (_columns(members, firsts, name) for name in (component, f"d{component}"))
        if not offsets:
            raise InputError(
                f"no input has a Helmert parameter {component} for an inner constraint to hold: "
                "they leave it free, or it is not estimated. Hold it with a no-net condition, "
                "as in --datum inner:t,s+nn:r."
            )
        design = np.vstack([values[list(offsets)], np.tile(np.eye(6)[1], (len(rates), 1))])
        columns = np.array([*offsets.values(), *rates.values()])
        rows = orth(design[:, used]).T / np.sqrt(len(columns))
        conditions.append(Constraint.on(firsts[-1], columns, rows, sigma=sigma_m))
    return Constraint.joined(firsts[-1], conditions)


def _columns(members: Sequence[Member], firsts: Integers, name: str) -> dict[int, int]:
    """The column of the component, for each input that helps to define the datum."""
    places = {
        number: each.components.index(name)
        for number, each in enumerate(members)
        if name in each.components and each.group.inner
    }
    sigmas = {number: members[number].sigmas_m[place] for number, place in places.items()}
    limit = max(0.01, _LOOSE * np.percentile([*sigmas.values()] or [0], 50, method="lower"))
    return {n: int(firsts[n]) + place for n, place in places.items() if sigmas[n] <= limit}
