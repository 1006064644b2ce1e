"""Measured accelerations with the attitude that turns them into space, and their gaps."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from neqsys.arrays import Floats
from neqsys.errors import InputError, warn
from neqsys.orbit.terms import GAP, Term

LONG_GAP_S = 60.0
"""Shorter gaps are bridged without a word."""


@dataclass(frozen=True, eq=False)
class Accelerometer:
    """Readings in the body frame and the attitude, each at its own seconds from the arc's origin.

    Readings are linear between samples. In a gap they follow the mean and the terms once and
    twice a revolution that fit the rest, joined to the samples on both sides. The attitude turns
    on at the satellite's usual rate.
    """

    seconds: Floats
    body_m_s2: Floats
    attitude_seconds: Floats
    body_to_celestial: Floats
    _filled: dict[tuple[float, ...], tuple[Floats, Floats]] = field(
        default_factory=dict, init=False, repr=False
    )

    @classmethod
    def from_samples(
        cls, seconds: Floats, body_m_s2: Floats, attitude_seconds: Floats, body_to_celestial: Floats
    ) -> "Accelerometer":
        """Samples with a NaN count as absent. The attitude is given as matrices (time, 3, 3)."""
        readings = _usable("accelerometer", seconds, body_m_s2)
        return cls(*readings, *_usable("attitude", attitude_seconds, body_to_celestial))

    def gaps_s(self, start_s: float, end_s: float) -> Floats:
        """First and last time (gap, 2) of the long gaps of either series within this span."""
        both = np.vstack([_long_gaps(s) for s in (self.seconds, self.attitude_seconds)])
        first, last = np.sort(np.clip(both, start_s, end_s), axis=0).T
        apart = first[1:] > last[:-1]
        merged = np.column_stack([first[np.r_[True, apart]], last[np.r_[apart, True]]])
        return np.asarray(merged[merged[:, 1] - merged[:, 0] > LONG_GAP_S])

    def gap_terms(self, start_s: float, end_s: float) -> tuple[Term, ...]:
        """Constant accelerations over each long gap, to take up what the filling gets wrong."""
        gaps = self.gaps_s(start_s, end_s).tolist()
        return tuple(Term(kind, 0.0, first, last) for kind in GAP for first, last in gaps)

    def filled(
        self, name: str, start_s: float, end_s: float, margin_s: float
    ) -> tuple[Floats, Floats]:
        """Times without a gap, and for each the readings and then the three body axes."""
        key = start_s, end_s, margin_s
        if key not in self._filled:
            self._report_gaps(name, start_s, end_s)
            seconds = _without_gaps(self.seconds, start_s - margin_s, end_s + margin_s)
            attitude = Rotation.from_matrix(self.body_to_celestial)
            spin = _usual_spin(self.attitude_seconds, attitude)
            readings = self._readings(seconds, float(np.linalg.norm(spin)))
            axes = self._attitude(seconds, attitude, spin).mT.reshape(-1, 9)
            self._filled[key] = seconds, np.ascontiguousarray(np.hstack([readings, axes]))
        return self._filled[key]

    def _report_gaps(self, name: str, start_s: float, end_s: float) -> None:
        lengths_s = np.diff(self.gaps_s(start_s, end_s))
        if lengths_s.sum() >= end_s - start_s:
            raise InputError(f"{name} has no accelerometer data with attitude within the arc.")
        if len(lengths_s):
            warn(
                f"{name}: accelerometer or attitude data are absent for {lengths_s.sum() / 60:.0f} "
                f"min, at most {lengths_s.max() / 60:.0f} min in a row. The gaps are filled with "
                "the mean course over a revolution."
            )

    def _readings(self, seconds: Floats, rate_rad_s: float) -> Floats:
        harmonics = 2 if rate_rad_s * len(self.seconds) * _step_s(self.seconds) > 2 * np.pi else 0

        def design(at: Floats) -> Floats:
            angles = rate_rad_s * at[:, None] * np.arange(harmonics + 1)
            return np.hstack([np.cos(angles), np.sin(angles[:, 1:])])

        course = np.linalg.lstsq(design(self.seconds), self.body_m_s2)[0]
        rest = self.body_m_s2 - design(self.seconds) @ course
        joined = np.column_stack([np.interp(seconds, self.seconds, axis) for axis in rest.T])
        return np.asarray(design(seconds) @ course + joined)

    def _attitude(self, seconds: Floats, attitude: Rotation, spin: Floats) -> Floats:
        """Interpolated in the frame that turns at the usual rate, where it hardly changes."""
        known = self.attitude_seconds
        slow = Slerp(known, Rotation.from_rotvec(-known[:, None] * spin) * attitude)
        turned = Rotation.from_rotvec(seconds[:, None] * spin)
        return np.asarray((turned * slow(np.clip(seconds, known[0], known[-1]))).as_matrix())


def _usable(what: str, seconds: Floats, values: Floats) -> tuple[Floats, Floats]:
    kept = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
    seconds, values = np.asarray(seconds, dtype=float)[kept], values[kept]
    if len(seconds) < 2 or not np.all(np.diff(seconds) > 0):
        raise InputError(f"the {what} data need at least two samples, in the order of time.")
    return seconds, values


def _step_s(seconds: Floats) -> float:
    return float(np.median(np.diff(seconds)))


def _long_gaps(seconds: Floats) -> Floats:
    """Those between the samples, and the endless ones before and after them."""
    edges = np.r_[-np.inf, seconds, np.inf]
    long = np.diff(edges) > max(LONG_GAP_S, 1.5 * _step_s(seconds))
    return np.column_stack([edges[:-1][long], edges[1:][long]])


def _without_gaps(seconds: Floats, first_s: float, last_s: float) -> Floats:
    """The samples of this span, with more at the usual step wherever some are absent."""
    step_s = _step_s(seconds)
    counts = np.floor((first_s - seconds[0]) / step_s), np.ceil((last_s - seconds[0]) / step_s)
    low, high = seconds[0] + step_s * np.array(counts)
    edges = np.r_[low, seconds[(seconds > low) & (seconds < high)], high]
    places = np.r_[0, np.cumsum(np.maximum(np.rint(np.diff(edges) / step_s), 1))]
    return np.interp(np.arange(places[-1] + 1), places, edges)


def _usual_spin(seconds: Floats, attitude: Rotation) -> Floats:
    turns = (attitude[1:] * attitude[:-1].inv()).as_rotvec()
    return np.asarray(np.median(turns / np.diff(seconds)[:, None], axis=0))
