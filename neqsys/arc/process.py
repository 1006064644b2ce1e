"""One call from the files of a day to a folder of results."""

import json
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from neqsys.arc.configure import settings_from
from neqsys.arc.equations import AMBIGUITY
from neqsys.arc.inputs import RESULTS, Inputs, find_files, observed_days, select_day
from neqsys.arc.load import load_arc
from neqsys.arc.outputs import write_results
from neqsys.arc.roster import excluded_names
from neqsys.arc.runs import run
from neqsys.arc.settings import Settings
from neqsys.arc.summary import as_json
from neqsys.errors import FileError, InputWarning
from neqsys.formats.identify import Identity, Kind
from neqsys.formats.paths import PathLike, check_outputs, existing
from neqsys.normals.parameters import Parameters


def process_arc(
    inputs: PathLike | Iterable[PathLike],
    folder: PathLike,
    settings: Mapping[str, Any] | None = None,
    config: PathLike | None = None,
) -> dict[str, Any]:
    """Process one day of observations into the folder, and return what summary.json holds.

    inputs    files, folders and wildcards; what each file is, is told from its content
    settings  keys as in arc.toml, such as {"orbits": "fixed", "gps": {"step_s": 300}}
    config    a TOML file, which overrides an arc.toml among the inputs and yields to `settings`

    summary.json appears last, so a folder that has it is complete.
    """
    folder = Path(folder).expanduser()
    with _noted_warnings() as noted:
        files = find_files([inputs] if isinstance(inputs, str | os.PathLike) else inputs)
        chosen, in_force = day_and_settings(files, settings, config)
        excluded = excluded_names(in_force, files)
        with _staged(folder, [config, *(file.path for file in files)]) as stage:
            arc = load_arc(chosen, in_force, excluded)
            every = Parameters.joined(
                [arc.layout.parameters, Parameters.of(AMBIGUITY, arc.receivers)]
            )
            every.select([":".join(pattern.split(":")[:2]) for pattern in in_force.eliminate])
            text = as_json(write_results(run(arc), stage), _messages(noted))
            (stage / "summary.json").write_text(text, encoding="utf-8")
    summary: dict[str, Any] = json.loads(text)
    return summary


def day_and_settings(
    files: Sequence[Identity], options: Mapping[str, Any] | None, config: PathLike | None
) -> tuple[Inputs, Settings]:
    """The files of the day that is meant, and the settings that hold for it."""
    configs = [] if config is None else [existing(Path(config).expanduser())]
    files = [file for file in files if not any(map(file.path.samefile, configs))]
    day = settings_from(configs, options).day
    own = [file.path for file in files if file.kind == Kind.TOML]
    if day is None and len(own) == 1 and len(observed_days(files)) > 1:
        day = settings_from(own).day
    chosen = select_day(files, None if day is None else np.datetime64(day, "D"))
    first = chosen.single(Kind.TOML)
    in_force = settings_from([first, *configs] if first else configs, options)
    if in_force.day not in (None, chosen.day.item()):
        raise FileError(
            first or "", f"sets the day {in_force.day}, but the observations are of {chosen.day}."
        )
    return chosen, in_force


@contextmanager
def _staged(folder: Path, inputs: Sequence[PathLike | None]) -> Iterator[Path]:
    """A hidden folder whose files replace the results once all are written."""
    if folder.exists() and not folder.is_dir():
        raise FileError(folder, "is a file. Name a folder for the results.")
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".arc-", dir=folder))
    try:
        check_outputs([folder / name for name in RESULTS], inputs)
        yield stage
        (folder / "summary.json").unlink(missing_ok=True)
        for name in sorted(
            RESULTS, key=lambda name: (name == "summary.json", name != "settings.toml")
        ):
            if (stage / name).exists():
                (stage / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        for each in made:
            if not any(each.iterdir()):
                each.rmdir()


@contextmanager
def _noted_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings for the summary, and pass each on once at the end."""
    noted: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as noted:
            warnings.simplefilter("always", InputWarning)
            yield noted
    finally:
        for one in {str(each.message): each for each in noted}.values():
            warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)


def _messages(noted: Sequence[warnings.WarningMessage]) -> list[str]:
    return sorted({str(each.message) for each in noted if each.category is InputWarning})
