"""Sun, Moon and planets as seen from the Earth's centre, from JPL's DE421 (1900 to 2050)."""

from functools import cache
from typing import Any

import de421
import erfa
import numpy as np
from jplephem.ephem import Ephemeris

from neqsys.arrays import Floats
from neqsys.earth.constants import DAY_S
from neqsys.earth.time import Epochs
from neqsys.errors import InputError

_GM_KEYS = {
    "sun": "GMS",
    "moon": "GMB",
    "mercury": "GM1",
    "venus": "GM2",
    "mars": "GM4",
    "jupiter": "GM5",
    "saturn": "GM6",
    "uranus": "GM7",
    "neptune": "GM8",
}
BODIES = tuple(_GM_KEYS)


@cache
def _de421() -> Any:
    return Ephemeris(de421)


def _barycentric_date(epochs: Epochs) -> tuple[Floats, Floats]:
    """TDB in two parts. The two terms of TDB - TT are good to 40 µs, 4 cm of the Moon's path."""
    day, fraction = epochs.julian_date("TT")
    if np.any((day + fraction < _de421().jalpha + 1) | (day + fraction > _de421().jomega - 1)):
        date = epochs.origin.astype("datetime64[D]")
        raise InputError(f"the epochs from {date} lie outside the DE421 ephemeris.")
    anomaly = erfa.falp03(epochs.centuries())
    ahead_s = 1.657e-3 * np.sin(anomaly) + 1.4e-5 * np.sin(2 * anomaly)
    return np.full_like(fraction, day), fraction + ahead_s / DAY_S


def _geocentric(body: str, epochs: Epochs, rate: bool) -> Floats:
    ephemeris, date = _de421(), _barycentric_date(epochs)
    evaluate = ephemeris.velocity_from_bundle if rate else ephemeris.position_from_bundle

    def series(name: str) -> Floats:
        return np.ascontiguousarray(1000 * evaluate(ephemeris.compute_bundle(name, *date)).T)

    if body == "moon":
        return series("moon")
    return np.asarray(series(body) - series("earthmoon") + ephemeris.earth_share * series("moon"))


def body_position_m(body: str, epochs: Epochs) -> Floats:
    """The geometric position of one of BODIES in the celestial frame, shape (n, 3)."""
    return _geocentric(body, epochs, rate=False)


def body_velocity_m_s(body: str, epochs: Epochs) -> Floats:
    """The velocity of one of BODIES relative to the Earth, shape (n, 3)."""
    return _geocentric(body, epochs, rate=True) / DAY_S


def body_gm(body: str) -> float:
    """GM in m³/s², as the ephemeris has it. A planet's includes its moons."""
    ephemeris = _de421()
    share = ephemeris.earth_share if body == "moon" else 1.0
    return float(share * getattr(ephemeris, _GM_KEYS[body]) * (1000 * ephemeris.AU) ** 3 / DAY_S**2)


def moon_orientation(epochs: Epochs) -> Floats:
    """R₃(ψ) R₁(θ) R₃(φ): celestial vectors into the Moon's principal axes, shape (n, 3, 3)."""
    phi, theta, psi = _de421().position("librations", *_barycentric_date(epochs))
    return np.asarray(erfa.rz(psi, erfa.rx(theta, erfa.rz(phi, np.eye(3)))))
