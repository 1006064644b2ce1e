"""Earth orientation as offsets with rates or as piecewise linear, and its continuity."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Integers, Mask, Times
from neqsys.combination.eop_checks import tai_minus_utc_ms
from neqsys.combination.model import Entries, Model, Series, sparse_rows
from neqsys.errors import InputError, warn
from neqsys.normals.constraint import Constraint
from neqsys.normals.matching import EPOCH_TOLERANCE_S, seconds
from neqsys.normals.parameters import Parameters, group_numbers

_DAY_S = 86400.0


@dataclass(frozen=True)
class Quantity:
    """The types of an offset and of its rate a day. LOD is minus the rate of UT."""

    offset: str
    rate: str
    sign: float = 1.0

    def leaps(self, times: Times) -> Floats:
        """What makes the offset continuous when it is taken away."""
        return tai_minus_utc_ms(times) if self.offset == "UT" else np.zeros(len(times))


QUANTITIES = (
    Quantity("XPO", "XPOR"),
    Quantity("YPO", "YPOR"),
    Quantity("UT", "LOD", -1.0),
    Quantity("NUT_X", "NUTR_X"),
    Quantity("NUT_Y", "NUTR_Y"),
    Quantity("NUT_LN", "NUTRLN"),
    Quantity("NUT_OB", "NUTROB"),
)


@dataclass(frozen=True, eq=False)
class _Rows:
    """A quantity's rows in a series, with their times counted in steps and their intervals.

    An offset at a boundary belongs to the interval after it, unless it is its input's last.
    """

    rows: Integers
    steps: Floats
    interval: Integers
    is_rate: Mask
    at_node: Mask
    spanned: Integers  # the intervals whose offset and rate some input determines

    @classmethod
    def of(cls, series: Series, usable: Mask, quantity: Quantity, step_s: float) -> "_Rows":
        parameters = series.parameters
        chosen = parameters.is_type(quantity.offset, quantity.rate) & ~np.isnat(parameters.epoch)
        rows = np.flatnonzero(chosen & usable)
        source, is_rate = series.source[rows], parameters.type[rows] == quantity.rate
        steps = seconds(parameters.epoch[rows]) / step_s
        at_node = ~is_rate & (abs(steps - np.round(steps)) * step_s <= EPOCH_TOLERANCE_S)
        steps = np.where(at_node, np.round(steps), steps)
        interval = np.floor(steps).astype(np.int64)
        ends = pd.DataFrame({"source": source, "interval": interval, "offsets": ~is_rate})
        ends = pd.concat([ends, ends[at_node].assign(interval=interval[at_node] - 1)])
        counts = ends.groupby(["source", "interval"])["offsets"].agg(["sum", "size"])
        whole = counts.index[(counts["sum"] >= 1) & (counts["size"] >= 2)]
        last = at_node & ~pd.MultiIndex.from_arrays([source, interval]).isin(whole)
        last &= pd.MultiIndex.from_arrays([source, interval - 1]).isin(whole)
        spanned = np.unique(whole.get_level_values("interval")).astype(np.int64)
        return cls(rows, steps, interval - last, is_rate, at_node, spanned)


def eop_models(series: Series, usable: Mask, form: str, step_s: float) -> list[Model]:
    """Models in the form `linear` or `offsets`. A row in an interval that no input spans, such
    as a length of day without any UT, is left as it is."""
    found = [
        (each, _Rows.of(series, usable, each, step_s))
        for each in QUANTITIES
        if (series.parameters.type == each.offset).any()
    ]
    if form == "given":
        if any(own.is_rate.any() and _has_nodes(series, own) for _, own in found):
            warn(
                "some inputs give Earth orientation as offsets with rates and others as piecewise "
                "linear, so the two are not combined. Choose --eop linear or --eop offsets."
            )
        return []
    if not any(len(own.spanned) for _, own in found):
        raise InputError(
            f"--eop {form} needs Earth orientation with an offset and a rate, or two offsets, "
            f"within {step_s / 3600:g} h, and no input has that."
        )
    build = _linear if form == "linear" else _offsets
    return [build(series, each, own, step_s) for each, own in found if len(own.spanned)]


def _has_nodes(series: Series, own: _Rows) -> bool:
    source = series.source[own.rows]
    return bool((own.at_node & ~np.isin(source, source[own.is_rate])).any())


def _times(steps: ArrayLike, step_s: float) -> Times:
    return np.asarray(np.round(np.multiply(steps, step_s)).astype(np.int64), dtype="datetime64[s]")


def _linear(series: Series, quantity: Quantity, own: _Rows, step_s: float) -> Model:
    """Values y at the boundaries: x = (1 - u) y0 + u y1, and its rate is (y1 - y0) / step."""
    nodes = np.union1d(own.spanned, own.spanned + 1)
    on = np.isin(own.interval, own.spanned)
    rows, is_rate, left = own.rows[on], own.is_rate[on], np.searchsorted(nodes, own.interval[on])
    part, per_day = (own.steps - own.interval)[on], quantity.sign * _DAY_S / step_s
    entries: list[Entries] = [
        (rows, left, np.where(is_rate, -per_day, 1 - part)),
        (rows, left + 1, np.where(is_rate, per_day, part)),
    ]
    parameters = Parameters.of(quantity.offset, solution="1", epoch=_times(nodes, step_s))
    return _model(series, quantity, parameters, entries, own.rows[on])


def _offsets(series: Series, quantity: Quantity, own: _Rows, step_s: float) -> Model:
    """An offset and a rate in the middle of each interval.

    A value that an input shares between two intervals makes them continuous there.
    """
    on, count = np.isin(own.interval, own.spanned), len(own.spanned)
    rows, is_rate = own.rows[on], own.is_rate[on]
    place = np.searchsorted(own.spanned, own.interval[on])
    days = quantity.sign * (own.steps - own.interval - 0.5)[on] * step_s / _DAY_S
    entries: list[Entries] = [
        (rows, place, 1.0 * ~is_rate),
        (rows, count + place, np.where(is_rate, 1.0, days)),
    ]
    types = np.array([[quantity.offset], [quantity.rate]])
    parameters = Parameters.of(types, solution="1", epoch=_times(own.spanned + 0.5, step_s))
    model = _model(series, quantity, parameters, entries, rows)
    key = pd.MultiIndex.from_arrays([series.source[rows], own.interval[on]])
    before = pd.MultiIndex.from_arrays([series.source[rows], own.interval[on] - 1])
    inner = place[own.at_node[on] & (own.steps == own.interval)[on] & before.isin(key)]
    later = np.unique(inner)
    joints = _joints(model.parameters, quantity, later - 1, later, count + later - 1, count + later)
    return Model(model.parameters, model.matrix, model.known, joints, model.hidden)


def _model(
    series: Series,
    quantity: Quantity,
    parameters: Parameters,
    entries: list[Entries],
    rows: Integers,
) -> Model:
    """With the leap seconds of UT as a known part, and a priori values near the inputs' own."""
    matrix = sparse_rows(entries, (len(series), len(parameters)))
    is_offset, old = parameters.type == quantity.offset, series.parameters
    offsets = rows[old.type[rows] == quantity.offset]
    offsets = offsets[np.argsort(old.epoch[offsets], kind="stable")]
    known = -(matrix @ (quantity.leaps(parameters.epoch) * is_offset))
    known[offsets] += quantity.leaps(old.epoch[offsets])
    smooth = series.values[offsets] - quantity.leaps(old.epoch[offsets])
    apriori = np.interp(seconds(parameters.epoch), seconds(old.epoch[offsets]), smooth)
    apriori = (apriori + quantity.leaps(parameters.epoch)) * is_offset
    return Model.of(series, parameters.with_columns(apriori=apriori), entries, known)


