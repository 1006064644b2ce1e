"""The observation equations of a stage with one set of weights: normals and residuals."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from neqsys.arc.accumulate import accumulate
from neqsys.arc.clocks import ClockFit, ClockNetwork
from neqsys.arc.linearise import Linear
from neqsys.arc.links import Links
from neqsys.arc.residuals import Residuals, recover, right_hand_side
from neqsys.arc.state import State
from neqsys.arrays import Floats, Integers, Mask
from neqsys.normals.part import MAIN, Part
from neqsys.observe.gps import noise_growth
from neqsys.observe.ranges import Tracks

Key = tuple[str, int]


@dataclass(frozen=True, eq=False)
class Fit:
    """What is left of the observations after the corrections dx and their clocks."""

    dx: Floats
    gps_m: Floats
    """(2, links): code and phase, also where rejected. NaN where a clock is not known."""
    clocks: ClockFit
    dense: Mapping[Key, Floats]


@dataclass(frozen=True, eq=False)
class Weighted:
    """`state` is that of the linearisation, but for what it accepts and its variances."""

    linear: Linear
    state: State

    def gps_types(self) -> Iterator[tuple[str, int, slice]]:
        """Each type of GPS observation in the stage, 0 for code or 1 for phase, and its links."""
        stage = self.linear.stage
        split = self.linear.arc.observed.ground_count * stage.ground
        places = [("ground", slice(0, split))] * stage.ground + [
            ("onboard", slice(split, None))
        ] * stage.onboard
        for place, rows in places:
            yield f"{place}_code", 0, rows
            yield f"{place}_phase", 1, rows

    def type_weight(self, kind: str) -> float:
        """f / σ², over the type's variance component."""
        own = self.linear.arc.settings.weights.of(kind)
        return own.factor / own.sigma**2 / self.state.variances.get(kind, 1.0)

    @cached_property
    def offered(self) -> Floats:
        """(2, links): the weights if every observation were accepted."""
        linear, arc = self.linear, self.linear.arc
        weights, links = np.zeros(linear.reduced_m.shape), linear.links
        for kind, signal, rows in self.gps_types():
            weights[signal, rows] = self.type_weight(kind)
        if linear.stage.ground and arc.settings.weights.by_elevation:
            ground = slice(arc.observed.ground_count)
            weights[:, ground] /= noise_growth(arc.observed.elevation_rad[ground]) ** 2
        if linear.clocks_fixed:
            weights *= self.state.clock_known[links.epoch, links.satellite]
        return weights

    @cached_property
    def used(self) -> Mask:
        """(2, links). A phase that is alone in its pass tells nothing, and is not counted.

        Nor is one whose ambiguity can shift with a clock, since their codes are all rejected.
        """
        used = self.state.accepted[:, self.linear.rows] & (self.offered > 0)
        ambiguity = self.linear.design.ambiguity
        used[1] &= (np.bincount(ambiguity, used[1]) > 1)[ambiguity]
        with_code = np.bincount(ambiguity, used[1] & (used[0] | (self.offered[0] == 0))) > 0
        if (doubtful := used[1] & ~with_code[ambiguity]).any():
            for clock in self.clock_labels():
                used[1] &= ~_untied(doubtful & used[1], used, ambiguity, clock)
        return used

    def clock_labels(self, rows: Integers | slice = slice(None)) -> list[Integers]:
        """For each kind of clock that is estimated, a number that the links of one clock share."""
        links, (_, receivers, satellites) = self.linear.links[rows], self.linear.arc.shape
        labels = (
            links.epoch * receivers + links.receiver,
            links.epoch * satellites + links.satellite,
        )
        return list(labels[: 1 if self.linear.clocks_fixed else 2])

    @cached_property
    def links(self) -> Links:
        rows, values_m, weights = self.linear.links, self.linear.reduced_m, self.offered * self.used
        indices = rows.epoch, rows.receiver, rows.satellite
        return Links(
            self.linear.arc.shape, *indices, values_m[0], values_m[1], weights[0], weights[1]
        )

    @cached_property
    def network(self) -> ClockNetwork:
        fixed = self.linear.clocks_fixed
        return ClockNetwork.of(self.links, fixed, None if fixed else self.state.reference)

    @cached_property
    def dense_accepted(self) -> dict[Key, Mask]:
        return {
            key: np.isfinite(rows.reduced) & self.state.accepted_rows.get(key, True)
            for key, rows in self.linear.dense.items()
        }

    @cached_property
    def dense_weights(self) -> dict[Key, Floats]:
        return {
            key: np.where(mask, self.type_weight(key[0]), 0.0)
            for key, mask in self.dense_accepted.items()
        }

    @cached_property
    def parts(self) -> dict[str, Part]:
        """The normal equations of GPS with the clocks eliminated, and of each other kind."""
        parts = {MAIN: [self._gps_part()]}
        for key, rows in self.linear.dense.items():
            if (weight := self.dense_weights[key]).any():
                parts.setdefault(rows.kind, []).append(
                    rows.normals(weight, len(self.linear.columns))
                )
        return {name: Part.summed(each) for name, each in parts.items()}

    def _gps_part(self) -> Part:
        gps = accumulate(self.links, self.linear.design, self.network)
        return Part(gps.matrix, gps.vector, gps.square_sum, gps.observations)

    def fit(self, dx: Floats) -> Fit:
        gps = recover(self.links, self.linear.design, self.network, dx)
        dense = {key: rows.residuals(dx) for key, rows in self.linear.dense.items()}
        return Fit(dx, np.array([gps.code_m, gps.phase_m]), gps.clocks, dense)

    def gradient(self, fit: Fit) -> Floats:
        """AᵀWv, which is b - N dx."""
        gps = Residuals(fit.gps_m[0], fit.gps_m[1], fit.clocks)
        vector = right_hand_side(self.links, self.linear.design, gps)
        for key, rows in self.linear.dense.items():
            vector += rows.right_hand_side(self.dense_weights[key], fit.dense[key], len(vector))
        return vector

    def corrected(self, fit: Fit) -> State:
        """The state with these corrections. GPS orbits move along their partials."""
        state, linear = self.state, self.linear
        sky = Tracks.joined(state.sky)
        for index, orbit in linear.design.satellite_orbits.items():
            sky.position_m[index] += orbit.partials @ fit.dx[orbit.columns]
        return replace(
            state,
            values=state.values + linear.changes(fit.dx),
            sky=sky,
            receiver_clock_m=state.receiver_clock_m + np.nan_to_num(fit.clocks.receiver_m),
            satellite_clock_m=state.satellite_clock_m + np.nan_to_num(fit.clocks.satellite_m),
            clock_known=state.clock_known
            if linear.clocks_fixed
            else np.isfinite(fit.clocks.satellite_m),
        )


def _untied(phases: Mask, used: Mask, ambiguity: Integers, clock: Integers) -> Mask:
    """Those of these phases from which no chain of passes and clocks leads to a code."""
    while True:
        tied = np.bincount(clock, used[0] | (used[1] & ~phases)) > 0
        reached = np.bincount(ambiguity, phases & tied[clock]) > 0
        if not reached.any():
            return phases
        phases = phases & ~reached[ambiguity]
