"""A trend and seasonal terms for any parameter."""

import numpy as np
import pandas as pd

from neqsys.arrays import Mask
from neqsys.combination.model import Entries, Model, Series
from neqsys.errors import InputError, listed, warn
from neqsys.frame.harmonics import harmonics, shows_seasons, years_since
from neqsys.normals import kinds
from neqsys.normals.matching import data_time_s, name_numbers
from neqsys.normals.parameters import Parameters, group_numbers

# Before a type, these name its rate and its four seasonal terms: DOTCN, A1CCN and so on.
_RATE, _WAVES = "DOT", ("A1C", "A1S", "A2C", "A2S")


def trend_model(series: Series, trend: Mask, periodic: Mask, epoch: np.datetime64) -> Model:
    """x(t) = x0 + rate (t - t0) + seasonal terms, for the chosen rows of each name."""
    rows = np.flatnonzero(trend | periodic)
    own = series.parameters[rows]
    name = group_numbers(name_numbers(own), own.owner)
    time_s = data_time_s(own)
    if np.any(time_s < -1e14):
        raise InputError(f"{listed(own[time_s < -1e14].names())} have no epoch to fit a trend to.")
    times = time_s.astype(np.int64).astype("datetime64[s]")
    order = np.lexsort((time_s, name))
    first = order[np.diff(name[order], prepend=-1) != 0]
    if (odd := own.unit != own.unit[first][name]).any():
        raise InputError(f"the inputs give {listed(own.type[odd])} in different units.")
    years = years_since(epoch, times)
    spans = pd.DataFrame({"start": times, "end": times}).groupby(name)
    start, end = spans["start"].min().to_numpy(), spans["end"].max().to_numpy()
    sloped = trend[rows[first]] & (end > start)
    waved = periodic[rows[first]]
    for number, places in pd.Series(name).groupby(name).indices.items() if waved.any() else ():
        others = np.column_stack([np.ones(len(places)), years[places] * sloped[number]])
        waved[number] &= shows_seasons(times[places], others)
    heads = own[first].with_columns(
        epoch=np.where(sloped, epoch, start + (end - start) / 2), start=start, end=end
    )
    for lacking, what in (
        (trend[rows[first]] & ~sloped, "a trend"),
        (periodic[rows[first]] & ~waved, "seasonal terms"),
    ):
        if lacking.any():
            warn(f"too short a span for {what}: {listed(heads[lacking].names())}.")

    blocks, size = [heads], len(heads)
    entries: list[Entries] = [(rows, name, 1.0)]
    waves = zip(_WAVES, [waved] * 4, harmonics(times).T, strict=True)
    for prefix, has, factor in [(_RATE, sloped, years), *waves]:
        blocks.append(_terms(heads[has], prefix))
        on = has[name]
        entries.append((rows[on], size + (np.cumsum(has) - 1)[name[on]], factor[on]))
        size += len(blocks[-1])
    return Model.of(series, Parameters.joined(blocks), entries)


def _terms(heads: Parameters, prefix: str) -> Parameters:
    """The terms of a gravity coefficient have its order as their point."""
    per_year = np.strings.add(np.where(heads.unit == "", "1", heads.unit), "/y")
    return heads.with_columns(
        type=np.strings.add(prefix, heads.type),
        point=np.where(heads.is_type(*kinds.GRAVITY), heads.solution, heads.point),
        unit=per_year if prefix == _RATE else heads.unit,
        apriori=0.0,
    )
