"""Commands that inspect, convert, stack and reduce normal equations."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sinex.errors import InputError

from .. import options
from ..output import Json, show

if TYPE_CHECKING:
    from neqsys.normals.conditional import Conditional
    from neqsys.normals.equations import NormalEquations

app = typer.Typer()

Source = Annotated[Path, typer.Argument(metavar="IN", help="A SINEX or .neq file.")]


@app.command()
def info(source: Annotated[Path, typer.Argument(metavar="FILE")], as_json: Json = False) -> None:
    """Say what a file holds, and what was assumed in reading it."""
    import sinex
    from neqsys.formats.files import read
    from neqsys.formats.paths import single
    from neqsys.formats.sinex_read import NoParameters

    from .. import summaries

    try:
        show(*summaries.of_equations(read(single(source)), full=True), as_json)
    except NoParameters:
        blocks = list(sinex.read(single(source)).block_lines)
        text = summaries.aligned([("parameters", "0"), ("blocks", ", ".join(blocks))])
        show({"parameters": 0, "blocks": blocks}, text, as_json)


@app.command()
def convert(
    source: Source,
    output: Annotated[Path, typer.Argument(metavar="OUT", help="A .snx, .snx.gz or .neq file.")],
    as_json: Json = False,
) -> None:
    """Rewrite a file as strict SINEX 2.02 or as .neq."""
    import sinex
    from neqsys.formats.files import read
    from neqsys.formats.paths import single
    from neqsys.formats.sinex_read import NoParameters

    source = single(source)
    suffix = _check_outputs(output, None, False, [source])
    try:
        equations = read(source)
    except NoParameters:
        if suffix == ".neq":
            raise
        sinex.write(sinex.read(source), output)
        show({"parameters": 0, "output": output}, f"wrote {output}", as_json)
    else:
        _finish(equations, output, [], None, as_json)


@app.command()
def stack(
    inputs: options.Inputs,
    output: options.Output,
    eliminate: options.Eliminate = None,
    keep: options.Keep = None,
    weights: options.Weights = None,
    separate: options.Separate = None,
    tolerance: options.Tolerance = "60s",
    free: options.Free = None,
    ambiguities: options.Ambiguities = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    as_json: Json = False,
) -> None:
    """Add normal equations, free of any datum."""
    from neqsys.formats.paths import expand

    from ..inputs import each_input, stack_options, stacked

    paths, kept = expand(inputs), list["Conditional"]()
    _check_outputs(output, keep, bool(eliminate), paths)
    collect = kept.append if keep else None
    if workers is None and scheduler is None:
        each = each_input(paths, free, ambiguities)
        total = stacked(each, len(paths), weights, separate, tolerance, eliminate, collect)
    else:
        from ..parallel import Spread

        chosen = stack_options(weights, separate, tolerance, eliminate)
        spread = Spread(workers, scheduler, output.parent)
        total = spread.stacked(paths, free, ambiguities, **chosen, keep=collect)
    _finish(total, output, kept, keep, as_json)


@app.command()
def reduce(
    source: Source,
    output: options.Output,
    eliminate: options.Eliminate = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Hold at the a priori value, and take out."),
    ] = None,
    apriori: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take a priori values from this file.")
    ] = None,
    rename: Annotated[
        list[str] | None, typer.Option(metavar="OLD=NEW", help="A site's code, or a type.")
    ] = None,
    keep: options.Keep = None,
    free: options.Free = None,
    ambiguities: options.Ambiguities = None,
    as_json: Json = False,
) -> None:
    """Rename, change a priori values, fix and pre-eliminate, in that order."""
    from neqsys.formats.files import read_estimates
    from neqsys.formats.paths import single
    from neqsys.frame.reference import evaluated

    from ..inputs import each_input

    source, names = single(source), options.pairs(rename, "--rename", "WTZR=WETT")
    _check_outputs(output, keep, bool(eliminate), [source, apriori])
    equations, kept = next(each_input([source], free, ambiguities)), []
    if names:
        equations = equations.rename(names)
    if apriori:
        equations = equations.with_apriori(evaluated(read_estimates(apriori), equations.parameters))
    if fix:
        equations = equations.fix(fix)
    if eliminate:
        equations, conditional = equations.eliminate(eliminate)
        kept.append(conditional)
    _finish(equations, output, kept, keep, as_json)


def _check_outputs(
    output: Path, keep: Path | None, eliminates: bool, inputs: "list[Path] | list[Path | None]"
) -> str:
    from neqsys.formats.files import equations_format
    from neqsys.formats.paths import check_outputs

    if keep and not eliminates:
        raise InputError("--keep stores eliminated parameters, so it needs --eliminate.")
    check_outputs([output, keep], inputs)
    return equations_format(output)


def _finish(
    equations: "NormalEquations",
    output: Path,
    kept: list["Conditional"],
    keep: Path | None,
    as_json: bool,
) -> None:
    from neqsys.formats.files import write
    from neqsys.formats.neq import write_conditionals
    from sinex.text import atomic_path

    from .. import summaries

    if keep:
        # The pair must match, so the kept file takes its place only once the output is written.
        with atomic_path(keep) as temporary:
            write_conditionals(kept, temporary)
            write(equations, output)
    else:
        write(equations, output)
    summary, text = summaries.of_equations(equations)
    written = f"{output} and {keep}" if keep else output
    show({**summary, "output": output}, f"{text}\nwrote {written}", as_json)
