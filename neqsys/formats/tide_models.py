"""Tides of ocean and atmosphere as changes of the gravity field, and the ocean pole tide."""

import re
from pathlib import Path

import numpy as np

from neqsys.arrays import Floats, Integers
from neqsys.earth.gravity import resized
from neqsys.earth.mass_models import (
    OceanPoleTide,
    TideModel,
    doodson_warburg_phase_rad,
    per_metre_of_water,
)
from neqsys.errors import FileError, InputError, warn
from neqsys.formats import stokes
from neqsys.formats.aod1b import is_aod1b, tide_of_aod1b
from neqsys.formats.fields import MAX_CELLS, Text
from neqsys.formats.free_format import matching, number_rows, refuse_cut_number
from sinex.text import PathLike

_STOKES_UNIT = re.compile(r"unit\s*[=:]\s*(?:10\s*(?:\^|\*\*)|1(?:\.0*)?[ed])\s*\(?(-\d\d)\b")
_HEIGHT_UNIT = re.compile(r"\bin\s+(cm|mm|m)\b")
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def read_tide_model(*paths: PathLike) -> TideModel:
    """The waves of all files, each in one of three forms.

    These are the two of the IERS for FES2004, Stokes coefficients and water heights, and the
    files of single tides that come with AOD1B.
    """
    models, seen = [], set[float]()
    for path in paths:
        text = Text.read(path)
        model = tide_of_aod1b(text) if is_aod1b(text) else _iers_tides(text)
        if twice := seen.intersection(model.numbers.tolist()):
            raise FileError(path, f"the wave {min(twice):.3f} is in an earlier file too.")
        seen.update(model.numbers.tolist())
        models.append(model)
    if not models:
        raise InputError("there is no tide model to read.")
    degree = max(model.amplitudes.shape[-1] for model in models) - 1
    return TideModel(
        ", ".join(model.name for model in models),
        np.concatenate([model.numbers for model in models]),
        np.concatenate([resized(model.amplitudes, degree) for model in models]),
    )


def read_ocean_pole_tide(path: PathLike) -> OceanPoleTide:
    """Desai's table: n, m, then A and B real, and A and B imaginary."""
    text = Text.read(path)
    titles = np.flatnonzero(matching(text, rb"#?[ \t]*n[ \t]+m[ \t]+Anm"))
    if not len(titles):
        raise FileError(path, "this is no ocean pole tide model: no line begins 'n m Anm (Real)'.")
    lines = _below(text, titles[0])
    values = number_rows(lines, 6, "line of coefficients", 6)
    n, m = stokes.degrees_and_orders(lines, values[:, :2])
    stokes.refuse_twice(lines, n, m)
    _refuse_cut(lines, n, m)
    lines.refuse(np.abs(values[:, 2:]) > 10, "the coefficient is far too large for this model.")
    return OceanPoleTide(*stokes.square(n, m, values[:, 2:].reshape(-1, 2, 2), int(n.max())))


def _below(text: Text, title: int) -> Text:
    lines = text.only((np.arange(len(text)) > title) & ~matching(text, b"#")).without_empty_lines()
    if not len(lines):
        raise text.error(title, "no coefficients follow the header. The file looks cut short.")
    return lines


def _refuse_cut(lines: Text, n: Integers, m: Integers) -> None:
    """These models are whole triangles, so the last degree has all its orders."""
    if len(n) > 1 and not np.any(m == n.max()):
        cause = f"the coefficients stop at degree {n[-1]}, order {m[-1]}. The file looks cut short."
        raise lines.error(-1, cause)


def _iers_tides(text: Text) -> TideModel:
    titles = np.flatnonzero(matching(text, rb"#?[ \t]*Doodson[ \t]+Darw"))
    if not len(titles):
        cause = "this is no tide model of the IERS or of AOD1B: no line begins 'Doodson Darw'."
        raise FileError(text.path, cause)
    lines = _below(text, titles[0])
    starts, stops, counts = lines.words(8)
    lines.refuse(
        (counts < 8) | (counts != counts[0]),
        "the line needs a Doodson number, a name, degree, order and as many values as the first. "
        "It is damaged or cut short.",
    )
    refuse_cut_number(lines)
    numeric = [0, *range(2, 8)]
    values = lines.numbers(starts[:, numeric], stops[:, numeric], "wave, degree, order or value")
    lines.refuse((values[:, 0] < 50) | (values[:, 0] >= 1000), "this is no Doodson number.")
    numbers, wave = np.unique(values[:, 0].round(3), return_inverse=True)
    n, m = stokes.degrees_and_orders(lines, values[:, 1:3])
    stokes.refuse_twice(lines, wave, n, m)
    if 4 * len(numbers) * (n.max() + 1) ** 2 > MAX_CELLS:
        raise FileError(text.path, f"the model exceeds the limit of {MAX_CELLS:,} coefficients.")
    last = wave == wave[-1]
    _refuse_cut(lines, n[last], m[last])
    if n[last].max() < n.max() and numbers[wave[-1]] > 100:
        warn(f"{text.path}: the last wave ends at degree {n[last].max()}, so more may be lost.")

    waves = _stokes_waves(text, int(titles[0]), numbers, wave, n, values[:, 3:])
    lines.refuse(np.abs(waves) > 1e-7, "the value is far too large for a tide, in this unit.")
    # IERS Conventions (2010), equation 6.15, with prograde and retrograde waves taken together
    c_plus, s_plus, c_minus, s_minus = waves.T
    amplitudes = np.zeros((len(numbers), 2, 2, n.max() + 1, n.max() + 1))
    amplitudes[wave, 0, 0, n, m], amplitudes[wave, 1, 0, n, m] = c_plus + c_minus, s_plus + s_minus
    amplitudes[wave, 0, 1, n, m], amplitudes[wave, 1, 1, n, m] = s_plus - s_minus, c_minus - c_plus
    amplitudes[:, :, 1, :, 0] = 0
    return TideModel(Path(text.path).name, numbers, amplitudes)


def _stokes_waves(
    text: Text, title: int, numbers: Floats, wave: Integers, n: Integers, values: Floats
) -> Floats:
    """C⁺, S⁺, C⁻ and S⁻ of each line. Water heights follow equation 6.21."""
    header = " ".join(text.line(row) for row in range(title)).lower()
    columns = text.line(title).lower()
    if "delc+" in columns and (unit := _STOKES_UNIT.search(header)):
        return np.asarray(values * 10.0 ** int(unit[1]))
    if "csin+" in columns and (unit := _HEIGHT_UNIT.search(header)):
        try:
            phases = np.array([doodson_warburg_phase_rad(number) for number in numbers])
        except InputError as error:
            raise FileError(text.path, str(error)) from None
        heights_m = _METRES[unit[1]] * (values[:, 1::2] + 1j * values[:, ::2])
        waves = heights_m * (per_metre_of_water(n.max())[n] * np.exp(1j * phases)[wave])[:, None]
        return np.stack([waves.imag, waves.real], axis=2).reshape(-1, 4)
    raise text.error(
        title,
        "the header must give the unit: 'unit = 10^-11' above the columns DelC+ DelS+ DelC- DelS-, "
        "or 'in cm' above the columns Csin+ Ccos+ Csin- Ccos-.",
    )
