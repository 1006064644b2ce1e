"""Simulate days into a folder, each of them whole or not at all."""

import datetime
import json
import logging
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from neqsys.errors import FileError
from neqsys.formats.config import toml_text
from neqsys.formats.paths import PathLike
from neqsys.simulate.catalogue import load_scenario
from neqsys.simulate.day import Day
from neqsys.simulate.files import write_day
from neqsys.simulate.scenario import Scenario

_log = logging.getLogger(__name__)
_SCENARIO, _COUNTS = "truth/scenario.toml", "truth/counts.json"


def simulate(
    scenario: PathLike,
    folder: PathLike,
    days: int | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
) -> list[Path]:
    """Simulate a scenario, given by name or as a TOML file, and return the folders of its days.

    `changes` holds keys of the scenario as nested mappings, such as {"gps": {"step_s": 300}}.
    """
    given = {key: value for key, value in {"days": days, "seed": seed}.items() if value is not None}
    chosen = load_scenario(scenario, {**(changes or {}), **given})
    folders = [Path(folder) / str(date) for date in dates(chosen)]
    for target in folders:
        _check_free(chosen, target)
    return [simulate_day(chosen, date, folder) for date in dates(chosen)]


def dates(scenario: Scenario) -> list[datetime.date]:
    return [scenario.start + datetime.timedelta(days=number) for number in range(scenario.days)]


def simulate_day(scenario: Scenario, date: datetime.date, folder: PathLike) -> Path:
    """Write folder/DATE. Days do not depend on each other, and one that is there is kept."""
    target = Path(folder) / str(date)
    _check_free(scenario, target)
    if target.exists():
        _log.info("%s is there already", target)
        return target
    _log.info("simulating %s", date)
    day = Day.of(scenario, date)
    # `arc` looks into no folder named truth, so it never meets a day that is half written.
    unfinished = target.with_name(f".{date}.part")
    shutil.rmtree(unfinished, ignore_errors=True)
    work = unfinished / "truth"
    work.mkdir(parents=True)
    try:
        counted = write_day(day, work)
        (work / _SCENARIO).write_bytes(_stamp(scenario).encode())
        (work / _COUNTS).write_text(json.dumps(counted, indent=2), encoding="utf-8")
        work.rename(target)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)
    return target


def counts(day: Path) -> dict[str, int]:
    """The numbers of stations, satellites and observations of a simulated day."""
    return dict(json.loads((day / _COUNTS).read_text(encoding="utf-8")))


def _stamp(scenario: Scenario) -> str:
    """Every key in force, as a scenario file. No day depends on how many there are."""
    return toml_text(scenario.model_dump(exclude={"days"}, exclude_none=True))


def _check_free(scenario: Scenario, target: Path) -> None:
    if target.parent.is_file():
        raise FileError(target.parent, "is a file. Name a folder for the simulated days.")
    stamp = target / _SCENARIO
    if target.exists() and not (
        stamp.is_file() and stamp.read_bytes() == _stamp(scenario).encode()
    ):
        raise FileError(
            target,
            "is there already, and not from this scenario and seed. Remove it, or choose another "
            "folder.",
        )
