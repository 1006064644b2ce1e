"""The `neqsys` command: gathers the commands and turns faults into messages."""

import io
import logging
import os
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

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


_MOST_ALIKE = 5


@contextmanager
def _shown_warnings() -> Iterator[None]:
    """Each on one line. Of many files with the same trouble, the later ones are only counted."""
    alike = Counter[str]()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        path, _colon, cause = str(message).partition(": ")
        if cause and os.path.isfile(path):  # noqa: PTH113
            alike[cause] += 1
            if alike[cause] > _MOST_ALIKE:
                return
        print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = show
        try:
            yield
        finally:
            for cause, count in alike.items():
                if count > _MOST_ALIKE:
                    show(f"each of {count} files in all: {cause}")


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
        with _shown_warnings():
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
    # numpy and scipy each bring an OpenBLAS, whose idle threads would spin on each other's cores.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "12")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.exit(run(sys.argv[1:]))