def continuity(parameters: Parameters, usable: Mask, step_s: float) -> Constraint:
    """Make offsets with rates meet half-way between their epochs, if those are a step apart."""
    conditions = []
    for quantity in QUANTITIES:
        rows = np.flatnonzero(parameters.is_type(quantity.offset, quantity.rate) & usable)
        time_s, is_rate = seconds(parameters.epoch[rows]), parameters.type[rows] == quantity.rate
        moment = group_numbers(np.round(time_s / 600), parameters.owner[rows])
        pairs = np.full((moment.max(initial=-1) + 1, 2), -1)
        pairs[moment, is_rate.astype(int)] = rows
        pairs = pairs[(pairs >= 0).all(axis=1)]
        offset, rate = pairs[np.argsort(parameters.epoch[pairs[:, 0]], kind="stable")].T
        gaps_s = np.diff(seconds(parameters.epoch[offset]))
        first = np.flatnonzero(abs(gaps_s - step_s) <= 2 * EPOCH_TOLERANCE_S)
        ends = offset[first], offset[first + 1], rate[first], rate[first + 1]
        conditions.append(_joints(parameters, quantity, *ends))
    return Constraint.joined(len(parameters), conditions)


def _joints(
    parameters: Parameters,
    quantity: Quantity,
    early: Integers,
    late: Integers,
    early_rate: Integers,
    late_rate: Integers,
) -> Constraint:
    """x0 + r0 Δ/2 = x1 - r1 Δ/2, but for a leap second."""
    times, rows = parameters.epoch, np.arange(len(early))
    half = quantity.sign * (seconds(times[late]) - seconds(times[early])) / _DAY_S / 2
    entries: list[Entries] = [
        (rows, early, 1.0),
        (rows, late, -1.0),
        (rows, early_rate, half),
        (rows, late_rate, half),
    ]
    design = sparse_rows(entries, (len(rows), len(parameters)))
    leap = quantity.leaps(times[early]) - quantity.leaps(times[late])
    return Constraint(design, leap - design @ parameters.apriori, np.full(len(rows), np.inf))
