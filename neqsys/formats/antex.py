"""ANTEX 1.3 and 1.4: absolute antenna calibrations on GPS L1 and L2."""

import re
from collections.abc import Iterator

import numpy as np

from neqsys.arrays import Floats
from neqsys.errors import FileError, InputError
from neqsys.formats import columns, dates
from neqsys.formats.columns import labelled
from neqsys.formats.fields import Text
from neqsys.formats.labels import Labelled, header_rows, labelled_lines
from neqsys.formats.rinex_header import split_radome
from neqsys.observe.antennas import Antenna, Antennas, PhaseCentre
from sinex.text import PathLike

FIRST_LABEL = "ANTEX VERSION / SYST"

_FREQUENCIES = ("G01", "G02")
_LABELS = (
    "START OF ANTENNA", "END OF ANTENNA", "TYPE / SERIAL NO", "DAZI", "ZEN1 / ZEN2 / DZEN",
    "VALID FROM", "VALID UNTIL", "SINEX CODE", "START OF FREQUENCY", "END OF FREQUENCY",
    "NORTH / EAST / UP",
)  # fmt: skip
_MOST_ANGLES = 1801


def read_antex(path: PathLike) -> Antennas:
    """Every antenna that is calibrated on GPS L1 or L2. Other frequencies are skipped."""
    text = Text.read(path).without_empty_lines()
    rows = header_rows(text, FIRST_LABEL, "an ANTEX file")
    for line in labelled_lines(text, rows, (FIRST_LABEL, "PCV TYPE / REFANT")):
        if line.label == FIRST_LABEL and not 1 <= line.numbers(1)[0] < 2:
            raise line.error(f"ANTEX {line.numbers(1)[0]:g} is not supported; 1.3 and 1.4 are.")
        if line.label != FIRST_LABEL and line.content.startswith("R"):
            raise line.error("the calibrations are relative. Absolute ones are needed.")
    body = text.only(slice(rows.stop, None))
    # Rows of a grid, nearly the whole file, end in a digit; a label never does.
    worded = np.flatnonzero(body.array[body.stops - 1] > ord("9"))
    lines = labelled_lines(body, worded.tolist(), _LABELS)
    entries = [_antenna(group) for group in _groups(lines, "ANTENNA")]
    if not entries:
        raise FileError(path, "the file holds no antenna. It looks cut short.")
    if lines[-1].row < len(body) - 1 and body.open_ended and body.lengths[-1] > 60:
        raise body.error(-1, "the file ends inside a line. It looks cut short.")
    models = [line.content.strip() for line in lines if line.label == "SINEX CODE"]
    model = max(sorted(set(models)), key=models.count, default="")
    return Antennas(tuple(entry for entry in entries if entry.frequencies), model)


def _groups(lines: list[Labelled], what: str) -> Iterator[list[Labelled]]:
    """The lines from each START OF to its END OF."""
    group: list[Labelled] = []
    for line in lines:
        if line.label == f"START OF {what}":
            if group:
                raise line.error(f"END OF {what} is missing above this line.")
            group = [line]
        elif group:
            group.append(line)
            if line.label == f"END OF {what}":
                yield group
                group = []
        elif line.label == f"END OF {what}":
            raise line.error(f"START OF {what} is missing above this line.")
    if group:
        raise group[0].error(f"this {what.lower()} has no END OF {what}. The file looks cut short.")


def _antenna(lines: list[Labelled]) -> Antenna:
    by_label = {line.label: line for line in lines}
    for label in ("TYPE / SERIAL NO", "DAZI", "ZEN1 / ZEN2 / DZEN"):
        if label not in by_label:
            raise lines[0].error(f"this antenna has no line {label}.")
    zeniths_deg = _angles(
        by_label["ZEN1 / ZEN2 / DZEN"], *by_label["ZEN1 / ZEN2 / DZEN"].numbers(3)
    )
    step_deg = by_label["DAZI"].numbers(1)[0]
    azimuths_deg = _angles(by_label["DAZI"], 0, 360, step_deg) if step_deg else np.zeros(0)
    frequencies = {
        name: _phase_centre(group, zeniths_deg, azimuths_deg)
        for group in _groups(lines, "FREQUENCY")
        if (name := re.sub(r"^G?\s*0?(\d)$", r"G0\1", group[0].content.strip())) in _FREQUENCIES
    }
    names = by_label["TYPE / SERIAL NO"]
    kind, serial, svn = names.field(0, 20), names.field(20, 40), names.field(40, 50)
    since, until = (_validity(by_label.get(label)) for label in ("VALID FROM", "VALID UNTIL"))
    if re.fullmatch(r"[A-Z]\d\d", serial) and (svn or kind.startswith("BLOCK")):
        return Antenna(
            kind, frequencies, "NONE", "", serial, svn, names.field(50, 60), since, until
        )
    kind, radome = split_radome(kind)
    return Antenna(kind, frequencies, radome, serial, valid_from=since, valid_until=until)


