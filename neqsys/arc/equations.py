"""From adjusted stages to free normal equations over named parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from neqsys.arc.ambiguities import with_passes
from neqsys.arc.orientation import ORIENTATION
from neqsys.arc.priors import priors_on
from neqsys.arc.setup import Arc
from neqsys.arc.weighted import Fit, Weighted
from neqsys.arrays import Floats, Integers, Mask
from neqsys.errors import listed, warn
from neqsys.linalg.matrices import add_into, placed_columns
from neqsys.normals.conditional import Conditional
from neqsys.normals.elimination import eliminate
from neqsys.normals.equations import AMBIGUITIES, NormalEquations
from neqsys.normals.kinds import GRAVITY, POSITIONS
from neqsys.normals.metadata import Metadata
from neqsys.normals.parameters import Parameters
from neqsys.normals.part import MAIN, Part
from neqsys.orbit.terms import STATE

AMBIGUITY = "AMB_LC"


@dataclass(frozen=True, eq=False)
class Stored:
    """Normal equations, and the column in the arc's numbering of each of their parameters."""

    equations: NormalEquations
    columns: Integers

    def fit(self, system: Weighted, corrections: Floats) -> Fit:
        """The residuals and clocks of one of the stages under a solution of these equations."""
        columns = system.linear.columns
        _, ours, theirs = np.intersect1d(self.columns, columns, return_indices=True)
        dx = np.zeros(len(columns))
        shift = self.equations.parameters.apriori[ours] - _linearised_at(system)[theirs]
        dx[theirs] = shift + corrections[ours]
        return system.fit(dx)

    @property
    def frame_rows(self) -> Mask:
        """Stations, gravity and Earth orientation, or failing those the initial states."""
        parameters = self.equations.parameters
        rows = parameters.is_type(*POSITIONS, *GRAVITY, *ORIENTATION)
        return rows if rows.any() else parameters.is_type(*STATE)

    def reduced(self, ambiguities: str) -> tuple[NormalEquations, Conditional]:
        """Reduced to the frame, in one part. SINEX has no room for the ambiguity conditions, so
        they are in N if the ambiguities are fixed, and dropped if not."""
        whole = self.equations
        # The sparse parts are summed first, so that the dense one is copied only once.
        parts = [part for name, part in whole.parts.items() if name != MAIN]
        if ambiguities == "fixed":
            fixed = whole.constraints[AMBIGUITIES]
            parts.append(Part(fixed.matrix, fixed.rhs, fixed.square_sum(), len(fixed)))
        total = Part.summed([*parts, whole.parts[MAIN]])
        whole = replace(whole, parts={MAIN: total}, constraints={})
        whole = whole.after(f"ambiguities {ambiguities}", ambiguities=ambiguities)
        return eliminate(whole, np.flatnonzero(~self.frame_rows), with_errors=False)


def normal_equations(systems: Sequence[Weighted], metadata: Metadata) -> Stored:
    """One system from stages that share no parameter, with the priors in its main part.

    The a priori values are those of the inputs. Only a low satellite takes its adjusted ones, since
    K-band needs them far closer to the truth than any given orbit is.
    """
    arc = systems[0].linear.arc
    kept = [_determined(system) for system in systems]
    columns = np.sort(
        np.concatenate([s.linear.columns[k] for s, k in zip(systems, kept, strict=True)])
    )
    passes = arc.observed.passes(systems[-1].state.pass_starts)
    every = Parameters.joined([arc.layout.parameters, _ambiguities(passes)])
    low = np.isin(every.site, [one.name for one in arc.low])
    low[len(arc.layout) :] = False
    apriori = every.apriori.copy()
    apriori[low] = systems[-1].state.values[low[: len(arc.layout)]]

    parts: dict[str, list[Part]] = {}
    for system, rows in zip(systems, kept, strict=True):
        own = system.linear.columns[rows]
        shift = apriori[own] - _linearised_at(system)[rows]
        for name, part in system.parts.items():
            cut = part if len(rows) == len(part.rhs) else part.cut_to(rows)
            parts.setdefault(name, []).append(_spread(cut.shifted(shift), own, columns))
    equations = NormalEquations(
        every.with_columns(apriori=apriori)[columns],
        {name: Part.summed(each) for name, each in parts.items()},
        sum(system.network.count for system in systems),
        metadata=metadata,
    )
    priors = priors_on(arc.priors, columns, (apriori - every.apriori)[: len(arc.layout)])
    equations = equations.absorbed(priors) if len(priors) else equations
    # Double differences hold only among passes that shared their satellite clocks.
    return Stored(
        with_passes(equations, _pass_table(arc, passes, columns, systems[0].linear.columns)),
        columns,
    )


def _linearised_at(system: Weighted) -> Floats:
    columns, values = system.linear.columns, system.state.values
    return np.append(values, 0.0).take(columns, mode="clip")


def _determined(system: Weighted) -> Integers:
    """The columns that observations bear on, and the troposphere nodes that a prior bridges."""
    arc, columns = system.linear.arc, system.linear.columns
    layout, seen = arc.layout, np.zeros(max(len(arc.layout), columns.max() + 1), dtype=bool)
    seen[columns] = sum(part.matrix.diagonal() for part in system.parts.values()) > 0
    if system.linear.stage.ground:
        present = np.asarray(seen[layout.stations].all(axis=1))
        if np.isfinite(arc.settings.troposphere.step_sigma_m):
            seen[layout.zenith[present]] = True
        if lost := [site.name for site, there in zip(arc.sites, present, strict=True) if not there]:
            warn(f"{listed(lost)}: left out, since no observation bears on the position.")
    return np.flatnonzero(seen[columns])


def _spread(part: Part, own: Integers, columns: Integers) -> Part:
    """The part over all the columns, from one over its own."""
    if len(own) == len(columns):
        return part
    size, places = len(columns), np.searchsorted(columns, own)
    rhs = np.zeros(size)
    rhs[places] = part.rhs
    if isinstance(part.matrix, np.ndarray):
        matrix = np.zeros((size, size))
        add_into(matrix, part.matrix, places)
        return replace(part, matrix=matrix, rhs=rhs)
    wide = placed_columns(part.matrix.tocsr(), places, size)
    return replace(part, matrix=placed_columns(wide.T.tocsr(), places, size).tocsc(), rhs=rhs)


def _ambiguities(passes: pd.DataFrame) -> Parameters:
    start, end = (passes[name].to_numpy("datetime64[ns]") for name in ("start", "end"))
    return Parameters.of(
        AMBIGUITY,
        passes["receiver"].to_numpy(),
        passes["satellite"].str[1:].to_numpy(),
        passes.groupby(["receiver", "satellite"]).cumcount().to_numpy() + 1,
        epoch=start + (end - start) // 2,
        start=start,
        end=end,
        unit="m",
    )


def _pass_table(arc: Arc, passes: pd.DataFrame, columns: Integers, among: Integers) -> pd.DataFrame:
    own = len(arc.layout) + np.arange(len(passes))
    positions = pd.DataFrame(
        np.reshape([site.position_m for site in arc.sites], (-1, 3)),
        index=[site.name for site in arc.sites],
        columns=["x_m", "y_m", "z_m"],
    )
    table = passes.assign(parameter=np.searchsorted(columns, own)).join(positions, on="receiver")
    return table[np.isin(own, columns) & np.isin(own, among)]
