"""The demonstration: made-up inputs, and the commands that take them to a report."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from neqsys.errors import FileError
from neqsys.simulate.network import write_samples

_MARK = ".neqsys-demo"
_FOLDERS = ("samples", "days", "arcs")
_DATUMS = ("cc:10cm", "cc:1mm", "nn:tx,ty,tz,rz:0.1mm")


@dataclass(frozen=True)
class Step:
    """One `neqsys` command. `brief` ones print much that a first look can do without."""

    purpose: str
    arguments: tuple[str, ...]
    brief: bool = False


def report_path(folder: Path) -> Path:
    return folder / "experiment" / "report.html"


def prepare(folder: Path) -> None:
    """Write the sample week into a new or empty folder, or over an earlier demonstration."""
    in_use = folder.exists() and (not folder.is_dir() or any(folder.iterdir()))
    if in_use and not (folder / _MARK).exists():
        raise FileError(folder, "is in use. Give the demonstration a new or empty folder.")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARK).touch()
    for path in (folder / name for name in _FOLDERS):
        if path.is_dir():
            shutil.rmtree(path)
    write_samples(folder / "samples")


def steps(folder: Path, days: int) -> Iterator[Step]:
    """Each step is made once the one before has run, since it names that one's results."""

    def step(purpose: str, *arguments: object, brief: bool = False) -> Step:
        return Step(purpose, tuple(map(str, arguments)), brief)

    week, solution = folder / "week.neq", folder / "week.snx"
    reference = folder / "samples" / "reference.snx"
    yield step(
        "Stack a week of SINEX normal equations.", "stack", folder / "samples/week", "-o", week
    )
    yield step(
        "Solve it under no-net conditions on translation and rotation.",
        *("solve", week, "--datum", "nn:t,r", "--reference", reference, "-o", solution),
    )
    yield step("Compare the solution with the reference frame.", "helmert", solution, reference)

    yield step(
        f"Simulate {days} days of ground GPS, and of GPS and K-band on a GRACE-like pair.",
        *("simulate", "small", "--days", str(days), "-o", folder / "days"),
        brief=True,
    )
    for number, day in enumerate(sorted((folder / "days").glob("????-??-??"))):
        purpose = "Adjust each day: stations, orbits and gravity together, free of any datum."
        if number == 0:
            purpose += "\nThe first day after installing also compiles the fast loops."
        arc = folder / "arcs" / day.name
        yield step("" if number else purpose, "arc", day, "-o", arc, brief=True)

    yield step(
        "Stack the days' SINEX files, as another centre would get them.",
        *("stack", folder / "arcs/*/arc.snx", "-o", folder / "stack.snx"),
    )
    datums = [word for datum in _DATUMS for word in ("--datum", datum)]
    yield step(
        "Compare constrained coordinates (cc) with no-net conditions (nn), day by day.\n"
        "Two warnings are due: cc:10cm is loose, and nn holds more than the data leave weak.",
        *("experiment", folder / "arcs", "--each", *datums, "-o", report_path(folder).parent),
    )
