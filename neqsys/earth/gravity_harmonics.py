"""Spherical harmonics of a potential: one fast compiled sum, and single terms on whole arrays.

All harmonics are fully normalised (4π), without the Condon-Shortley phase.
"""

import math
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neqsys.arrays import Floats, Integers
from sinex.jit import compiled_with

# The polynomials of `harmonic_sum` overflow at the poles from about degree 1450.
HIGHEST_DEGREE = 1200
_LANES = 8

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]  # xx, xy, xz, yy, yz, zz
Complexes = NDArray[np.complex128]

# These loops allocate nothing, so they need no reference counting.
_vectorised = compiled_with(_nrt=False, fastmath={"reassoc", "contract", "nsz"})


def _row_layout(degree: int) -> tuple[Integers, Integers]:
    """Degree and order of each place, with every degree padded to whole SIMD registers."""
    lengths = (np.arange(degree + 1) // _LANES + 1) * _LANES
    n = np.repeat(np.arange(degree + 1), lengths)
    return n, np.arange(len(n)) - (np.cumsum(lengths) - lengths)[n]


def packed_size(degree: int) -> int:
    return 2 * len(_row_layout(degree)[0])


def packed(cs: Floats) -> Floats:
    """Coefficients (..., 2, n, m) in the order of `harmonic_sum`: for each degree C, then S.

    A field cut to a lower degree is the beginning of the same array.
    """
    degree = cs.shape[-1] - 1
    n, m = (np.tile(index, 2) for index in _row_layout(degree))
    kind = np.repeat([0, 1], len(n) // 2)
    places = np.lexsort((m, kind, n))
    kind, n, m = kind[places], n[places], m[places]
    return np.ascontiguousarray(cs[..., kind, n, np.minimum(m, n)] * (m <= n))


@cache
def recursion_factors(degree: int) -> Floats:
    """Factors for A_nm(u) = P_nm(u) / (1 - u²)^(m/2), in padded rows.

    A_nm = a u A_n-1,m - b A_n-2,m; dA_nm/du = k A_n,m+1; d²A_nm/du² = l A_n,m+2.
    """
    n, m = (index.astype(float) for index in _row_layout(degree))
    below = np.where(m < n, (n - m) * (n + m), np.inf)
    a = np.sqrt(np.abs(4 * n * n - 1) / below)
    b = np.sqrt(np.abs((2 * n + 1) * (n + m - 1) * (n - m - 1) / (2 * n - 3)) / below)
    k = np.sqrt(np.maximum(n - m, 0) * (n + m + 1) / np.where(m == 0, 2, 1))
    return np.array([a, b, k, k * np.sqrt(np.maximum(n - m - 1, 0) * (n + m + 2))])


def workspace(degree: int) -> Floats:
    """Scratch rows for `harmonic_sum`, up to this degree."""
    return np.zeros((9, (degree // _LANES + 2) * _LANES))


@_vectorised
def harmonic_sum(
    point: Vector,
    gm: float,
    radius: float,
    degree: int,
    cs: Floats,
    factors: Floats,
    work: Floats,
    with_gradient: bool,
) -> tuple[Vector, Symmetric]:
    """Acceleration, and its gradient, of the terms from degree 1 up. Regular at the poles.

    With e = (s, t, u) the unit vector, U = Σ w_n H_n(e), w_n = GM/r (R/r)ⁿ, and
    H_n = Σ_m A_nm(u) Re[(C_nm - i S_nm)(s + i t)^m] (Pines 1973). Let g, h be the first and
    second derivatives of Σ w H by e, and P = I - e eᵀ. Then

        r ∇U   = P g - p e,                                     p = Σ (n+1) w H
        r² ∇∇U = P h P + q e eᵀ - k eᵀ - e kᵀ - (e·g + p) P,    q = Σ (n+1)(n+2) w H

    with k = P Σ (n+2) w ∂H/∂e. Loops run over the order, so that they use SIMD.
    """
    r = math.sqrt(point[0] * point[0] + point[1] * point[1] + point[2] * point[2])
    s, t, u = point[0] / r, point[1] / r, point[2] / r
    # (s + i t)^m, and its first and second derivative by s
    re, im, re1, im1, re2, im2 = work[3], work[4], work[5], work[6], work[7], work[8]
    re[0], im[0], work[0, 0] = 1.0, 0.0, 1.0
    for m in range(1, degree + 1):
        re[m], im[m] = s * re[m - 1] - t * im[m - 1], s * im[m - 1] + t * re[m - 1]
        re1[m], im1[m] = m * re[m - 1], m * im[m - 1]
        re2[m], im2[m] = m * re1[m - 1], m * im1[m - 1]

    p = q = gs = gt = gu = ks = kt = ku = hss = hst = hsu = htu = huu = 0.0
    weight, sectorial, start = gm / r, math.sqrt(2.0), _LANES
    for n in range(1, degree + 1):
        count = (n // _LANES + 1) * _LANES
        row, last, older = work[n % 3], work[(n + 2) % 3], work[(n + 1) % 3]
        a, b = factors[0, start:], factors[1, start:]
        for m in range(count):
            row[m] = a[m] * u * last[m] - b[m] * older[m]
        sectorial *= math.sqrt(1.0 + 0.5 / n)
        row[n] = sectorial
        weight *= radius / r

        cosines, sines = cs[2 * start :], cs[2 * start + count :]
        once, twice = factors[2, start:], factors[3, start:]
        h = hs = ht = hu = 0.0
        for m in range(count):
            term = cosines[m] * re[m] + sines[m] * im[m]
            h += row[m] * term
            hs += row[m] * (cosines[m] * re1[m] + sines[m] * im1[m])
            ht += row[m] * (sines[m] * re1[m] - cosines[m] * im1[m])
            hu += once[m] * row[m + 1] * term
        p += (n + 1) * weight * h
        gs, gt, gu = gs + weight * hs, gt + weight * ht, gu + weight * hu
        if with_gradient:
            ss = st = su = tu = uu = 0.0
            for m in range(count):
                c, d, slope = cosines[m], sines[m], once[m] * row[m + 1]
                ss += row[m] * (c * re2[m] + d * im2[m])
                st += row[m] * (d * re2[m] - c * im2[m])
                su += slope * (c * re1[m] + d * im1[m])
                tu += slope * (d * re1[m] - c * im1[m])
                uu += twice[m] * row[m + 2] * (c * re[m] + d * im[m])
            hss, hst, hsu = hss + weight * ss, hst + weight * st, hsu + weight * su
            htu, huu = htu + weight * tu, huu + weight * uu
            steeper = (n + 2) * weight
            ks, kt, ku = ks + steeper * hs, kt + steeper * ht, ku + steeper * hu
            q += (n + 1) * steeper * h
        start += count

    inward = s * gs + t * gt + u * gu + p
    acceleration = ((gs - inward * s) / r, (gt - inward * t) / r, (gu - inward * u) / r)
    # Multiplied out, r² ∇∇U = h - inward I - z eᵀ - e zᵀ.
    zs, zt, zu = (
        hss * s + hst * t + hsu * u,
        hst * s - hss * t + htu * u,
        hsu * s + htu * t + huu * u,
    )
    half = 0.5 * (s * zs + t * zt + u * zu + q + inward) + s * ks + t * kt + u * ku
    zs, zt, zu = zs + ks - half * s, zt + kt - half * t, zu + ku - half * u
    scale = 1.0 / (r * r)
    return acceleration, (
        scale * (hss - inward - 2 * zs * s),
        scale * (hst - zs * t - zt * s),
        scale * (hsu - zs * u - zu * s),
        scale * (-hss - inward - 2 * zt * t),
        scale * (htu - zt * u - zu * t),
        scale * (huu - inward - 2 * zu * u),
    )


def solid_harmonics(
    points: Floats, terms: Iterable[tuple[int, int]]
) -> dict[tuple[int, int], Complexes]:
    """Y_nm = P_nm(sin φ) exp(i m λ) / rⁿ⁺¹ for each (n, m), at points in units of the radius."""
    wanted = set(terms)
    inverse = 1 / np.einsum("...i,...i", points, points)
    across, up = (points[..., 0] + 1j * points[..., 1]) * inverse, points[..., 2] * inverse
    found = {}
    sectorial = np.sqrt(inverse) + 0j
    for m in range(max((order for _, order in wanted), default=-1) + 1):
        if m > 0:
            sectorial = math.sqrt(3 if m == 1 else 1 + 0.5 / m) * across * sectorial
        value: Any = sectorial
        last: Any = 0.0
        for n in range(m, max((n for n, order in wanted if order == m), default=-1) + 1):
            if n > m:
                a = math.sqrt((4 * n * n - 1) / (n * n - m * m))
                b = math.sqrt((2 * n + 1) / (2 * n - 3) * ((n - 1) ** 2 - m * m) / (n * n - m * m))
                value, last = a * up * value - b * inverse * last, value
            if (n, m) in wanted:
                found[n, m] = value
    return found


def solid_gradients(
    points: Floats, terms: Iterable[tuple[int, int]]
) -> dict[tuple[int, int], Complexes]:
    """∇Y_nm (..., 3), from the three neighbours of the next degree (Cunningham 1970)."""
    wanted = set(terms)
    y = solid_harmonics(points, {(n + 1, abs(m + i)) for n, m in wanted for i in (-1, 0, 1)})
    found = {}
    for n, m in wanted:
        ratio = (2 * n + 1) / (2 * n + 3)
        rising = ratio * (n + m + 1) * (n + m + 2) / (2 if m == 0 else 1)
        falling = ratio * (n - m + 1) * (n - m + 2) * (2 if m == 1 else 1)
        plus = -math.sqrt(rising) * y[n + 1, m + 1]  # ∂x + i ∂y
        minus = math.sqrt(falling) * y[n + 1, m - 1] if m else plus.conj()
        along_z = -math.sqrt(ratio * (n + m + 1) * (n - m + 1)) * y[n + 1, m]
        found[n, m] = np.stack([(plus + minus) / 2, (plus - minus) / 2j, along_z], axis=-1)
    return found
