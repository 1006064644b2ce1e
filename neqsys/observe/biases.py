"""Code biases of GPS satellites, and their reduction to the P codes that clocks refer to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.constants import SPEED_OF_LIGHT_M_S

_P_CODES = {"C1W", "C1P", "C1Y", "C2W", "C2P", "C2Y"}


@dataclass(frozen=True)
class CodeBias:
    """The delay of `signal` minus that of `reference`. P1-C1 is C1W against C1C."""

    satellite: str
    signal: str
    reference: str
    """Empty for an observable-specific bias."""
    bias_s: float
    start: np.datetime64 | None = None
    end: np.datetime64 | None = None

    def distance_s(self, time: np.datetime64) -> float:
        """How far `time` lies outside the span of this value; zero inside."""
        second = np.timedelta64(1, "s")
        early = 0.0 if self.start is None else float((self.start - time) / second)
        late = 0.0 if self.end is None else float((time - self.end) / second)
        return max(early, late, 0.0)


@dataclass(frozen=True)
class CodeBiases:
    entries: tuple[CodeBias, ...] = ()

    def to_p_code_m(
        self,
        satellites: Sequence[str],
        signals: Sequence[tuple[str, str]],
        time: np.datetime64,
        stale_days: float = 0.0,
    ) -> Floats:
        """(satellites, 2): what to ADD to the codes to make them P1 and P2. NaN where unknown.

        A P code needs nothing. The C2D of a cross-correlating receiver is C1 + (P2 - P1), so it
        needs P1-C1 as C1C does. A value serves up to `stale_days` outside its own span.
        """
        near = [e for e in self.entries if e.distance_s(time) <= stale_days * 86400]
        near.sort(key=lambda entry: entry.distance_s(time))
        result = np.empty((len(satellites), 2))
        for row, (satellite, pair) in enumerate(zip(satellites, signals, strict=True)):
            own = [entry for entry in near if entry.satellite == satellite]
            result[row] = [_to_p_code_s(own, "C1C" if s == "C2D" else s) for s in pair]
        return result * SPEED_OF_LIGHT_M_S


def _to_p_code_s(entries: Sequence[CodeBias], signal: str) -> float:
    """Follow the differences on one frequency from the P code until they reach `signal`."""
    if signal in _P_CODES:
        return 0.0
    entries = [e for e in entries if e.signal[:2] == signal[:2] and e.reference[:2] in signal[:2]]
    delays = {f"{signal[:2]}W": 0.0}
    while signal not in delays:
        step = next((e for e in entries if (e.signal in delays) != (e.reference in delays)), None)
        if step is None:
            return np.nan
        if step.signal in delays:
            delays[step.reference] = delays[step.signal] - step.bias_s
        else:
            delays[step.signal] = delays[step.reference] + step.bias_s
    return -delays[signal]


def join_biases(parts: Sequence[CodeBiases]) -> CodeBiases:
    """The entries of several files. Where two hold for the same time, the first file wins."""
    return CodeBiases(tuple(entry for part in parts for entry in part.entries))
