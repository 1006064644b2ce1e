from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.arc.prepare import prepare
from neqsys.arc.sectors import even_choice, sector_of
from neqsys.arc.slips import residual_slips
from neqsys.arc.windows import Series
from neqsys.errors import InputWarning
from neqsys.formats.rinex import read_rinex
from neqsys.observe.biases import CodeBias, CodeBiases
from neqsys.observe.records import GpsObservations, Receiver

LIGHT_M_S = 299792458.0
FREQUENCIES_HZ = np.array([1575.42e6, 1227.6e6])
MIDNIGHT = np.datetime64("2020-01-01", "ns")
NAMES = ("G01", "G02", "G03", "G04", "G05")


def made(step_s=30, epochs=300, storm_m=0.0, swing_m=3.0, period_s=9000.0, noise=1.0):
    """Five unbroken passes. A storm is a random walk of the ionosphere with this step."""
    rng = np.random.default_rng(0)
    seconds, shape = step_s * np.arange(epochs), (epochs, len(NAMES), 2)
    turn = 2 * np.pi * seconds[:, None, None] / period_s + np.arange(len(NAMES))[:, None]
    range_m = 2.3e7 + 2e6 * np.sin(turn)
    delay_m = 8 + swing_m * np.cos(turn) + storm_m * rng.normal(size=turn.shape).cumsum(axis=0)
    delay_m = delay_m * (FREQUENCIES_HZ[0] / FREQUENCIES_HZ) ** 2
    phase_m = range_m - delay_m + noise * rng.normal(0, 0.002, shape)
    return GpsObservations(
        Receiver("TEST"),
        MIDNIGHT + seconds * np.timedelta64(1, "s"),
        NAMES,
        range_m + delay_m + noise * rng.normal(0, 0.3, shape),
        phase_m * FREQUENCIES_HZ / LIGHT_M_S + rng.integers(-(10**7), 10**7, shape[1:]),
        np.zeros(shape[:2], dtype=bool),
    )


def breaks(tracking, step_s=30):
    """Satellite and epoch of each pass that does not begin with the data."""
    passes = tracking.passes()
    epochs = (passes["start"] - MIDNIGHT).dt.total_seconds() // step_s
    return [(name, int(e)) for name, e in zip(passes["satellite"], epochs, strict=True) if e]


def test_ionosphere_and_whole_cycles_leave_code_and_phase_equal():
    tracking = prepare(made(noise=0))
    assert_allclose(tracking.phase_m, tracking.code_m, rtol=0, atol=1e-6)
    assert_allclose(tracking.code_m[0], 2.3e7, rtol=0, atol=1e-6)
    assert_allclose(tracking.wide_lane_cycles, 0, atol=1e-6)


def test_the_ambiguity_that_is_left_is_a_whole_number_of_narrow_lanes():
    clean = made(noise=0)
    biased = prepare(replace(clean, code_m=clean.code_m + 0.3))
    cycles = (biased.phase_m - prepare(clean).code_m) * FREQUENCIES_HZ.sum() / LIGHT_M_S
    assert_allclose(cycles, 3, atol=1e-5)


@pytest.mark.parametrize("slip", [(1, 0), (0, 1), (1, 1), (4, 3), (9, 7), (77, 60), (-(10**6), 3)])
def test_a_slip_is_found_at_its_epoch(slip):
    observations = made()
    observations.phase_cycles[120:, 2] += slip
    assert breaks(prepare(observations)) == [("G03", 120)]


def test_slips_a_few_epochs_apart_are_all_found():
    observations = made()
    for epoch, slip in (100, (1, 1)), (103, (50, 0)), (112, (-1, 0)), (200, (9, 7)), (240, (9, 7)):
        observations.phase_cycles[epoch:, 0] += slip
    assert [epoch for _, epoch in breaks(prepare(observations))] == [100, 103, 112, 200, 240]


@pytest.mark.parametrize(
    "scene",
    [
        {"storm_m": 0.1},
        {"step_s": 300, "period_s": 40000.0},
        {"step_s": 10, "swing_m": 7.0, "period_s": 600.0, "storm_m": 0.02},
    ],
)
def test_a_lively_ionosphere_breaks_no_pass_and_hides_no_wide_lane_slip(scene):
    observations, step_s = made(**scene), scene.get("step_s", 30)
    observations.phase_cycles[150:, 1] += (2, 0)
    tracking = prepare(observations, low_orbit=step_s == 10).without_short_passes(3 * step_s)
    assert [each for each in breaks(tracking, step_s) if each[1] > 3] == [("G02", 150)]


