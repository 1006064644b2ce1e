from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from neqsys.observe.antennas import Antenna, PhaseCentre
from neqsys.observe.clock_products import Clocks, join_clocks
from neqsys.observe.records import GpsObservations, Receiver, join_observations
from tests.formats.product_files import seconds


def tracked(*times, satellite="G05", signal="C1W"):
    ones = np.ones((len(times), 1, 2))
    held = np.zeros((len(times), 1), dtype=bool)
    signals = ((signal, "C2W"),)
    return GpsObservations(
        Receiver("ABCD"), seconds(*times), (satellite,), ones, ones, held, signals
    )


def test_decimation_hands_a_loss_of_lock_to_the_next_epoch_kept():
    observations = replace(tracked(*range(6)), lost_lock=(np.arange(6) == 1)[:, None])
    assert observations.at_epochs(np.array([0, 2, 4])).lost_lock[:, 0].tolist() == [0, 1, 0]


def test_hourly_files_join_without_mixing_the_codes_of_a_satellite():
    parts = [tracked(90, signal="C1C"), tracked(0, 30, 60), tracked(120, satellite="G01")]
    joined = join_observations(parts)
    assert (joined.satellites, joined.interval_s) == (("G01", "G05"), 30)
    assert joined.complete.T.tolist() == [[0, 0, 0, 0, 1], [1, 1, 1, 0, 0]]


def test_variations_are_bilinear_wrap_in_azimuth_and_hold_below_the_grid():
    grid = np.array([[0.0, 1, 2], [0, 3, 6], [0, 1, 2]])
    centre = PhaseCentre(np.zeros(3), np.array([0.0, 45, 90]), grid)
    zenith, azimuth = np.radians([[45, 67.5, 45, 95, np.nan, 45], [180, 90, -45, 360, 0, np.nan]])
    assert_allclose(centre.variation_m(zenith, azimuth), [3, 3, 1.5, 2, np.nan, np.nan])


def test_the_ionosphere_free_offset_has_the_textbook_factors():
    frequencies = {
        "G01": PhaseCentre(np.array([1.0, 0, 1])),
        "G02": PhaseCentre(np.array([0.0, 1, 1])),
    }
    assert_allclose(Antenna("X", frequencies).ionosphere_free.offset_m, [2.5457, -1.5457, 1], 1e-4)


def test_clocks_are_given_at_their_epochs_and_interpolated_only_on_request_outside_gaps():
    nodes_s = np.delete(np.arange(0.0, 3600, 300), 6)
    parts = [Clocks(seconds(*s), ("G05",), s[:, None]) for s in (nodes_s[3:], nodes_s[:3])]
    clocks, times = join_clocks(parts), seconds(-30, 300, 600.001, 750, 1800, 3300, 3330)
    nan = np.nan
    assert_allclose(clocks.at(times, ["G05"])[:, 0], [nan, 300, 600.001, nan, nan, 3300, nan])
    assert_allclose(clocks.at(times, ["G05"], True)[:, 0], [nan, 300, 600.001, 750, nan, 3300, nan])
    assert_array_equal(clocks.at(times, ["G06"]), nan)
