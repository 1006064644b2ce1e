"""Gridded VMF1 files of TU Wien (VMFG_yyyymmdd.Hhh), and their orography."""

import re
from collections.abc import Iterable

import numpy as np

from neqsys.arrays import Floats
from neqsys.earth.maps import GlobalGrid
from neqsys.earth.time import to_gps
from neqsys.earth.vmf import VmfGrids
from neqsys.errors import FileError, InputError
from neqsys.formats.dates import time_in
from neqsys.formats.fields import Text, number
from neqsys.formats.free_format import matching, number_rows
from sinex.text import PathLike

GRID = GlobalGrid(90.0, -2.0, 91, 0.0, 144)

# The range of a_h, a_w and the two zenith delays that the atmosphere can produce, with room.
_LOWEST, _HIGHEST = np.array([5e-4, -5e-3, 0.5, -0.05]), np.array([2e-3, 5e-3, 3.0, 1.0])


def read_vmf(paths: Iterable[PathLike], orography: PathLike | None = None) -> VmfGrids:
    """Grids of 2° by 2.5°, one epoch a file, in any order."""
    grids: dict[np.datetime64, tuple[PathLike, Floats]] = {}
    for path in paths:
        time, values = _grid(Text.read(path).without_empty_lines())
        other, known = grids.setdefault(time, (path, values))
        if not np.array_equal(known, values):
            raise InputError(f"{other} and {path} are different VMF1 grids for one epoch.")
    if not grids:
        raise InputError("no VMF1 grid is given.")
    times = sorted(grids)
    heights_m = None if orography is None else read_orography(orography)
    return VmfGrids(to_gps(times, "UTC"), GRID, np.array([grids[t][1] for t in times]), heights_m)


def read_orography(path: PathLike) -> Floats:
    """The ellipsoidal heights of the nodes, from orography_ell."""
    text = Text.read(path).without_empty_lines()
    heads = matching(text, rb"90(?:\.0*)?[ \t]+-90(?:\.0*)?[ \t]")
    if not heads.any():
        raise FileError(
            path, "this is no VMF1 orography: the line '90 -90 0 360 2 2.5' is missing."
        )
    body = text.only(slice(int(heads.argmax()) + 1, None))
    starts, stops, counts = body.words(10)
    wanted = GRID.rows * (GRID.columns + 1)
    if counts.sum() != wanted or counts.max() > 10:
        raise text.error(-1, f"the file has {counts.sum()} heights, not {wanted} in rows of ten.")
    table = body.numbers(starts, stops, "height")
    body.refuse((table < -600) | (table > 9000), "a height is not one of the Earth's surface.")
    heights_m = table[~np.isnan(table)].reshape(GRID.rows, -1)
    if np.any(heights_m[:, 0] != heights_m[:, -1]):
        raise FileError(path, "the heights at 0 and 360 degrees differ: damaged or cut short.")
    return heights_m[:, :-1].ravel()


def _grid(text: Text) -> tuple[np.datetime64, Floats]:
    row, kind = _header(text, "Data_types")
    if not kind.upper().startswith("VMF1"):
        raise text.error(row, f"this grid holds {kind[:40]!r}. Only VMF1 can be used.")
    row, epoch = _header(text, "Epoch")
    if (time := time_in(epoch)) is None or time < np.datetime64("1972"):
        raise text.error(row, "the epoch is not a valid date and time.")
    row, scale = _header(text, "Scale_factor")
    try:
        if number(scale) != 1:
            raise ValueError(scale)
    except ValueError:
        raise text.error(row, "the scale factor is not 1.") from None

    comments = matching(text, b"!")
    body = text.only(np.logical_or.accumulate(comments) & ~comments)
    nodes_deg = np.degrees(GRID.nodes_rad())[::-1].T
    if len(body) != len(nodes_deg):
        cause = f"the grid has {len(body)} rows, not {len(nodes_deg)}: damaged or cut short."
        raise text.error(-1, cause)
    table = number_rows(body, 6, "row of the grid", most=6)
    body.refuse(np.abs(table[:, :2] - nodes_deg) > 1e-6, "this node is out of its place.")
    values = table[:, 2:]
    body.refuse((values < _LOWEST) | (values > _HIGHEST), "a value is outside its possible range.")
    return time, values


def _header(text: Text, key: str) -> tuple[int, str]:
    found = re.search(rb"(?im)^[ \t]*![ \t]*" + key.encode() + rb":(.*)", text.data)
    if not found:
        raise FileError(text.path, f"this is no VMF1 grid: the header lacks '! {key}:'.")
    return text.row_at(found.start()), found[1].decode("latin-1").strip()