def test_outliers_in_code_or_phase_are_dropped_without_breaking_the_pass():
    observations = made()
    observations.code_m[50, 0, 0] += 30
    observations.code_m[80:82, 1, 1] -= 1e5
    observations.phase_cycles[90, 3, 1] += 0.5
    tracking = prepare(observations)
    assert breaks(tracking) == []
    assert tracking.counts["outliers"] == 4 == 1500 - len(tracking)


@pytest.mark.parametrize("in_code", [True, False])
def test_a_millisecond_jump_in_code_or_phase_alone_is_mended(in_code):
    observations = made()
    if in_code:
        observations.code_m[100:] += LIGHT_M_S / 1000
    else:
        observations.phase_cycles[100:] -= FREQUENCIES_HZ / 1000
    tracking = prepare(observations)
    assert breaks(tracking) == [] and tracking.counts["clock_jumps"] == 1
    assert np.abs(tracking.code_m - tracking.phase_m).max() < 5


def test_any_other_jump_of_the_code_ends_every_pass():
    observations = made()
    observations.code_m[100:] += 300
    assert breaks(prepare(observations)) == [(name, 100) for name in NAMES]


def test_a_short_gap_is_bridged_and_a_long_one_is_not():
    observations = made()
    observations.code_m[100:103, 0] = observations.code_m[100:110, 1] = np.nan
    assert breaks(prepare(observations)) == [("G02", 110)]


def test_a_loss_of_lock_ends_a_pass_unless_the_data_show_that_it_goes_on():
    for storm_m, expected in (0.0, []), (0.1, [("G01", 121)]):
        observations = made(storm_m=storm_m, noise=0.5)
        observations.lost_lock[120, 0], observations.code_m[120, 0] = True, np.nan
        assert breaks(prepare(observations)) == expected


def test_c1_plus_the_p1_c1_bias_is_p1():
    clean = made(noise=0)
    civil = replace(clean, code_m=clean.code_m - [0.6, 0], code_signals=(("C1C", "C2W"),) * 5)
    biases = CodeBiases(tuple(CodeBias(name, "C1W", "C1C", 0.6 / LIGHT_M_S) for name in NAMES))
    assert_allclose(prepare(civil, biases).code_m, prepare(clean).code_m, rtol=0, atol=1e-6)
    with pytest.warns(InputWarning, match="TEST: no bias between the P code and C1C for G05\\."):
        prepare(civil, CodeBiases(biases.entries[:4]))


def test_half_cycle_phase_is_never_offered_for_fixing():
    with pytest.warns(InputWarning, match="half-cycle"):
        tracking = prepare(replace(made(), half_cycles=True))
    assert np.isinf(tracking.passes()["wide_lane_sigma_cycles"]).all()


def test_decimation_keeps_the_slips_and_the_wide_lane_of_the_full_rate():
    observations = made()
    observations.phase_cycles[125:, 2] += (1, 1)
    full = prepare(observations)
    few = full.at_epochs(observations.times[::10] + np.timedelta64(1, "ms"))
    assert len(few) == 150 and breaks(few) == [("G03", 130)]
    columns = ["wide_lane_cycles", "wide_lane_sigma_cycles"]
    assert_allclose(few.passes()[columns], full.passes()[columns], atol=1e-12)
    assert_array_equal(few.epoch_in(observations.times[::10]), np.tile(np.arange(30), 5))


def test_short_passes_are_left_out_and_the_rest_renumbered():
    observations = made()
    observations.phase_cycles[10:, 0] += (3, 0)
    tracking = prepare(observations).without_short_passes(600)
    assert list(tracking.passes()["count"]) == [290, 300, 300, 300, 300]
    assert list(tracking.split(np.arange(len(tracking)) == 90).passes()["count"][:2]) == [90, 200]


