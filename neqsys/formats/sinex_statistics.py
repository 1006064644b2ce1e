"""What SOLUTION/STATISTICS means, whichever way its producer filled it in."""

import math
from dataclasses import dataclass

from neqsys.formats.sinex_source import Source
from sinex import statistics as names

_MOST_OBSERVATIONS = 1e15


@dataclass(frozen=True)
class Statistics:
    """The file's figures, None where it gives none. Sums are in the file's own unit of weight."""

    observations: int | None
    unknowns: int | None
    degrees_of_freedom: int | None
    variance_factor: float | None
    square_sum: float | None
    residual_square_sum: float | None
    phase_sigma: float | None

    def counts(self, size: int, conditions: int) -> tuple[int | None, int]:
        """Observations and pre-eliminated parameters of a system with that many conditions.

        The degrees of freedom are observations + conditions - size - eliminated. Where the file
        states more, the rest are conditions on pre-eliminated parameters, and are counted too.
        """
        stated = self.degrees_of_freedom
        eliminated = max((self.unknowns or 0) - size, 0)
        if self.observations is None:
            return (stated and max(stated + size + eliminated - conditions, 0)), eliminated
        counted = self.observations + conditions - size - eliminated
        if stated is None or (stated <= counted and self.unknowns is not None):
            return self.observations, eliminated
        eliminated -= stated - counted
        return self.observations + max(-eliminated, 0), max(eliminated, 0)


def statistics_of(source: Source) -> Statistics:
    given = source.document.statistics
    factor, residuals = (
        _positive(given.get(names.VARIANCE_FACTOR)),
        given.get(names.RESIDUAL_SQUARE_SUM),
    )
    freedom = _count(given.get(names.DEGREES_OF_FREEDOM))
    if factor and residuals and factor != 1:
        if not _whole(residuals / factor) and _whole(residuals / factor / factor):
            source.note("VARIANCE FACTOR holds a sigma, as the residual sum shows: it is squared.")
            factor *= factor
        freedom = freedom or _whole(residuals / factor)
    observations, unknowns = (
        _count(given.get(names.OBSERVATIONS)),
        _count(given.get(names.UNKNOWNS)),
    )
    if source.is_ours and observations and unknowns:
        freedom = None  # it includes conditions that repeat each other, which a matrix cannot show
    return Statistics(
        observations=observations,
        unknowns=unknowns,
        degrees_of_freedom=freedom,
        variance_factor=factor,
        # Zero stands for an unknown number.
        square_sum=given.get(names.SQUARE_SUM) or None,
        residual_square_sum=_positive(residuals),
        phase_sigma=_positive(given.get(names.PHASE_SIGMA)),
    )


def nearer(value: float, first: float, second: float) -> bool:
    """Whether a positive value is nearer to the first than to the second, by ratio."""
    return value > 0 and abs(math.log(value / first)) < abs(math.log(value / second))


def _positive(value: float | None) -> float | None:
    return value if value is not None and 1e-30 < value < 1e30 else None


def _count(value: float | None) -> int | None:
    return round(value) if value is not None and 1 <= value < _MOST_OBSERVATIONS else None


def _whole(value: float) -> int | None:
    """The count that a quotient of two printed sums is, if it is one."""
    return _count(value) if abs(value - round(value)) < min(1e-9 * value, 1e-4) else None
