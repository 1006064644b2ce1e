"""Predicted orbits in the ILRS's Consolidated Prediction Format (CPF), versions 1 and 2."""

import numpy as np

from neqsys.earth.constants import DAY_S
from neqsys.earth.time import duration, times_of_mjd, to_gps
from neqsys.errors import FileError, warn
from neqsys.formats.fields import Text
from neqsys.formats.free_format import leading_numbers, matching, refuse_cut_number
from neqsys.observe.normal_points import satellite_name
from neqsys.orbit.tabulated import TabulatedOrbits
from sinex.text import PathLike

_PLACE_OF_TARGET = {"1": 9, "2": 10}


def read_cpf(path: PathLike) -> TabulatedOrbits:
    """The Earth-fixed positions of one satellite."""
    text = Text.read(path).without_empty_lines()
    first, second = (text.only(matching(text, name)) for name in (rb"H1[ \t]+CPF", rb"H2[ \t]"))
    if len(first) != 1 or len(second) != 1:
        raise FileError(path, "a CPF file has one line that begins with H1 CPF, and one with H2.")
    words = first.line(0).split()
    if (place := _PLACE_OF_TARGET.get("".join(words[2:3]).lstrip("0"), len(words))) >= len(words):
        raise first.error(0, "this is not the header of CPF version 1 or 2.")
    second.refuse(leading_numbers(second, [19], "H2 record") != 0, "the frame is not Earth-fixed.")

    body = text.only(matching(text, rb"10[ \t]"))
    if not len(body):
        raise text.error(-1, "the file has no positions. It looks cut short.")
    refuse_cut_number(body)
    table = leading_numbers(body, [1, 2, 3, 5, 6, 7], "position record")
    direction, mjd, seconds = table[:, :3].T
    body.refuse(
        direction != 0, "this position is for one leg of the light's path, as for the Moon."
    )
    dated = (mjd > 41_317) & (mjd < 88_069) & (seconds >= 0) & (seconds < DAY_S + 1)
    body.refuse(~dated, "the epoch is not an MJD from 1972 to 2100 and its seconds.")
    body.refuse(np.linalg.norm(table[:, 3:], axis=1) < 6.4e6, "the position is inside the Earth.")
    times = to_gps(times_of_mjd(mjd), "UTC") + duration(seconds)
    body.refuse(np.append(False, times[1:] <= times[:-1]), "the epoch is not after the one before.")
    if text.line(-1).strip() != "99":
        warn(f"{path} lacks its last line, 99: more positions may be lost.")
    return TabulatedOrbits(times, (satellite_name(words[place]),), table[:, None, 3:].copy())