@pytest.mark.parametrize("epochs", [0, 1, 2])
def test_a_receiver_with_next_to_no_data_gives_no_pass(epochs):
    observations = made().at_epochs(np.arange(epochs))
    tracking = prepare(observations).without_short_passes(600).at_epochs(made().times)
    assert tracking.passes().empty


def slips_in_residuals(phase_m, ionosphere_m):
    """Satellite and epoch of what is found, from errors (satellites, epochs, 2) and a clock fit."""
    residual_m = phase_m @ (FREQUENCIES_HZ**2 * [1, -1] / -np.diff(FREQUENCIES_HZ**2))
    residual_m -= np.nanmean(residual_m, axis=0)
    geometry_free_m = phase_m @ [1, -1] + ionosphere_m
    epoch = np.indices(residual_m.shape)[1].ravel()
    values = 30.0 * epoch, residual_m.ravel(), geometry_free_m.ravel()
    found = residual_slips(Series.starting_at(epoch == 0), *values, clocks=[epoch])
    return np.argwhere(found.reshape(residual_m.shape)).tolist()


def test_residuals_show_a_slip_in_a_storm_but_not_its_leak_through_the_clock_nor_an_outlier():
    rng = np.random.default_rng(0)
    phase_m, storm_m = rng.normal(0, 0.002, (8, 200, 2)), rng.normal(0, 0.1, (8, 200)).cumsum(1)
    assert slips_in_residuals(phase_m, storm_m) == []
    phase_m[3, 70:] += LIGHT_M_S / FREQUENCIES_HZ
    phase_m[5, 140:] += LIGHT_M_S / FREQUENCIES_HZ * [9, 7]
    phase_m[1, 30, 0] += 0.2
    phase_m[3, 69] = np.nan
    assert slips_in_residuals(phase_m, storm_m) == [[3, 70], [5, 140]]


def test_one_cycle_on_both_frequencies_is_found_in_noisy_phase_if_the_ionosphere_is_smooth():
    phase_m = np.random.default_rng(0).normal(0, 0.009, (8, 200, 2))
    phase_m[3, 70:] += LIGHT_M_S / FREQUENCIES_HZ
    phase_m[6, 120:] -= LIGHT_M_S / FREQUENCIES_HZ
    phase_m[1, 30, 1] += 0.3
    assert slips_in_residuals(phase_m, np.sin(np.arange(200) / 50)) == [[3, 70], [6, 120]]
    assert slips_in_residuals(0 * phase_m, 0) == []


@pytest.mark.parametrize("count", [1, 2, 7, 70])
def test_sectors_have_equal_areas(count):
    everywhere = np.random.default_rng(0).normal(size=(200_000, 3))
    assert_allclose(np.bincount(sector_of(everywhere, count)), [200_000 / count] * count, rtol=0.08)


def test_an_even_choice_takes_the_best_of_a_cluster_and_the_lonely_stations():
    rng = np.random.default_rng(0)
    lonely = np.array([[-1, 0.1, 0], [0.1, -1, 0], [0, 0.1, 1], [0.1, 0, -1], [-0.1, 1, 0]])
    positions_m = 6.4e6 * np.vstack([lonely, rng.normal([0.9, 0.3, 0.3], 0.01, (30, 3))])
    merit = np.where(np.arange(35) < 5, 3, np.arange(35) == 17)
    assert list(even_choice(positions_m, 6, merit)) == [0, 1, 2, 3, 4, 17]
    assert len(set(even_choice(positions_m, 20))) == 20


@pytest.mark.parametrize(
    ("name", "most_passes"),
    [
        ("gps-2011-282-287-week/rinex/cagz2820.11d.gz", 100),
        ("gps-2016-044-global/rinex/bshm0440.16d.Z", 90),
    ],
)
def test_real_passes_stay_whole_and_keep_nearly_all_data(real_data, name, most_passes):
    observations = read_rinex(real_data / "obs" / name)
    tracking = prepare(observations).without_short_passes(600)
    assert len(tracking.passes()) <= most_passes
    assert len(tracking) > 0.95 * observations.complete.sum()


def test_time_tags_that_drift_off_the_second_are_named():
    observations = made()
    late = np.arange(300) // 10 * np.timedelta64(1, "ms")
    with pytest.warns(InputWarning, match="90 of 300 time tags are over 20 ms off"):
        prepare(replace(observations, times=observations.times - late))
