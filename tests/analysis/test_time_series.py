import numpy as np
import pandas as pd
import pytest

from neqsys import InputError
from neqsys.analysis import time_series
from neqsys.analysis.published import Published, agreement, compare, in_our_terms

START = np.datetime64("2008-01-01T12:00", "s")
RADIUS_MM = 6378136.3e3


def made(**values):
    count = len(next(iter(values.values())))
    days = pd.DataFrame({"epoch": START + np.arange(count) * np.timedelta64(1, "D")})
    days = days.assign(input=days.index.astype(str), variant="mc", sigma=1.0)
    table = pd.concat([days.assign(quantity=name, value=own) for name, own in values.items()])
    return time_series.with_outliers(table.reset_index(drop=True))


def test_planted_trend_and_seasons_come_back_and_an_outlier_is_marked():
    days = np.arange(1100) + 0.5
    values = 2 + 1.5 * days / 365.25 + np.random.default_rng(0).uniform(-0.5, 0.5, len(days))
    values += 3 * np.cos(2 * np.pi * (days - 40) / 365.25) + np.cos(
        4 * np.pi * (days - 100) / 365.25
    )
    values[500] += 4  # within the range of the series, but far from its model
    series = made(tz_mm=values)
    row = time_series.statistics(series).iloc[0]
    assert np.flatnonzero(series["outlier"]).tolist() == [500] and row["outliers"] == 1
    assert row["trend_per_year"] == pytest.approx(1.5, abs=3 * row["trend_sigma_per_year"])
    assert row["trend_sigma_per_year"] == pytest.approx(0.289 * (12 / 1100) ** 0.5 / 3.01, rel=0.15)
    assert row[["annual_amplitude", "semiannual_amplitude"]].tolist() == pytest.approx([3, 1], 0.04)
    assert row[["annual_peak_day", "semiannual_peak_day"]].tolist() == pytest.approx(
        [40, 100], 0.03
    )


def test_a_short_series_has_mean_scatter_and_rms_but_no_seasons():
    row = time_series.statistics(made(tx_mm=[1.0, 2.0, 6.0])).iloc[0]
    assert row[["mean", "scatter", "rms"]].tolist() == pytest.approx([3, 7**0.5, (41 / 3) ** 0.5])
    assert np.isnan(row["annual_amplitude"])


def test_noise_and_rounding_are_not_outliers():
    random = np.random.default_rng(1)
    noise = {f"q{number}": random.standard_normal(28) for number in range(50)}
    assert made(**noise)["outlier"].mean() < 0.005
    assert not made(tx_mm=np.append(np.zeros(20), 1e-9))["outlier"].any()


def test_means_go_by_gps_week_and_by_calendar_month():
    series = made(tx_mm=np.arange(40.0))
    weeks, months = (time_series.means(series, period) for period in ("week", "month"))
    assert weeks["start"].iloc[1] == pd.Timestamp("2008-01-06")  # a Sunday
    assert weeks["mean"].tolist()[:2] == [2, 8] and months["mean"].tolist() == [15, 35]
    with pytest.raises(InputError, match="Did you mean month"):
        time_series.means(series, "monthly")


def test_empirical_correlations_leave_out_a_series_that_the_datum_holds():
    x, y = np.random.default_rng(2).standard_normal((2, 30))
    series = made(tx_mm=x, tz_mm=1e-3 * y, c11_mm=x + y)
    (row,) = time_series.empirical_correlations(series, ("tx_mm", "tz_mm", "c11_mm")).itertuples()
    assert (row.first, row.second) == ("tx_mm", "c11_mm")
    assert row.correlation == pytest.approx(np.corrcoef(x, x + y)[0, 1])


def monthly(coefficient, values, first="2008-01", **about):
    starts = np.datetime64(first) + np.arange(len(values) + 1)
    spans = {"start": starts[:-1].astype("M8[s]"), "end": starts[1:].astype("M8[s]")}
    table = pd.DataFrame(spans).assign(coefficient=coefficient, value=values, sigma=np.nan)
    return Published("theirs", table, **about)


@pytest.mark.parametrize("stated", ["zero_tide", None])
def test_a_published_c20_is_taken_to_our_tide_system_and_radius(stated):
    # IERS Conventions (2010), 6.1: EGM2008's C20 as zero tide and as tide free.
    zero_tide, tide_free = -0.48416948e-3, -0.48416531e-3
    series = made(c20=np.full(60, tide_free), c20_mm=np.full(60, tide_free * 5**0.5 * RADIUS_MM))
    theirs = monthly("c20", [zero_tide / 1.0000002] * 2, radius_m=6378136.93781, tide_system=stated)
    ours = {"radius_m": 6378136.3, "tide_system": "tide_free"}
    converted, notes = in_our_terms(theirs, series, ours)
    assert abs(compare(series, converted)["difference"]).max() < 0.5  # of 59.5 and 1.4 mm
    assert "converted from zero tide to tide free" in notes[-1]


def test_the_geocentre_is_compared_as_seen_from_the_network():
    month = np.repeat([1.0, 2.0, 4.0], [31, 29, 31])
    theirs = monthly("c10", np.array([1, 2, 4]) / 3**0.5 / RADIUS_MM)
    for series, ours in (
        (made(c10_mm=month + 7, tz_mm=np.full(91, 7.0)), "c10_mm - tz_mm"),
        (made(tz_mm=-month), "-tz_mm"),
    ):
        table = agreement(compare(series, in_our_terms(theirs, series, {})[0])).set_index("ours")
        figures = table.loc[ours, ["spans", "mean_difference_mm", "correlation"]]
        assert figures.tolist() == pytest.approx([3, 0, 1], abs=1e-6)


def test_a_series_of_other_years_or_other_coefficients_is_refused():
    series = made(tz_mm=[1.0, 2.0])
    for theirs, cause in (
        (monthly("c10", [0.0], "2011-01"), "covers 2011-01-01 to 2011-02-01.*2008-01-01"),
        (monthly("c21", [0.0]), "gives C21, which the experiment does not estimate"),
    ):
        with pytest.raises(InputError, match=cause):
            compare(series, in_our_terms(theirs, series, {})[0])
