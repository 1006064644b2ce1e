"""The arc command."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ..output import Json, show

app = typer.Typer()


class Treatment(StrEnum):
    estimate = "estimate"
    fixed = "fixed"


class Ambiguities(StrEnum):
    float = "float"
    fixed = "fixed"


def _option(help: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, show_default=False)


@app.command()
def arc(
    inputs: Annotated[
        list[str],
        typer.Argument(metavar="FILE_OR_FOLDER...", help="Observations, products and models."),
    ],
    output: Annotated[
        Path, _option("The folder for the results.", "-o", "--output", metavar="DIR")
    ],
    clocks: Annotated[Treatment | None, _option("GPS clocks. Default: estimate.")] = None,
    orbits: Annotated[Treatment | None, _option("GPS orbits. Default: estimate.")] = None,
    ambiguities: Annotated[Ambiguities | None, _option("In the solution. Default: float.")] = None,
    exclude: Annotated[
        list[str] | None, _option("Satellites and receivers, such as G10,WTZR.", metavar="NAMES")
    ] = None,
    datum: Annotated[str | None, _option("Of the solution. Default: mc.", metavar="SPEC")] = None,
    config: Annotated[Path | None, _option("All other settings.", metavar="FILE.toml")] = None,
    day: Annotated[str | None, _option("If the inputs hold several.", metavar="DATE")] = None,
    preset: Annotated[
        str | None, _option("A published run, such as 5-02-0.", metavar="RUN")
    ] = None,
    two_step: Annotated[
        bool, _option("Solve the ground network first, then the low satellites.", "--two-step")
    ] = False,
    variance_components: Annotated[
        bool, _option("Fit the weight of each observation type.", "--variance-components")
    ] = False,
    as_json: Json = False,
) -> None:
    """Turn one day of observations into normal equations, and solve them."""
    from neqsys.arc.process import process_arc

    options = {
        "clocks": clocks and clocks.value,
        "orbits": orbits and orbits.value,
        "ambiguities": ambiguities and ambiguities.value,
        "exclude": _excluded(exclude),
        "datum": datum,
        "day": day,
        "preset": preset,
        "two_step": two_step or None,
        "variance_components": variance_components or None,
    }
    given = {key: value for key, value in options.items() if value is not None}
    summary = process_arc(inputs, output, given, config)
    show(summary, _text(summary, output), as_json)


def _excluded(arguments: list[str] | None) -> list[str] | None:
    from neqsys.formats.station_list import station_names

    return station_names(arguments)


def _text(summary: dict[str, Any], output: Path) -> str:
    count = len(summary["stations"])
    receivers = [f"{count} station{'s' * (count != 1)}", *summary["low_satellites"]]
    lines = [
        f"{summary['day']}, {summary['approach']}: {', '.join(receivers)}, "
        f"{len(summary['satellites'])} GPS satellites, {summary['epochs']:,} epochs",
        f"stations: {' '.join(summary['stations']) or 'none'}",
        *(f"{kind.replace('_', ' ')}: {source}" for kind, source in summary["models"].items()),
        "",
        f"{'':14}{'used':>10}{'rejected':>10}{'RMS':>10}",
    ]
    for kind, own in summary["residuals"].items():
        factor, unit = (1e6, "µm/s") if own["unit"] == "m/s" else (1e3, "mm")
        rms = "-" if own["rms"] is None else f"{factor * own['rms']:.2f}"
        lines.append(
            f"{kind.replace('_', ' '):14}{own['count']:10,}{own['rejected']:10,}{rms:>10} {unit}"
        )
    lines += [
        "",
        f"{summary['parameters']:,} parameters beside {summary['clocks_eliminated']:,} clocks; "
        f"variance factor {summary['variance_factor'] or float('nan'):.3f}",
        f"orbits {summary['orbits']}, clocks {summary['clocks']}, datum {summary['datum']}",
        f"ambiguities {summary['ambiguities']}: arc.neq holds conditions for "
        f"{summary['double_differences_fixed']:,} of {summary['double_differences']:,} "
        "double differences",
    ]
    if summary["reference_clock"]:
        lines.append(
            f"reference clock {summary['reference_clock']}, absent at "
            f"{summary['epochs_without_reference']:,} epochs; "
            f"the network falls apart at {summary['epochs_split']:,}"
        )
    return "\n".join([*lines, f"wrote {output}"])
