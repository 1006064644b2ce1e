"""From one receiver's raw GPS observations to ionosphere-free passes."""

import numpy as np

from neqsys.arc import slips
from neqsys.arc.tracking import ON_EPOCH, PER_WIDE_LANE_M, Tracking
from neqsys.arc.windows import Series
from neqsys.arrays import Floats, Integers, Mask
from neqsys.earth.constants import SPEED_OF_LIGHT_M_S
from neqsys.errors import listed, warn
from neqsys.observe.biases import CodeBiases
from neqsys.observe.records import (
    GPS_FREQUENCIES_HZ,
    GPS_WAVELENGTHS_M,
    IONOSPHERE_FREE,
    NARROW_LANE_M,
    WIDE_LANE_M,
    GpsObservations,
)

# A longer gap ends a pass: the ionosphere can no longer be predicted to a few centimetres.
GROUND_GAP_S = 180.0
LOW_ORBIT_GAP_S = 30.0
MULTIPATH_S = 90.0
"""Code errors count as independent this far apart."""
STALE_BIAS_DAYS = 62.0
"""Satellite code biases are published monthly and change little from one month to the next."""
# Multipath parts code and phase by metres, and the screening copes with far more than that.
_LARGEST_STRAY_M = 1000.0


def prepare(
    observations: GpsObservations, biases: CodeBiases | None = None, low_orbit: bool = False
) -> Tracking:
    """Correct the codes, mend clock jumps, drop outliers and find the passes, at the full rate."""
    code_m = observations.code_m + _code_biases_m(observations, biases)
    phase_cycles, jumps = _follow_clock_jumps(code_m, observations.phase_cycles)
    satellite, epoch = np.nonzero(observations.complete.T)
    code_m, phase_cycles = code_m[epoch, satellite], phase_cycles[epoch, satellite]
    wide_lane = melbourne_wuebbena(code_m, phase_cycles)
    geometry_free_m = phase_cycles @ (GPS_WAVELENGTHS_M * [1, -1])
    seconds = (observations.times - observations.times[:1])[epoch] / np.timedelta64(1, "s")
    interval_s = np.nan_to_num(observations.interval_s, nan=MULTIPATH_S)
    gap_s = max(LOW_ORBIT_GAP_S if low_orbit else GROUND_GAP_S, interval_s) + interval_s / 2
    # Counted up, so that a loss of lock flagged on a row that is dropped is not lost.
    losses = np.cumsum(observations.lost_lock, axis=0)[epoch, satellite]

    series = _unbroken(satellite, seconds, gap_s)
    good = ~slips.outliers(series, seconds, wide_lane, geometry_free_m)
    series = _unbroken(satellite[good], seconds[good], gap_s)
    flagged = np.diff(losses[good], prepend=0) > 0
    slipped = slips.slips(series, seconds[good], wide_lane[good], geometry_free_m[good], flagged)
    passes = Series.starting_at(series.starts | slipped)

    wide_lane, code_m = wide_lane[good], code_m[good] @ IONOSPHERE_FREE
    phase_m = phase_cycles[good] @ (IONOSPHERE_FREE * GPS_WAVELENGTHS_M)
    weight = _wide_lane_weight(passes, wide_lane) * min(interval_s / MULTIPATH_S, 1)
    wide_cycles = np.round(passes.average(wide_lane, weight))
    phase_m -= PER_WIDE_LANE_M * wide_cycles
    phase_m -= NARROW_LANE_M * np.round(passes.average(phase_m - code_m, weight) / NARROW_LANE_M)
    if observations.half_cycles:
        warn(f"{observations.receiver.name} has half-cycle phase: its ambiguities stay float")
    _warn_of_drifting_tags(observations)
    tracking = Tracking(
        observations.receiver.name,
        observations.times[epoch[good]],
        np.array(observations.satellites, dtype=np.str_)[satellite[good]],
        passes.label,
        code_m,
        phase_m,
        geometry_free_m[good],
        wide_lane - wide_cycles,
        weight * (not observations.half_cycles),
        {"clock_jumps": jumps, "outliers": int((~good).sum()), "slips": int(slipped.sum())},
    )
    astray = passes.average(np.abs(phase_m - code_m), weight) > _LARGEST_STRAY_M
    if not astray.any():
        return tracking
    warn(
        f"{tracking.receiver}: the phase does not follow the code in "
        f"{np.count_nonzero(astray & passes.starts)} of {passes.starts.sum()} passes, which are "
        "left out."
    )
    return tracking.select(~astray)


