"""The orbits and clocks of an arc's solution, and how its orbits lie against the given ones."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neqsys.arc.links import OrbitPartials
from neqsys.arc.runs import Outcome
from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S, SPEED_OF_LIGHT_M_S
from neqsys.earth.time import Epochs
from neqsys.frame.helmert_design import COMPONENTS, helmert_design
from neqsys.observe.clock_products import Clocks
from neqsys.observe.grace import SP3_NAMES
from neqsys.orbit.tabulated import TabulatedOrbits

AGENCY = "NEQ"
GPS = "GPS"
_GPS_STEP_S, _LOW_STEP_S = 300.0, 30.0
# A reference clock that keeps this close to a line is an atomic one, and the line is truer than
# the code observations that it was read from.
_STEADY_M = 3.0


@dataclass(frozen=True, eq=False)
class FinalOrbit:
    """Terrestrial positions under the solution, with their partials by the layout's parameters."""

    position_m: Floats
    partials: OrbitPartials


def final_orbits(outcome: Outcome) -> dict[str, FinalOrbit]:
    """Of each satellite that is estimated, at the epochs of its SP3 file."""
    arc, orbits = outcome.arc, {}
    grids = {low: _epochs(outcome, low) for low in (False, True)}
    axes = {low: arc.products.models.rotation.matrices(epochs) for low, epochs in grids.items()}
    for step in outcome.steps:
        change = step.system.linear.changes(step.fit.dx)
        for name, motion in step.system.linear.motions.items():
            low = name not in arc.satellites
            track, own = motion.terrestrial(grids[low].seconds, axes[low])
            free = np.isin(own.columns, step.system.linear.columns)
            position_m = track.position_m[0] + own.partials @ change[own.columns]
            orbits[name] = FinalOrbit(
                position_m, OrbitPartials(own.columns[free], own.partials[..., free])
            )
    return orbits


def _epochs(outcome: Outcome, low: bool) -> Epochs:
    return Epochs(outcome.arc.day, np.arange(0.0, DAY_S + 1, _LOW_STEP_S if low else _GPS_STEP_S))


def _given_m(outcome: Outcome, name: str) -> Floats | None:
    """The tabulated orbit among the inputs, at the epochs of the satellite's SP3 file."""
    if name in outcome.arc.satellites:
        return outcome.arc.products.orbits.state(name, _epochs(outcome, False))[0]
    table = next(one.given for one in outcome.arc.low if one.name == name)
    return table.state(table.satellites[0], _epochs(outcome, True))[0] if table else None


def gps_table(outcome: Outcome, orbits: dict[str, FinalOrbit], clocks: Clocks) -> TabulatedOrbits:
    """The estimated orbits, and as given those that were held."""
    arc, times = outcome.arc, _epochs(outcome, False).times
    positions_m = [
        orbits[n].position_m if n in orbits else _given_m(outcome, n) for n in arc.satellites
    ]
    return TabulatedOrbits(
        times,
        tuple(arc.satellites),
        np.array(positions_m).swapaxes(0, 1),
        clocks_s=clocks.at(times, arc.satellites),
        frame=arc.products.orbits.frame,
        agency=AGENCY,
    )


def low_table(outcome: Outcome, orbits: dict[str, FinalOrbit]) -> TabulatedOrbits:
    """The low orbits, over the span of each satellite's observations."""
    arc, times = outcome.arc, _epochs(outcome, True).times
    positions_m = np.stack([orbits[one.name].position_m for one in arc.low], axis=1)
    margin = np.timedelta64(max(arc.settings.gps.step_s, 60), "s")
    for column, one in enumerate(arc.low):
        first, last = one.member.tracking.time.min(), one.member.tracking.time.max()
        positions_m[(times < first - margin) | (times > last + margin), column] = np.nan
    names = tuple(sp3_names(outcome).values())
    return TabulatedOrbits(
        times, names, positions_m, frame=arc.products.orbits.frame, agency=AGENCY
    )


def sp3_names(outcome: Outcome) -> dict[str, str]:
    """Three characters for each low satellite: its given orbit's, its own, or spare ones."""
    low = outcome.arc.low
    known = {
        one.name: one.given.satellites[0] if one.given else SP3_NAMES.get(one.name) for one in low
    }
    spare = (name for number in range(99, 0, -1) if (name := f"L{number:02}") not in known.values())
    return {name: short or next(spare) for name, short in known.items()}


