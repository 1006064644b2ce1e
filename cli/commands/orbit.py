"""The orbit commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..output import Json, show
from . import slr

if TYPE_CHECKING:
    import pandas as pd

    from neqsys.orbit.tabulated import TabulatedOrbits

app = typer.Typer(no_args_is_help=True)
app.add_typer(slr.app)

_SP3_SUFFIXES = (".sp3", ".eph", ".pre")
_RMS = {
    "rms_radial_mm": "radial",
    "rms_along_mm": "along",
    "rms_cross_mm": "cross",
    "rms_3d_mm": "3-D",
}
_HELMERT = ("tx_mm", "ty_mm", "tz_mm", "scale_ppb", "rx_mas", "ry_mas", "rz_mas")


@app.command()
def fit(
    files: Annotated[
        list[Path], typer.Argument(metavar="SP3...", help="Files, folders or wildcards.")
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="Write the fitted orbits as SP3.")
    ] = None,
    gravity: Annotated[
        Path | None, typer.Option(help="An ICGEM gravity field. Low orbits need one.")
    ] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file with further settings.")] = None,
    as_json: Json = False,
) -> None:
    """Adjust a dynamic orbit to the positions of each satellite, day by day."""
    from neqsys.formats.config import read_config
    from neqsys.formats.force_files import find_force_files, read_force_files
    from neqsys.formats.paths import check_outputs, expand
    from neqsys.formats.sp3 import write_sp3
    from neqsys.orbit.settings import FitSettings
    from neqsys.orbit.table_fit import fit_table

    settings = read_config(config, FitSettings) if config else FitSettings()
    models = settings.models
    if gravity:
        models = models.model_copy(update={"gravity": str(gravity.expanduser().absolute())})
    inputs = expand(files, _SP3_SUFFIXES)
    found = find_force_files(models, config.parent if config else Path())
    check_outputs([output], [*inputs, config, *(path for each in found.values() for path in each)])

    given, forces = _read(inputs), read_force_files(models, found)
    result = fit_table(given, forces.rotation, forces.at, settings)
    if output:
        write_sp3(result.orbits, output)

    field = forces.at(given.times[len(given.times) // 2]).gravity
    summary = {
        "median_rms_3d_mm": result.median_rms_3d_mm,
        "gravity": field.name,
        "degree": field.degree,
        "satellites": result.satellites.to_dict("records"),
        "failures": result.failures,
    }
    further = [key.replace("_", " ") for key in found if key not in ("gravity", "orientation")]
    lines = [
        f"Gravity {field.name} to degree {field.degree}; "
        f"{', '.join(further) or 'no ocean tides or de-aliasing'}; "
        f"Earth orientation from {forces.rotation.orientation.source}.",
        "RMS of given minus fitted positions, in mm:",
        _text(result.satellites, ["arcs", "positions", "rejected", *_RMS]),
        f"Median 3-D RMS: {result.median_rms_3d_mm:.1f} mm.",
    ]
    show(summary, "\n".join(lines), as_json)


@app.command()
def compare(
    a: Annotated[Path, typer.Argument(help="An SP3 file, a folder or a quoted wildcard.")],
    b: Annotated[Path, typer.Argument(help="The orbits to subtract.")],
    as_json: Json = False,
) -> None:
    """Give A - B radially, along and across track, and as Helmert parameters."""
    import pandas as pd

    from neqsys.errors import listed
    from neqsys.formats.paths import expand
    from neqsys.orbit.compare import compare_orbits

    result = compare_orbits(*(_read(expand([side], _SP3_SUFFIXES)) for side in (a, b)))
    summary = {
        "median_rms_3d_mm": float(result.satellites["rms_3d_mm"].median()),
        "constellation": result.constellation,
        "satellites": result.satellites.to_dict("records"),
        "not_compared": result.not_compared,
    }
    table = pd.concat(
        [result.satellites, pd.DataFrame([{"satellite": "all", **result.constellation}])]
    )
    lines = [
        "RMS of A - B in mm, and the Helmert parameters of A - B:",
        _text(table, ["positions", *_RMS, *_HELMERT]),
        f"3-D RMS after the Helmert fit of all: {result.constellation['rms_3d_after_mm']:.1f} mm.",
    ]
    if result.not_compared:
        lines.append(f"Not in both: {listed(result.not_compared)}.")
    show(summary, "\n".join(lines), as_json)


def _read(paths: list[Path]) -> "TabulatedOrbits":
    """Successive days as one table. Two products for one time are refused."""
    from itertools import combinations

    from neqsys.errors import InputError
    from neqsys.formats.sp3 import read_sp3
    from neqsys.orbit.tabulated import join_orbits

    parts = [read_sp3(path) for path in paths]
    for (first, one), (second, other) in combinations(zip(paths, parts, strict=True), 2):
        shared = min(one.times[-1], other.times[-1]) - max(one.times[0], other.times[0])
        shorter = min(part.times[-1] - part.times[0] for part in (one, other))
        if 2 * shared > shorter and set(one.satellites) & set(other.satellites):
            raise InputError(f"{first} and {second} give the same orbits twice. Name one of them.")
    return join_orbits(parts)


def _text(table: "pd.DataFrame", columns: list[str]) -> str:
    decimals = {key: 1 if key.endswith("_mm") else 3 for key in (*_RMS, *_HELMERT)}
    shown = table[["satellite", *columns]].round(decimals).rename(columns=_RMS)
    return str(shown.to_string(index=False, na_rep="-"))