def melbourne_wuebbena(code_m: Floats, phase_cycles: Floats) -> Floats:
    """Wide-lane phase less narrow-lane code in cycles: N₁ - N₂, plus biases and code noise."""
    narrow_code_m = code_m @ (GPS_FREQUENCIES_HZ / GPS_FREQUENCIES_HZ.sum())
    return np.asarray(phase_cycles[..., 0] - phase_cycles[..., 1] - narrow_code_m / WIDE_LANE_M)


def _warn_of_drifting_tags(observations: GpsObservations) -> None:
    shifted = observations.times + ON_EPOCH
    off = shifted - shifted.astype("datetime64[s]") > 2 * ON_EPOCH
    # At a rate above 1 Hz, epochs between the seconds are as they should be.
    if off.any() and observations.interval_s > 0.9:
        warn(
            f"{observations.receiver.name}: {off.sum()} of {len(off)} time tags are over "
            f"{ON_EPOCH.astype(int)} ms off the whole second, and those epochs are left out."
        )


def _code_biases_m(observations: GpsObservations, biases: CodeBiases | None) -> Floats:
    """(satellites, 2) what turns the codes into P1 and P2; zero, with a warning, where unknown."""
    names, signals = observations.satellites, observations.signals
    if not len(observations.times):
        return np.zeros((len(names), 2))
    middle = observations.times[len(observations.times) // 2]
    biases_m = (biases or CodeBiases()).to_p_code_m(names, signals, middle, STALE_BIAS_DAYS)
    unknown = np.argwhere(np.isnan(biases_m) & observations.complete.any(axis=0).reshape(-1, 1))
    if len(unknown):
        warn(
            f"{observations.receiver.name}: no bias between the P code and "
            f"{listed(signals[row][band] for row, band in unknown)} for "
            f"{listed((names[row] for row, _ in unknown), 4)}. The code is used as it is, so fewer "
            "ambiguities may be fixed. Add a DCB or Bias-SINEX file of that month."
        )
    return np.nan_to_num(biases_m)


def _follow_clock_jumps(code_m: Floats, phase_cycles: Floats) -> tuple[Floats, int]:
    """Give the phase every jump of whole milliseconds that the code makes without it.

    Such a jump shows on all satellites at once. A millisecond is a whole number of cycles on both
    frequencies. Any other jump is left to be found as a slip.
    """
    millisecond_m = SPEED_OF_LIGHT_M_S / 1000
    apart_m = (code_m - phase_cycles * GPS_WAVELENGTHS_M) @ IONOSPHERE_FREE
    epochs = np.flatnonzero(np.isfinite(apart_m).any(axis=1))
    change_m = np.diff(apart_m[epochs], axis=0)
    whole = np.round(change_m / millisecond_m)
    fits = (whole != 0) & (np.abs(change_m - whole * millisecond_m) < 100)
    common = np.flatnonzero(2 * fits.sum(axis=1) > np.isfinite(change_m).sum(axis=1))
    jumps_ms = np.zeros(len(code_m))
    jumps_ms[epochs[common + 1]] = (
        np.round(np.nanmedian(whole[common], axis=1)) if len(common) else 0
    )
    cycles = np.cumsum(jumps_ms)[:, None, None] * (GPS_FREQUENCIES_HZ / 1000)
    return phase_cycles + cycles, len(common)


def _unbroken(satellite: Integers, seconds: Floats, gap_s: float) -> Series:
    """The runs of rows of one satellite without a long gap."""
    starts: Mask = np.diff(satellite, prepend=-1) != 0
    starts[1:] |= np.diff(seconds) > gap_s
    return Series.starting_at(starts)


def _wide_lane_weight(passes: Series, wide_lane: Floats) -> Floats:
    """1/variance from the local scatter about the pass's mean, which stands in for elevation."""
    weight = np.ones(len(wide_lane))
    for _ in range(2):
        off = wide_lane - passes.average(wide_lane, weight)
        # A few rows cannot show their own scatter: one more, off by half a cycle, is assumed.
        squares, count = passes.mean(np.minimum(off**2, 100), -slips.REACH, slips.REACH)
        weight = 1 / np.maximum((count * squares + 0.25) / count, 0.01)
    return weight