def final_clocks(outcome: Outcome) -> Clocks:
    """Satellite and receiver clocks at the epochs where they were observed or given."""
    arc = outcome.arc
    receiver_m, satellite_m = np.full(arc.shape[:2], np.nan), arc.product_clocks_m
    for step in outcome.steps:
        state, found = step.system.state, step.fit.clocks
        receiver_m = np.where(
            np.isnan(receiver_m), state.receiver_clock_m + found.receiver_m, receiver_m
        )
        if not step.system.linear.clocks_fixed:
            satellite_m = state.satellite_clock_m + found.satellite_m
    clocks_m, reference = (
        np.hstack([satellite_m, receiver_m]),
        outcome.steps[0].system.state.reference,
    )
    if reference is not None:
        clocks_m -= _departure_m(arc.epochs.seconds, receiver_m[:, reference])[:, None]
    names = (*arc.satellites, *arc.receivers)
    clocks = Clocks(arc.epochs.times, names, clocks_m / SPEED_OF_LIGHT_M_S, agency=AGENCY)
    return clocks if reference is None else replace(clocks, reference=arc.receivers[reference])


def _departure_m(seconds: Floats, clock_m: Floats) -> Floats:
    """A steady clock minus its line; zero for any other, and where it is absent."""
    known, departure_m = np.isfinite(clock_m), np.zeros(len(seconds))
    if known.sum() > 2:
        line = np.polynomial.Polynomial.fit(seconds[known], clock_m[known], 1)
        departure_m[known] = clock_m[known] - line(seconds[known])
    return departure_m * (np.std(departure_m) < _STEADY_M)


def orbit_helmert_tables(
    outcome: Outcome, orbits: dict[str, FinalOrbit]
) -> dict[str, pd.DataFrame]:
    """Helmert parameters h from the given orbits to the solution's, and ∂h/∂x for other solutions.

    There is one group of all GPS satellites, and one for each low satellite. Another solution
    x' of the same equations has h' = h + Σ ∂h/∂x (x' - x). Rotation and scale are lengths at
    the Earth's surface.
    """
    arc = outcome.arc
    groups = {one.name: [one.name] for one in arc.low}
    if members := [name for name in arc.satellites if name in orbits]:
        groups = {GPS: members, **groups}
    fits, maps = [], []
    for group, names in groups.items():
        final_m = np.array([orbits[name].position_m for name in names])
        given = [_given_m(outcome, name) for name in names]
        change_m = final_m - np.array(
            [np.full_like(final_m[0], np.nan) if g is None else g for g in given]
        )
        compared = np.isfinite(change_m[..., 0])
        used = compared if compared.any() else ~compared
        design = helmert_design(final_m.reshape(-1, 3)) * np.repeat(used, 3)[:, None]
        projector = np.linalg.solve(design.T @ design, design.T).reshape(7, *final_m.shape)
        h = (
            np.tensordot(projector, np.nan_to_num(change_m), 3)
            if compared.any()
            else np.full(7, np.nan)
        )
        rms_m = np.sqrt(3 * np.mean(change_m[compared] ** 2)) if compared.any() else np.nan
        fits.append(
            {
                "day": str(arc.day),
                "group": group,
                **dict(zip(COMPONENTS, h, strict=True)),
                "rms_3d_m": rms_m,
            }
        )
        slopes = np.zeros((len(arc.layout), 7))
        for place, name in enumerate(names):
            own = orbits[name].partials
            slopes[own.columns] += np.tensordot(projector[:, place], own.partials, 2).T
        maps.append(_slope_table(outcome, group, slopes))
    if not groups:
        return {}
    return {
        "orbit_helmert": pd.DataFrame(fits),
        "orbit_helmert_partials": pd.concat(maps, ignore_index=True),
    }


def _slope_table(outcome: Outcome, group: str, slopes: Floats) -> pd.DataFrame:
    columns = outcome.stored.columns
    rows = np.flatnonzero(np.isin(columns, np.flatnonzero(slopes.any(axis=1))))
    table = outcome.stored.equations.parameters[rows].table[
        ["type", "site", "point", "solution", "epoch"]
    ]
    by_component = dict(zip(COMPONENTS, slopes[columns[rows]].T, strict=True))
    return table.assign(
        day=str(outcome.arc.day), group=group, value=outcome.values[rows], **by_component
    )
