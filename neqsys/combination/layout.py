"""Decide on the parameters of a combination, and how each input's follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from neqsys.arrays import Integers, Mask
from neqsys.combination.eop_checks import as_ut1_minus_utc, disagreeing
from neqsys.combination.eop_model import continuity, eop_models
from neqsys.combination.model import Model, Series
from neqsys.combination.plan import Plan
from neqsys.combination.station_model import StationModel, station_model
from neqsys.combination.station_segments import Visits
from neqsys.combination.ties import Tie
from neqsys.combination.trend_model import trend_model
from neqsys.errors import InputError, warn
from neqsys.normals import kinds
from neqsys.normals.constraint import Constraint
from neqsys.normals.estimates import Estimates
from neqsys.normals.identity import identify
from neqsys.normals.matching import propagation
from neqsys.normals.nonlinear import warn_of_seasonal_terms
from neqsys.normals.parameters import Parameters, split_patterns
from neqsys.quantities import parse_date


@dataclass(frozen=True, eq=False)
class Layout:
    """model      without the parameters that are eliminated on the way in
    early      the rows of the series that are, and `gone` their parameters in that order
    faults     by input, the Earth orientation that is left out and why
    """

    series: Series
    model: Model
    stations: StationModel | None
    epoch: np.datetime64
    early: Mask
    gone: Parameters
    faults: dict[str, list[str]]


def laid_out(inputs: Sequence[Estimates], plan: Plan, ties: Sequence[Tie]) -> Layout:
    series = _separated(as_ut1_minus_utc(Series.of(inputs)), plan.separate)
    epoch = _epoch(series.parameters, plan)
    odd, faults = disagreeing(series)
    visits = Visits.of(series, series.parameters.owner == "")
    stations, models = None, []
    if plan.seasonal and series.parameters.is_type(*kinds.SEASONAL).any():
        raise InputError("an input has seasonal terms already. Combine it without --seasonal.")
    warn_of_seasonal_terms(inputs, [each.parameters for each in inputs])
    if len(visits):
        stations = station_model(series, visits, plan, epoch, [tie.parameters for tie in ties])
        models.append(stations.model)
    elif ties or plan.discontinuities is not None or plan.psd is not None:
        raise InputError("ties, discontinuities and post-seismic models need station coordinates.")
    trend, periodic = _with_terms(series.parameters, plan, has_stations=bool(len(visits)))
    if (trend | periodic).any():
        models.append(trend_model(series, trend & ~odd, periodic & ~odd, epoch))
    usable = (series.parameters.owner == "") & ~(odd | trend | periodic)
    models += eop_models(series, usable, plan.eop, plan.eop_step_s)
    if odd.any():
        rows = np.flatnonzero(odd)
        left_out = series.parameters[rows].with_columns(owner="left out")
        entries = [(rows, np.arange(len(rows)), 1.0)]
        models.append(Model.of(series, left_out, entries, hidden=odd[rows]))
    covered = np.any([np.zeros_like(odd), *(each.covered for each in models)], axis=0)
    if not covered.all():
        models.append(_matched(series, ~covered, plan.tolerance_s))
    model = Model.joined(models)
    if plan.continuity:
        model = _continuous(model, plan)
    model, early, gone = _without_eliminated(series, model, plan)
    return Layout(series, model, stations, epoch, early, gone, faults)


def _separated(series: Series, patterns: Sequence[str]) -> Series:
    if not split_patterns(patterns):
        return series
    every, apart = series.parameters, np.zeros(len(series), dtype=bool)
    apart[every.select(patterns)] = True
    owners = np.array([next(iter(each.origins)) for each in series.inputs])[series.source]
    owner = np.where(apart & (every.owner == ""), owners, every.owner)
    return replace(series, parameters=every.with_columns(owner=owner))


def _epoch(parameters: Parameters, plan: Plan) -> np.datetime64:
    """As chosen, or the midnight nearest to the middle of the series."""
    if plan.epoch is not None:
        if not (plan.velocities or plan.trend or parameters.is_type(*kinds.VELOCITIES).any()):
            warn("without --velocities or --trend nothing moves, so --epoch has no effect.")
        return parse_date(plan.epoch)
    dated = ~np.isnat(parameters.epoch)
    positions = dated & parameters.is_type(*kinds.POSITIONS)
    epochs = parameters.epoch[positions if positions.any() else dated]
    if len(epochs) == 0:
        return np.datetime64("NaT", "s")
    middle = epochs.min() + (epochs.max() - epochs.min()) // 2 + np.timedelta64(43199, "s")
    return np.datetime64(middle.astype("datetime64[D]"), "s")


def _with_terms(parameters: Parameters, plan: Plan, has_stations: bool) -> tuple[Mask, Mask]:
    """The rows with a trend and with seasonal terms. Where there are no stations, the options
    for stations go to the gravity field and the geocentre."""
    masks = []
    for patterns, flag, name, other in (
        (plan.trend, plan.velocities, "--velocities", "--trend"),
        (plan.periodic, plan.seasonal, "--seasonal", "--periodic"),
    ):
        chosen = np.zeros(len(parameters), dtype=bool)
        chosen[parameters.select(patterns)] = True
        if parameters[chosen].is_type(*kinds.POSITIONS, *kinds.VELOCITIES).any():
            raise InputError(f"--trend and --periodic are not for stations. Those take {name}.")
        if flag and not has_stations and not chosen.any():
            chosen = parameters.is_type(*kinds.GRAVITY, *kinds.GEOCENTRE)
            if not chosen.any():
                raise InputError(
                    f"{name} needs stations or a gravity field. For other parameters, use "
                    "--trend PATTERN or --periodic PATTERN."
                )
        elif flag and not chosen.any() and parameters.is_type(*kinds.GRAVITY).any():
            warn(
                f"{name} acts on the stations alone. To model the gravity coefficients too, "
                f"add {other} CN {other} SN."
            )
        masks.append(chosen)
    return masks[0], masks[1]


def _matched(series: Series, chosen: Mask, tolerance_s: float) -> Model:
    """The remaining parameters, matched between the inputs as in a stack."""
    rows = np.flatnonzero(chosen)
    numbers, firsts = np.unique(series.source[rows], return_index=True)
    inputs = [
        Estimates(series.parameters[own], series.values[own], series.sigmas[own], series.inputs[n])
        for n, own in zip(numbers, np.split(rows, firsts[1:]), strict=True)
    ]
    identity = identify(inputs, (), tolerance_s)
    epochs, common = series.parameters.epoch[rows], np.concatenate(identity.rows)
    matrix = propagation(epochs, common, identity.parameters, identity.velocities).tocoo()
    return Model.of(series, identity.parameters, [(rows[matrix.row], matrix.col, matrix.data)])


def _continuous(model: Model, plan: Plan) -> Model:
    if plan.eop == "linear":
        return model
    usable = ~model.hidden & (model.parameters.owner == "")
    joints = continuity(model.parameters, usable, plan.eop_step_s)
    if len(joints) == 0:
        warn("no offsets and rates of Earth orientation adjoin, so --continuity adds nothing.")
    old = model.conditions
    # A joint that an input's own nodes have made already would count twice.
    repeated = (abs(joints.design) > 0).astype(float) @ (abs(old.design) > 0).astype(float).T
    fresh = (repeated == 4).sum(axis=1) == 0
    return replace(model, conditions=Constraint.joined(len(usable), [old, joints[fresh]]))


def _without_eliminated(series: Series, model: Model, plan: Plan) -> tuple[Model, Mask, Parameters]:
    """What just one input has goes on the way in. The rest stays to the end, and is hidden."""
    parameters, size = model.parameters, len(model.parameters)
    chosen = np.zeros(size, dtype=bool)
    chosen[parameters.select(plan.eliminate)] = True
    if (chosen | model.hidden).all():
        raise InputError("that would eliminate every parameter.")
    if not chosen.any():
        return model, np.zeros(len(series), dtype=bool), parameters[:0]
    matrix = model.matrix
    alone = chosen & ~model.hidden & (np.bincount(matrix.indices, minlength=size) == 1)
    alone &= ~parameters.is_type(*kinds.POSITIONS, *kinds.VELOCITIES)
    alone[model.conditions.design.indices] = False
    alone[parameters.select(list(plan.constrain))] = False
    column: Integers = matrix.indices[matrix.indptr[:-1]]
    early = alone[column] & (np.diff(matrix.indptr) == 1) & (matrix.data[matrix.indptr[:-1]] == 1)
    early &= np.bincount(series.source, ~early)[series.source] > 0
    kept = np.ones(size, dtype=bool)
    kept[column[early]] = False
    columns = np.flatnonzero(kept)
    rest = Model(
        parameters[kept],
        sp.csr_array(matrix[:, columns]),
        model.known,
        replace(model.conditions, design=model.conditions.design[:, columns]),
        (model.hidden | (chosen & (not plan.recover)))[kept],
    )
    gone = parameters[column[early]].with_columns(apriori=series.parameters.apriori[early])
    return rest, early, gone
