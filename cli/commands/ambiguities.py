"""The ambiguities command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..output import Json, show

if TYPE_CHECKING:
    from neqsys.arc.settings import Thresholds

app = typer.Typer()
_SHOWN = 20


def _limit(text: str) -> Any:
    return typer.Option(help=text, show_default=False)


@app.command()
def ambiguities(
    file: Annotated[Path, typer.Argument(help="An arc.neq, or the folder that holds it.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the equations with the new conditions (.neq)."),
    ] = None,
    table: Annotated[
        Path | None, typer.Option(help="Write each double difference (.parquet or .csv).")
    ] = None,
    datum: Annotated[str, typer.Option(help="The datum of the float solution.")] = "mc",
    longest_baseline_km: Annotated[float | None, _limit("Between two stations.")] = None,
    shortest_overlap_s: Annotated[float | None, _limit("Of the four passes.")] = None,
    wide_lane_fraction: Annotated[float | None, _limit("Most cycles off an integer.")] = None,
    narrow_lane_fraction: Annotated[float | None, _limit("Most cycles off an integer.")] = None,
    risk: Annotated[float | None, _limit("Most relative likelihood of the next integer.")] = None,
    correlation_s: Annotated[float | None, _limit("Between independent phase errors.")] = None,
    as_json: Json = False,
) -> None:
    """Resolve an arc's ambiguities again, without reading its observations.

    A threshold that is not given stays as it was when they were last resolved.
    """
    from neqsys.arc.ambiguities import resolve, thresholds_of
    from neqsys.errors import FileError
    from neqsys.formats.neq import read_neq, write_neq
    from neqsys.formats.paths import check_outputs, existing, format_suffix
    from neqsys.formats.table import TABLE_SUFFIXES, write_table

    file = existing(file / "arc.neq" if file.is_dir() else file)
    check_outputs([output, table], [file])
    if output and format_suffix(output) != ".neq":
        raise FileError(output, "only a .neq file keeps the conditions beside the equations.")
    if table and format_suffix(table) not in TABLE_SUFFIXES:
        raise FileError(table, "a table is written as .parquet or .csv.")
    normals = read_neq(file)
    thresholds = _changed(
        thresholds_of(normals),
        longest_baseline_km=longest_baseline_km,
        shortest_overlap_s=shortest_overlap_s,
        wide_lane_fraction=wide_lane_fraction,
        narrow_lane_fraction=narrow_lane_fraction,
        risk=risk,
        correlation_s=correlation_s,
    )
    resolution = resolve(normals, datum, thresholds)
    if output:
        write_neq(resolution.normals, output)
    if table:
        write_table(resolution.table, table)
    summary = {**resolution.summary(), "thresholds": thresholds.model_dump(), "output": output}
    show(summary, _text(summary), as_json)


def _changed(thresholds: "Thresholds", **given: float | None) -> "Thresholds":
    from pydantic import ValidationError

    from neqsys.errors import InputError

    changes = {name: value for name, value in given.items() if value is not None}
    try:
        return thresholds.model_validate({**thresholds.model_dump(), **changes})
    except ValidationError as error:
        fault = error.errors()[0]
        flag = str(fault["loc"][0]).replace("_", "-")
        raise InputError(f"--{flag} {fault['input']}: {fault['msg'].lower()}.") from None


def _text(summary: dict[str, Any]) -> str:
    total, baselines = summary["double_differences"], summary["baselines"]
    lines = [
        f"{summary['fixed']} of {total} independent double differences fixed "
        f"({summary['fixed'] / max(total, 1):.0%}); wide lane {summary['wide_lane_fixed']}"
    ]
    if baselines:
        lines.append("baseline       km  formed  wide lane  fixed")
    for row in baselines[:_SHOWN]:
        length = "orbit" if row["length_km"] is None else f"{row['length_km']:.0f}"
        lines.append(
            f"{row['receiver_1']:>4}-{row['receiver_2']:<4} {length:>7} "
            f"{row['double_differences']:7} {row['wide_lane_fixed']:10} {row['fixed']:6}"
        )
    if len(baselines) > _SHOWN:
        lines.append(f"and {len(baselines) - _SHOWN} more baselines: see --json or --table")
    written = summary["output"]
    lines.append(f"wrote {written}" if written else "Add -o FILE.neq to keep these conditions.")
    return "\n".join(lines)
