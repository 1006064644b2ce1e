"""The `neqsys` command: gathers the commands and turns faults into messages."""

import logging
import os
import sys
import warnings

import typer

from sinex.errors import InputError, InputWarning

from .commands import (
    ambiguities,
    arc,
    campaign,
    combine,
    demo,
    experiment,
    frame,
    normals,
    orbit,
    simulate,
)

app = typer.Typer(
    help="Combine normal equations in space geodesy, and choose the datum afterwards.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for group in (normals, frame, combine, experiment, arc, ambiguities, simulate, campaign, demo):
    app.add_typer(group.app)
app.add_typer(orbit.app, name="orbit", help="Fit dynamic orbits, and compare orbits.")


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Eliminate parameters that you do not need, or split the job."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit status."""
    progress = logging.StreamHandler(sys.stderr)
    logger = logging.getLogger("neqsys")
    logger.setLevel(logging.INFO)
    logger.addHandler(progress)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            app(arguments, prog_name="neqsys")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, OSError, MemoryError) as error:
        if os.environ.get("NEQSYS_TRACEBACK"):
            raise
        print(f"error: {_cause(error)}", file=sys.stderr)
        return 1
    finally:
        logger.removeHandler(progress)
    return 0


def main() -> None:
    sys.exit(run(sys.argv[1:]))
