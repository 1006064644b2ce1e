"""The demo command."""

import contextlib
import io
import logging
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ..output import Json, show

app = typer.Typer()


@app.command()
def demo(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    days: Annotated[int, typer.Option(min=1, help="How many days to simulate.")] = 4,
    as_json: Json = False,
) -> None:
    """Run the whole chain on made-up data, showing each command, and write a report."""
    from neqsys.campaign.demo import prepare, report_path, steps

    prepare(folder)
    commands = []
    for step in steps(folder, days):
        commands.append(f"neqsys {shlex.join(step.arguments)}")
        if not as_json:
            purpose = "".join(f"\n# {line}" for line in step.purpose.splitlines())
            print(f"{purpose}\n$ {commands[-1]}".removeprefix("\n" * (not purpose)), flush=True)
        lines = _run(context, step.arguments).splitlines()
        if not as_json:
            print("\n".join(lines[:1] if step.brief else lines), flush=True)
    report = report_path(folder).resolve()
    show({"commands": commands, "report": report}, f"\nOpen the report:\n{report}", as_json)


def _run(context: typer.Context, arguments: tuple[str, ...]) -> str:
    """What the command prints, without its progress lines."""
    logger = logging.getLogger("neqsys")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            context.find_root().command.main(list(arguments), "neqsys", standalone_mode=False)
    finally:
        logger.setLevel(level)
    return printed.getvalue()