def _angles(line: Labelled, first: float, last: float, step: float) -> Floats:
    steps = (last - first) / step if step > 0 else 0.0
    if not (1 <= steps < _MOST_ANGLES and abs(steps - round(steps)) < 1e-6):
        raise line.error(f"the step does not divide the span into 1 to {_MOST_ANGLES - 1} parts.")
    return np.linspace(first, last, round(steps) + 1)


def _validity(line: Labelled | None) -> np.datetime64 | None:
    if line is None:
        return None
    if (time := dates.time_in(line.content)) is None:
        raise line.error(f"{line.label} is not a valid date and time.")
    return time


def _phase_centre(lines: list[Labelled], zeniths_deg: Floats, azimuths_deg: Floats) -> PhaseCentre:
    if [line.label for line in lines[1:-1]] != ["NORTH / EAST / UP"]:
        raise lines[0].error("this frequency needs one line NORTH / EAST / UP.")
    grid = lines[0].text.only(slice(lines[1].row + 1, lines[-1].row))
    grid = grid.only(~grid.ends(b"COMMENT"))
    if len(grid) != 1 + len(azimuths_deg):
        raise lines[-1].error(f"{len(grid)} rows of variations, not {1 + len(azimuths_deg)}.")
    values = grid.fixed(8 * np.arange(1, len(zeniths_deg) + 1), 8, "variation")
    uneven = np.isnan(values).any(axis=1) | (grid.lengths > 8 * (len(zeniths_deg) + 1))
    grid.refuse(uneven, f"the row does not have {len(zeniths_deg)} variations.")
    if len(azimuths_deg):
        rows, values = grid.only(slice(1, None)), values[1:]
        stated_deg = rows.fixed([0], 8, "azimuth")[:, 0]
        rows.refuse(~(np.abs(stated_deg - azimuths_deg) < 0.06), "the azimuth is out of step.")
    return PhaseCentre(np.array(lines[1].numbers(3)) / 1e3, zeniths_deg, values / 1e3)


def write_antex(antennas: Antennas, path: PathLike) -> None:
    """ANTEX 1.4, which keeps 0.01 mm."""
    header = [
        labelled("     1.4            G", FIRST_LABEL),
        labelled("A", "PCV TYPE / REFANT"),
        labelled("", "END OF HEADER"),
    ]
    body = [line for entry in antennas.entries for line in _antenna_lines(entry, antennas.model)]
    columns.write_lines(path, header + body)


def _antenna_lines(entry: Antenna, model: str) -> Iterator[str]:
    if len({centre.variations_m.shape for centre in entry.frequencies.values()}) != 1:
        raise InputError(f"the frequencies of {entry.prn or entry.type} need one common grid.")
    centre = next(iter(entry.frequencies.values()))
    zeniths, rows = centre.zeniths_deg, len(centre.variations_m)
    kind = entry.type if entry.prn else f"{entry.type:16.16}{entry.radome}"
    names = f"{kind:20.20}{entry.prn or entry.serial:20.20}{entry.svn:10.10}{entry.cospar}"
    yield labelled("", "START OF ANTENNA")
    yield labelled(names, "TYPE / SERIAL NO")
    yield labelled(f"{'':20}{'neqsys':20}{0:6d}", "METH / BY / # / DATE")
    yield labelled(f"{360 / (rows - 1) if rows > 1 else 0:8.1f}", "DAZI")
    span = f"{zeniths[0]:8.1f}{zeniths[-1]:6.1f}{zeniths[1] - zeniths[0]:6.1f}"
    yield labelled(span, "ZEN1 / ZEN2 / DZEN")
    yield labelled(f"{len(entry.frequencies):6d}", "# OF FREQUENCIES")
    for label, time in (("VALID FROM", entry.valid_from), ("VALID UNTIL", entry.valid_until)):
        if time is not None:
            yield labelled(dates.header_time(time), label)
    if model:
        yield labelled(model[:10], "SINEX CODE")
    for name, centre in entry.frequencies.items():
        yield labelled(f"   {name}", "START OF FREQUENCY")
        yield labelled("".join(f"{v * 1e3:10.2f}" for v in centre.offset_m), "NORTH / EAST / UP")
        yield from _grid_lines(centre.variations_m * 1e3)
        yield labelled(f"   {name}", "END OF FREQUENCY")
    yield labelled("", "END OF ANTENNA")


def _grid_lines(grid_mm: Floats) -> Iterator[str]:
    def row(values: Floats) -> str:
        return "".join(f"{value:8.2f}" for value in values)

    yield "   NOAZI" + row(grid_mm[: max(len(grid_mm) - 1, 1)].mean(axis=0))
    if len(grid_mm) > 1:
        for azimuth, values in zip(np.linspace(0, 360, len(grid_mm)), grid_mm, strict=True):
            yield f"{azimuth:8.1f}{row(values)}"
