"""Ocean loading coefficients in the BLQ format of the Onsala loading service."""

import re
from collections.abc import Iterable

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.loading import MAIN_TIDES, OceanLoading
from neqsys.errors import FileError, listed, warn
from neqsys.formats.columns import write_lines
from neqsys.formats.fields import Text, number
from neqsys.formats.free_format import matching, number_rows
from sinex.text import PathLike

_ROWS = 6
_LARGEST_M = 0.5


def read_blq(path: PathLike) -> list[OceanLoading]:
    """Each site is a line with its name and six rows of eleven numbers. $$ starts a comment."""
    text = Text.read(path).without_empty_lines()
    content = np.flatnonzero(~matching(text, rb"\$\$"))
    numeric = matching(text, rb"[-+]?\d*\.\d\S*[ \t]+[-+]?\d*\.")[content]
    if not numeric.any() or numeric[0]:
        raise FileError(path, "this is no BLQ file: it has no site name followed by amplitudes.")
    start = int(numeric.argmax()) - 1
    content, numeric = content[start:], numeric[start:]
    body, is_name = text.only(content), np.arange(len(content)) % (_ROWS + 1) == 0
    body.refuse(numeric == is_name, "a site needs a name and then six rows of numbers.")
    if len(content) % (_ROWS + 1):
        raise body.error(-1, "the last site lacks rows. The file looks cut short.")

    rows = body.only(~is_name)
    table = number_rows(rows, len(MAIN_TIDES), "row of coefficients", most=len(MAIN_TIDES))
    is_amplitude = (np.arange(len(table)) % _ROWS < 3)[:, None]
    rows.refuse(is_amplitude & (np.abs(table) > _LARGEST_M), "an amplitude is over 0.5 m.")
    rows.refuse(np.abs(table) > 360, "a phase is over 360 degrees.")
    _check_comments(text, int(content[-1]))
    names, values = content[is_name], table.reshape(-1, 2, 3, len(MAIN_TIDES))
    entries = [
        OceanLoading(text.line(row).split()[0], size, np.radians(lag), *_place(text, row + 1, end))
        for row, end, (size, lag) in zip(names, content[1 :: _ROWS + 1], values, strict=True)
    ]
    _warn_of_rivals(path, entries)
    return entries


def write_blq(entries: Iterable[OceanLoading], path: PathLike) -> None:
    """Amplitudes to 0.01 mm and phases to 0.1 degrees, as the format has them."""
    lines = [
        "$$ Ocean loading displacement, written by neqsys",
        "$$ COLUMN ORDER: " + " ".join(f"{tide:>3}" for tide in MAIN_TIDES),
        "$$ Rows: amplitudes (m) up, west and south, then their Greenwich phase lags (degrees)",
        "$$ END HEADER",
    ]
    for entry in entries:
        lines.append(f"  {entry.name}")
        if np.isfinite(entry.longitude_rad):
            longitude, latitude = np.degrees([entry.longitude_rad, entry.latitude_rad])
            lines.append(f"$$ {entry.name}, RADI TANG  lon/lat: {longitude:9.4f} {latitude:9.4f}")
        lines += [_row(row, ".5f").replace("0.", " .") for row in entry.amplitude_m]
        lines += [_row(row, "7.1f") for row in np.degrees(np.angle(np.exp(1j * entry.phase_rad)))]
    write_lines(path, lines, end="$$ END TABLE")


def _row(values: Floats, form: str) -> str:
    return " " + "".join(format(value, form) for value in values)


def _place(text: Text, first_row: int, end_row: int) -> tuple[float, float]:
    """Longitude and latitude from the comments under a site's name, or NaN."""
    for row in range(first_row, end_row):
        if found := re.search(r"(?i)lon/lat:(.*)", text.line(row)):
            try:
                longitude, latitude = map(number, found[1].split()[:2])
            except ValueError:
                raise text.error(row, "two numbers should follow lon/lat.") from None
            return float(np.radians(longitude)), float(np.radians(latitude))
    return np.nan, np.nan


def _check_comments(text: Text, last_row: int) -> None:
    for order in re.finditer(rb"(?i)COLUMN ORDER:(.*)", text.data):
        if order[1].upper().split() != [tide.encode() for tide in MAIN_TIDES]:
            raise text.error(
                text.row_at(order.start()), f"the tides are not {' '.join(MAIN_TIDES)}."
            )
    if matching(text, rb"\$\$[ \t]*CMC:[ \t]*YES").any():
        warn(
            f"{text.path} includes the motion of the centre of mass (CMC: YES). It is used as it "
            "is, but IGS orbits go with CMC: NO."
        )
    ended = matching(text, rb"\$\$[ \t]*END TABLE")[last_row:].any()
    if not ended and matching(text, rb"\$\$[ \t]*END HEADER").any():
        warn(f"{text.path} lacks its END TABLE line: more sites may be lost.")


def _warn_of_rivals(path: PathLike, entries: list[OceanLoading]) -> None:
    first = {entry.name.upper(): entry.amplitude_m for entry in reversed(entries)}
    rivals = [e.name for e in entries if np.abs(e.amplitude_m - first[e.name.upper()]).max() > 5e-4]
    if rivals:
        warn(f"{path} has entries that differ for {listed(rivals)}: the nearest or first is used.")
