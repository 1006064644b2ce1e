"""Statistics of series, in a table with the columns variant, quantity, epoch and value."""

import numpy as np
import pandas as pd

from neqsys.arrays import Floats, Mask, Times
from neqsys.errors import InputError, suggest
from neqsys.frame.harmonics import harmonics, shows_seasons, years_since

PERIODS = ("week", "month")
KEYS = ["variant", "quantity"]
OUTLIER_SIGMAS = 4.0
_FEWEST_FOR_OUTLIERS = 10
_FEWEST_FOR_SEASONS = 10
_MAD_TO_SIGMA = 1.4826
_ROUNDING = 1e-6  # in mm, ppb and mas: what differs by less is the same
_STILL = 0.05
_GPS_ORIGIN = np.datetime64("1980-01-06", "s")
_WEEK = np.timedelta64(7, "D")
_TERMS = (
    *("trend_per_year", "trend_sigma_per_year"),
    *("annual_amplitude", "annual_peak_day", "semiannual_amplitude", "semiannual_peak_day"),
)


def with_outliers(series: pd.DataFrame) -> pd.DataFrame:
    """With the column `outlier`: over 4 robust sigmas from the trend and seasonal terms."""
    marked = np.zeros(len(series), dtype=bool)
    times, values = _times(series), series["value"].to_numpy()
    for (_, quantity), rows in series.groupby(KEYS, sort=False).indices.items():
        if len(rows) >= _FEWEST_FOR_OUTLIERS:
            floor = 1e-16 if quantity == "c20" else _ROUNDING
            marked[rows] = _outliers(times[rows], values[rows], floor)
    return series.assign(outlier=marked)


def _times(series: pd.DataFrame) -> Times:
    return np.asarray(series["epoch"].to_numpy("datetime64[s]"))


def _design(times: Times) -> Floats:
    """A constant; a trend if the epochs differ; seasonal terms if they can be told."""
    if np.isnat(times).any() or len(np.unique(times)) < 3:
        return np.ones((len(times), 1))
    years = years_since(times.min(), times)
    line = np.column_stack([np.ones(len(times)), years - years.mean()])
    seasonal = len(times) >= _FEWEST_FOR_SEASONS and shows_seasons(times, line)
    return np.column_stack([line, harmonics(times)]) if seasonal else line


def _outliers(times: Times, values: Floats, floor: float) -> Mask:
    """Against a fit of least absolute residuals, which an outlier does not pull to itself."""
    design = _design(times)
    residuals = values = values - np.median(values)
    for _ in range(20):
        root = np.maximum(abs(residuals), 0.3 * np.median(abs(residuals)) + floor) ** -0.5
        residuals = values - design @ np.linalg.lstsq(design * root[:, None], values * root)[0]
    # The fit passes through as many points as it has terms, so those tell nothing of the scatter.
    telling = np.sort(abs(residuals))[design.shape[1] :]
    return np.asarray(abs(residuals) > OUTLIER_SIGMAS * _MAD_TO_SIGMA * np.median(telling) + floor)


def statistics(series: pd.DataFrame) -> pd.DataFrame:
    """A row a series. Mean, scatter and RMS are of all values; the fit leaves out the outliers."""
    times, rows = _times(series), []
    values, sigmas, outlier = (series[name].to_numpy() for name in ("value", "sigma", "outlier"))
    for key, own in series.groupby(KEYS, sort=False).indices.items():
        clean = own[~outlier[own]]
        rows.append(
            {
                **dict(zip(KEYS, key, strict=True)),
                "count": len(own),
                "outliers": len(own) - len(clean),
                "mean": values[own].mean(),
                "scatter": values[own].std(ddof=1) if len(own) > 1 else np.nan,
                "rms": np.sqrt(np.mean(values[own] ** 2)),
                "formal_sigma": np.sqrt(np.mean(sigmas[own] ** 2)),
                **dict.fromkeys(_TERMS, np.nan),
                **_terms(times[clean], values[clean]),
            }
        )
    columns = [*KEYS, "count", "outliers", "mean", "scatter", "rms", "formal_sigma", *_TERMS]
    return pd.DataFrame(rows, columns=columns)


def _terms(times: Times, values: Floats) -> dict[str, float]:
    """Of a + b t + Σ Aₖ cos(2πk (t - tₖ)), with tₖ in days from the start of a year."""
    if len(times) < 3 or (design := _design(times)).shape[1] == 1:
        return {}
    solver, values = np.linalg.pinv(design), values - values.mean()
    fit = solver @ values
    variance = np.sum((values - design @ fit) ** 2) / (len(values) - len(fit))
    terms = [fit[1], np.sqrt(variance) * np.linalg.norm(solver[1])]
    for cycles, (cosine, sine) in enumerate(fit[2:].reshape(-1, 2), 1):
        turns = np.arctan2(sine, cosine) / (2 * np.pi) % 1
        terms += [np.hypot(cosine, sine), turns * 365.25 / cycles]
    return dict(zip(_TERMS, map(float, terms), strict=False))


def means(series: pd.DataFrame, period: str) -> pd.DataFrame:
    """The mean of each GPS week (from Sunday) or calendar month, without the outliers."""
    if period not in PERIODS:
        raise InputError(f"a mean is by week or month, not {period!r}.{suggest(period, PERIODS)}")
    kept = series[~series["outlier"] & series["epoch"].notna()]
    if period == "week":
        start = _GPS_ORIGIN + (_times(kept) - _GPS_ORIGIN) // _WEEK * _WEEK
        end = start + _WEEK
    else:
        start = _times(kept).astype("datetime64[M]")
        end = start + np.timedelta64(1, "M")
    spans = kept.assign(start=start.astype("datetime64[s]"), end=end.astype("datetime64[s]"))
    groups = spans.groupby([*KEYS, "start", "end"], sort=False)["value"]
    table = groups.agg(count="count", mean="mean", scatter="std").reset_index()
    return table.assign(sigma_of_mean=table["scatter"] / np.sqrt(table["count"]))


def empirical_correlations(series: pd.DataFrame, quantities: tuple[str, ...]) -> pd.DataFrame:
    """Pearson's coefficient between each two series of a variant, over at least three inputs.

    A series that scatters by under a twentieth of its formal error is held by the datum: left out.
    """
    tables = [pd.DataFrame({"variant": [], "first": [], "second": [], "correlation": []})]
    for variant, own in series[series["quantity"].isin(quantities)].groupby("variant", sort=False):
        wide = own.pivot(index="input", columns="quantity", values="value")
        still = own.groupby("quantity")["sigma"].mean().fillna(0) * _STILL + _ROUNDING
        names = np.array([q for q in quantities if q in wide and wide[q].std() > still[q]], str)
        first, second = np.triu_indices(len(names), 1)
        matrix = (wide - wide.mean())[names].corr(min_periods=3).to_numpy()
        pairs = {"first": names[first], "second": names[second]}
        tables.append(
            pd.DataFrame({"variant": variant, **pairs, "correlation": matrix[first, second]})
        )
    return pd.concat(tables[1:] or tables, ignore_index=True).dropna(ignore_index=True)
