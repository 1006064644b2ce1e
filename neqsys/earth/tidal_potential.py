"""Changes of the gravity field by solid Earth and pole tides: IERS Conventions (2010), chapter 6.

Every function returns normalised coefficients shaped (epoch, 2, degree, order).
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from neqsys.arrays import Floats, Integers
from neqsys.earth.constants import ARCSECOND_RAD
from neqsys.earth.gravity import GravityField
from neqsys.earth.gravity_harmonics import solid_harmonics
from neqsys.earth.published import published_table

# Table 6.3, anelastic Earth: k_nm, and the k⁽⁺⁾ by which degree 2 changes degree 4.
_LOVE = {
    (2, 0): 0.30190,
    (2, 1): 0.29830 - 0.00144j,
    (2, 2): 0.30102 - 0.00130j,
    (3, 0): 0.093,
    (3, 1): 0.093,
    (3, 2): 0.093,
    (3, 3): 0.094,
}
_LOVE_PLUS = (-0.00089, -0.00080, -0.00057)


def doodson_multipliers(numbers: ArrayLike) -> Integers:
    """255.555 as (2, 0, 0, 0, 0, 0): the multipliers of τ, s, h, p, N' and ps."""
    whole = np.rint(1000 * np.asarray(numbers)).astype(np.int64)
    digits = whole[..., None] // 10 ** np.arange(5, -1, -1) % 10
    return np.asarray(digits - np.array([0, 5, 5, 5, 5, 5]))


def nominal_solid_tide(field: GravityField, bodies: Iterable[tuple[float, Floats]]) -> Floats:
    """Step 1, for bodies given as GM and terrestrial positions (equations 6.6 and 6.7).

    ΔC - i ΔS = k_nm / (2n + 1) Σ (GM_j / GM) (R/r_j)ⁿ⁺¹ P_nm(sin φ_j) exp(-i m λ_j). The part
    of the permanent tide that the field's tide system already holds is taken out.
    """
    total = 0j * np.zeros((1, 5, 5))
    for gm, position_m in bodies:
        change = np.zeros((len(position_m), 5, 5), dtype=complex)
        for (n, m), harmonic in solid_harmonics(position_m / field.radius_m, _LOVE).items():
            forcing = gm / field.gm_m3_s2 / (2 * n + 1) * harmonic.conj()
            change[:, n, m] = _LOVE[n, m] * forcing
            if n == 2:
                change[:, 4, m] = _LOVE_PLUS[m] * forcing
        total = total + change
    total[:, 2, 0] -= field.permanent_tide_c20
    return np.stack([total.real, -total.imag], axis=1)


def frequency_corrections(doodson_rad: Floats) -> Floats:
    """Step 2 (equation 6.8): ΔC_2m - i ΔS_2m = η_m Σ (in + i out) exp(i θ), η = 1, -i, 1."""
    number, in_phase, out_of_phase = published_table("potential_frequency_terms").T
    multipliers = doodson_multipliers(number)
    waves = 1e-12 * (in_phase + 1j * out_of_phase) * np.exp(1j * doodson_rad @ multipliers.T)
    by_order = waves @ (multipliers[:, :1] == np.arange(3)) * np.array([1, -1j, 1])
    cs = np.zeros((len(doodson_rad), 2, 3, 3))
    cs[:, 0, 2], cs[:, 1, 2, 1:] = by_order.real, -by_order.imag[:, 1:]
    return cs


def _of_c21_s21(wobble_rad: Floats, per_arcsecond: Floats) -> Floats:
    cs = np.zeros((len(wobble_rad), 2, 3, 3))
    cs[:, :, 2, 1] = wobble_rad / ARCSECOND_RAD @ per_arcsecond.T
    return cs


def solid_pole_tide(wobble_rad: Floats) -> Floats:
    """From the wobble m₁, m₂ (section 6.4)."""
    return _of_c21_s21(wobble_rad, -1.333e-9 * np.array([[1, 0.0115], [-0.0115, 1]]))


def main_ocean_pole_tide(wobble_rad: Floats) -> Floats:
    """The terms C21 and S21, nine tenths of the variance of the ocean pole tide (equation 6.24)."""
    factors = np.array([[-2.1778e-10], [-1.7232e-10]])
    return _of_c21_s21(wobble_rad, factors * np.array([[1, -0.01724], [-0.03365, 1]]))
