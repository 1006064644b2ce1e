"""Observed minus computed and the partials of one stage, at the present values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from neqsys.arc.dense_rows import DenseRows
from neqsys.arc.intervals import node_shares
from neqsys.arc.kband import KBAND
from neqsys.arc.lasers import SLR
from neqsys.arc.links import Design, OrbitPartials
from neqsys.arc.motion import Motion
from neqsys.arc.setup import Arc
from neqsys.arc.state import Stage, State
from neqsys.arrays import Floats, Integers, Mask
from neqsys.linalg import threads
from neqsys.observe.ranges import Links, Tracks, ranges
from neqsys.orbit.propagate import Trajectory, propagate

# An error of 1e-9 in a coefficient of the next degree accelerates a GPS satellite by 1e-14 m/s².
_DEGREE_FELT_BY_GPS = 8


@dataclass(frozen=True, eq=False)
class Linear:
    """The observation equations of a stage, without weights. Designs count in `columns`."""

    arc: Arc
    stage: Stage
    state: State
    """The values that it is linearised at, with the orbits and the sky that go with them."""
    columns: Integers
    """What is estimated, rising: rows of the layout, then its length plus the number of a pass."""
    rows: slice
    """The links that take part."""
    reduced_m: Floats
    """(2, links): code and phase."""
    design: Design
    dense: Mapping[tuple[str, int], DenseRows]
    motions: Mapping[str, Motion]

    @property
    def links(self) -> Links:
        return self.arc.observed.links[self.rows]

    @property
    def clocks_fixed(self) -> bool:
        return self.arc.settings.clocks == "fixed" or not self.stage.ground

    def changes(self, dx: Floats) -> Floats:
        """The corrections to the whole layout: zero for what the stage holds."""
        change = np.zeros(len(self.arc.layout))
        own = self.columns < len(change)
        change[self.columns[own]] = dx[own]
        return change


def linearise(arc: Arc, stage: Stage, state: State) -> Linear:
    observed, layout, stations = arc.observed, arc.layout, len(arc.sites)
    rows = slice(
        0 if stage.ground else observed.ground_count,
        None if stage.onboard else observed.ground_count,
    )
    links = observed.links[rows]
    free = _free(arc, stage)
    passes = (np.cumsum(state.pass_starts) - 1)[rows]
    first = passes[0] if len(passes) else 0
    columns = np.concatenate([np.flatnonzero(free), len(layout) + np.unique(passes)])
    # The place of each row of the layout among the columns. The last entry serves for "none".
    place = np.append(np.where(free, np.cumsum(free) - 1, -1), -1)

    motions = _motions(arc, stage, state, free)
    sky, satellite_orbits = _tracks(arc, state.sky, arc.satellites, motions, place)
    receivers, receiver_orbits = _tracks(
        arc, arc.scene.receiver_tracks, arc.receivers, motions, place
    )
    receivers.position_m[:stations] = state.values[layout.stations][:, None]
    path = ranges(links, sky, receivers, (state.receiver_clock_m - observed.tag_offset_m).T)

    computed_m = path.range_m + state.receiver_clock_m[links.epoch, links.receiver]
    computed_m -= state.satellite_clock_m[links.epoch, links.satellite]
    slots, partials = _station_partials(arc, stage, links, path.direction, observed.mapping[rows])
    change = np.append(state.values - layout.parameters.apriori, 0.0)
    if change[slots[..., 3:]].any():
        computed_m += np.vecdot(
            partials[:, 3:], change[slots[..., 3:]][links.epoch, links.receiver]
        )
    ambiguity = np.count_nonzero(free) + passes - first
    design = Design(
        len(columns),
        ambiguity,
        place[slots],
        partials,
        path.direction,
        satellite_orbits,
        receiver_orbits,
    )
    orbits = {**state.orbits, **{name: motion.orbit for name, motion in motions.items()}}
    return Linear(
        arc,
        stage,
        replace(state, sky=sky, orbits=orbits),
        columns,
        rows,
        observed.values_m[:, rows] - computed_m,
        design,
        {key: _placed(each, place) for key, each in _dense(arc, stage, state, motions).items()},
        motions,
    )


def _free(arc: Arc, stage: Stage) -> Mask:
    layout, low = arc.layout, {one.name for one in arc.low}
    groups = [
        rows
        for name, rows in layout.orbits.items()
        if (stage.onboard if name in low else stage.ground)
    ]
    if stage.ground:
        groups += [layout.stations, layout.zenith, layout.gradients, layout.orientation]
    groups += [layout.gravity] * stage.gravity + list(layout.kband) * stage.kband
    free = np.zeros(len(layout), dtype=bool)
    for rows in groups:
        free[rows] = True
    return free


def _motions(arc: Arc, stage: Stage, state: State, free: Mask) -> dict[str, Motion]:
    """The orbits that the stage estimates, integrated anew if their values have changed."""
    layout, values = arc.layout, state.values
    if arc.environment is None:
        return {}
    field = arc.environment.models.gravity.with_values(arc.coefficients, values[layout.gravity])
    environment = arc.environment.with_gravity(field)
    estimated = arc.coefficients if stage.gravity else ()
    felt_by_gps = tuple(each for each in estimated if each.degree <= _DEGREE_FELT_BY_GPS)
    turned = (values - layout.parameters.apriori)[layout.orientation]

    def motion(name: str) -> Motion:
        orbit, own = state.orbits.get(name), layout.orbits[name]
        coefficients = felt_by_gps if name in arc.satellites else estimated
        if orbit is None or not _is_current(orbit, values[own], field.cs, len(coefficients)):
            dynamics = arc.orbits[name].with_values(values[own])
            orbit = propagate(environment, dynamics, coefficients=coefficients)
        columns = np.concatenate([own, layout.gravity[: len(coefficients)]])
        return Motion(orbit, columns, layout.orientation, turned)

    # Low orbits take longest, and come last in the layout.
    names = [name for name, rows in reversed(list(layout.orbits.items())) if free[rows[0]]]
    return dict(zip(names, threads.each(motion, names), strict=True))


def _is_current(orbit: Trajectory, values: Floats, field: Floats, coefficients: int) -> bool:
    return (
        len(orbit.coefficients) == coefficients
        and np.array_equal(orbit.dynamics.values, values)
        and np.array_equal(orbit.environment.models.gravity.cs, field)
    )


def _tracks(
    arc: Arc, held: Tracks, names: list[str], motions: Mapping[str, Motion], place: Integers
) -> tuple[Tracks, dict[int, OrbitPartials]]:
    """A copy of the tracks with the estimated orbits put in, and the partials of those."""
    tracks, partials = Tracks.joined(held), {}
    for index, name in enumerate(names):
        if name in motions:
            track, own = motions[name].terrestrial(arc.epochs.seconds, arc.axes)
            tracks.position_m[index], tracks.velocity_m_s[index] = (
                track.position_m[0],
                track.velocity_m_s[0],
            )
            free = place[own.columns] >= 0
            partials[index] = OrbitPartials(
                place[own.columns][free], own.partials.compress(free, axis=2)
            )
    return tracks, partials


def _station_partials(
    arc: Arc, stage: Stage, links: Links, direction: Floats, mapping: Floats
) -> tuple[Integers, Floats]:
    """Rows of the layout (epochs, receivers, slots) and partials (links, slots).

    The slots are x, y and z, then the nodes on both sides for the zenith delay and each gradient.
    """
    layout, (epochs, receivers, _) = arc.layout, arc.shape
    if not stage.ground:
        return np.full((epochs, receivers, 3), -1), np.zeros((len(links), 3))
    slots = [np.broadcast_to(layout.stations, (epochs, *layout.stations.shape))]
    partials = [-direction]
    series = (layout.zenith, layout.gradients[:, 0], layout.gradients[:, 1])
    for nodes, factor in zip(series, mapping.T, strict=True):
        acting, shares = node_shares(nodes.shape[1], arc.epochs.seconds)
        slots.append(nodes[:, acting].swapaxes(0, 1))
        partials.append(factor[:, None] * shares.take(links.epoch, axis=0))
    for_low = ((0, 0), (0, len(arc.low)), (0, 0))
    return np.pad(np.concatenate(slots, axis=2), for_low, constant_values=-1), np.hstack(partials)


def _dense(
    arc: Arc, stage: Stage, state: State, motions: Mapping[str, Motion]
) -> dict[tuple[str, int], DenseRows]:
    dense = {}
    for number, ranging in enumerate(arc.rangings if stage.kband else ()):
        first, second = (motions[name] for name in ranging.satellites)
        dense[KBAND, number] = ranging.rows(first, second, arc.layout.kband[number], state.values)
    for number, target in enumerate(arc.targets if stage.slr else ()):
        if target.name in motions:
            dense[SLR, number] = target.rows(motions[target.name])
    return dense


def _placed(rows: DenseRows, place: Integers) -> DenseRows:
    free = place[rows.columns] >= 0
    design = rows.design if free.all() else rows.design[:, free]
    return replace(rows, columns=place[rows.columns][free], design=design)
