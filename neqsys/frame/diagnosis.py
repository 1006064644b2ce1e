"""Find the defect of a system: its free and weak Helmert components, and all else that is loose."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from neqsys.arrays import Floats, Integers, Mask
from neqsys.frame.defect import Defect
from neqsys.frame.factored import Factored, Held
from neqsys.frame.helmert_design import COMPONENTS, RADIUS_M, RATES
from neqsys.frame.loose_parts import leaving_still, rigid_groups, taking_part
from neqsys.frame.stations import Stations
from neqsys.frame.strength import Limits, Motions, Strength, Verdict
from neqsys.linalg.inverse import NotPositiveDefinite
from neqsys.linalg.matrices import pivot_rows, unit_scale
from neqsys.linalg.null_space import NEGATIVE, null_space
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.equations import NormalEquations
from neqsys.normals.parameters import Parameters
from neqsys.quantities import length_m

_DEGREE_ONE = {"tx": ("C11", "CN:1:1"), "ty": ("S11", "SN:1:1"), "tz": ("C10", "CN:1:0")}


def defect(
    equations: NormalEquations,
    *,
    stations: Sequence[str] | None = None,
    weak_above: str | float = "10mm",
    free_above: str | float = "100m",
    solver: str = "auto",
) -> Defect:
    """Diagnose the free system. `stations` are those whose Helmert components are judged."""
    limits = Limits(length_m(weak_above), length_m(free_above))
    held = Held(equations.matrix, Constraint.joined(len(equations), []))
    return diagnose(held, Stations.of(equations.parameters).named(stations), limits, solver)


def examine(held: Held, stations: Stations, solver: str) -> tuple[Factored, Strength] | None:
    """Factor and weigh a system that lacks at most a datum; None if it lacks more."""
    if np.any(held.diagonal <= 0):
        return None
    motions = Motions.of(stations)
    try:
        factored = Factored(held, motions.basis, solver)
        return factored, Strength.of(factored, motions)
    except NotPositiveDefinite:
        return None


def described(verdict: Verdict, parameters: Parameters, diagonal: Floats) -> Defect:
    """The defect of a system that lacks nothing but a datum."""
    names = (*COMPONENTS, *(RATES if set(RATES) & set(verdict.sigma_m) else ()))
    sigmas = {name: verdict.sigma_m.get(name, np.inf) for name in names}
    moved = taking_part(verdict.directions, diagonal)
    moved &= ~parameters.is_type(*kinds.POSITIONS, *kinds.VELOCITIES)
    return Defect(
        verdict.directions.shape[1],
        verdict.free,
        verdict.weak,
        {name: 1e3 * sigma if np.isfinite(sigma) else None for name, sigma in sigmas.items()},
        coupled=tuple(dict.fromkeys(parameters.type[moved].tolist())),
        indefinite=verdict.indefinite,
        geocentre=_geocentre(verdict, parameters),
    )


def _geocentre(verdict: Verdict, parameters: Parameters) -> dict[str, str]:
    """For each weak translation, the coefficient of degree 1 that follows it by more than half."""
    found = {}
    for name, moves in zip(verdict.weak, verdict.weak_moves.T, strict=True):
        if name in _DEGREE_ONE:
            label, pattern = _DEGREE_ONE[name]
            if np.any(np.sqrt(3) * RADIUS_M * moves[parameters.matches(pattern)] > 0.5):
                found[name] = label
    return found


def diagnose(held: Held, stations: Stations, limits: Limits, solver: str) -> Defect:
    """Pin whatever is loose beyond a datum, name it, and judge the network that remains."""
    parameters = stations.parameters
    unobserved = held.diagonal <= 0
    negative = bool(np.any(held.diagonal < 0))
    held = _pinned(held, np.flatnonzero(unobserved))
    stations = stations[~unobserved[stations.rows].any(axis=1)]
    extra, verdict, lowest = _pinned_until_regular(held, stations, limits, solver)
    loose, networks = np.zeros(len(parameters), dtype=bool), []
    if extra.shape[1] or not Motions.of(stations).are_pure(verdict.directions):
        vectors = np.hstack([extra, verdict.directions])
        groups = [stations[group] for group in rigid_groups(stations, vectors, held.diagonal)]
        main = Motions.of(groups[0] if groups else stations[np.arange(0)])
        extra = leaving_still(vectors, main.rows, held.diagonal)
        networks = [tuple(dict.fromkeys(group.sites.tolist())) for group in groups]
        grouped = np.concatenate([main.rows, *(Motions.of(group).rows for group in groups[1:])])
        loose = taking_part(leaving_still(vectors, grouped, held.diagonal), held.diagonal)
        rest, verdict, _ = _pinned_until_regular(
            _pinning(held, extra), main.stations, limits, solver
        )
        extra = np.hstack([extra, rest])
    datum = described(verdict, parameters, held.diagonal)
    return replace(
        datum,
        rank_defect=min(datum.rank_defect + int(unobserved.sum()) + extra.shape[1], len(loose)),
        unobserved=_labels(parameters, unobserved),
        networks=tuple(networks) if len(networks) > 1 else (),
        undetermined=_labels(parameters, loose),
        indefinite=datum.indefinite or negative or lowest < NEGATIVE,
    )


def _pinned_until_regular(
    held: Held, stations: Stations, limits: Limits, solver: str
) -> tuple[Floats, Verdict, float]:
    """The null vectors, unless a datum is all that lacks; the verdict with them pinned; and
    their lowest scaled eigenvalue."""
    found, lowest = np.empty((len(held.diagonal), 0)), 0.0
    while (examined := examine(held, stations, solver)) is None:
        wide = held.wide.design.toarray().T
        values, vectors = null_space(held.without_wide, wide, held.wide.weights)
        found, lowest = np.hstack([found, vectors]), min(lowest, values[0])
        held = _pinning(held, vectors, max(1.0, -1e3 * values[0]))
    return found, examined[1].verdict(limits), lowest


def _pinning(held: Held, vectors: Floats, strength: float = 1.0) -> Held:
    """With one parameter held for each direction."""
    return _pinned(held, pivot_rows(vectors / unit_scale(held.diagonal)[:, None]), strength)


def _pinned(held: Held, rows: Integers, strength: float = 1.0) -> Held:
    weights = 2 * strength * np.where(held.diagonal[rows] == 0, 1.0, abs(held.diagonal[rows]))
    return held.with_more(Constraint.on(len(held.diagonal), rows, sigma=weights**-0.5))


def _labels(parameters: Parameters, chosen: Mask) -> tuple[str, ...]:
    """Names of the chosen rows, with a station's three rows as one pattern."""
    own = parameters[chosen]
    names = np.array(own.names(), dtype=object)
    for prefix, types in (("STA*:", kinds.POSITIONS), ("VEL*:", kinds.VELOCITIES)):
        rows = np.flatnonzero(own.is_type(*types))
        _, where, counts = np.unique(own.site[rows], return_inverse=True, return_counts=True)
        whole = rows[counts[where] >= 3]
        names[whole] = np.strings.add(prefix, own.site[whole])
    return tuple(dict.fromkeys(map(str, names)))
