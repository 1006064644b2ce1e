"""Which files each day of a campaign has. Simulated days are made here."""

import datetime
import glob
import logging
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from neqsys.arc.inputs import SETTINGS_FILE, Archive, find_files, observed_days, select_day
from neqsys.campaign.patterns import filled, is_dated
from neqsys.campaign.pool import Attempt, Pool, attempt
from neqsys.campaign.settings import REPORT, SIMULATED, SUMMARY, Campaign
from neqsys.campaign.staging import check_shared
from neqsys.errors import FileError, InputError, warn
from neqsys.formats.identify import Identity, Kind
from neqsys.formats.paths import existing
from neqsys.simulate.catalogue import load_scenario
from neqsys.simulate.run import simulate_day
from neqsys.simulate.scenario import Scenario

Files = list[Identity]
Survey = dict[datetime.date, Attempt[Files]]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Search:
    """Patterns count from `base`. `ours` are the files and folders of the results."""

    base: Path
    ours: tuple[Path, ...]
    inputs: Sequence[str] = ()
    neighbours: Sequence[str] = ()

    def matches(self, pattern: str) -> list[Path]:
        path = Path(pattern).expanduser()
        if (self.base / path).exists():
            return [self.base / path]
        found = glob.glob(str(path), root_dir=self.base, recursive=True)  # noqa: PTH207
        return [self.base / each for each in sorted(found)]

    def files(self, patterns: Iterable[str]) -> Files:
        found = {
            file.path.resolve(): file
            for pattern in patterns
            for path in self.matches(pattern)
            for file in _identified(
                path, self.ours, named=path == self.base / Path(pattern).expanduser()
            )
        }
        return [file for file in found.values() if file.kind != Kind.NEQ]

    def of_day(self, day: datetime.date) -> Files:
        check_shared(self.base)
        own = [filled(pattern, day) for pattern in (*self.inputs, *self.neighbours)]
        for pattern in own:
            if not self.matches(pattern):
                warn(f"no file matches {pattern}.")
        around = (day + datetime.timedelta(step) for step in (-1, 1))
        return self.files([*own, *(filled(p, each) for each in around for p in self.neighbours)])


def _identified(path: Path, ours: Sequence[Path], named: bool) -> Files:
    """What a wildcard takes in is treated like the content of a folder."""
    if named:
        return find_files([path], ours)
    if path.suffix.lower() == ".toml" and path.name.lower() != SETTINGS_FILE:
        return []
    try:
        return find_files([path], ours)
    except FileError as error:
        warn(f"{error} The file is left out.")
        return []


def survey(campaign: Campaign, pool: Pool, scratch: Path) -> Survey:
    """For each day its files, or the reason why it cannot be processed."""
    settings, names = campaign.settings, (REPORT, SUMMARY, *(run.name for run in campaign.runs))
    ours = tuple(campaign.output / name for name in names)
    failed: Survey = {}
    shared: Files = []
    if campaign.scenario:
        days = _chosen(campaign, campaign.days or ())
        failed = _simulate(campaign.scenario, days, campaign.output / SIMULATED, pool, scratch)
        search = _Search(campaign.output, ours, [f"{SIMULATED}/{{date}}"])
    else:
        dated = (list(filter(is_dated, each)) for each in (settings.inputs, settings.neighbours))
        search = _Search(campaign.path.parent, ours, *dated)
        patterns = settings.inputs + settings.neighbours
        _check_patterns(campaign, search, patterns)
        shared = search.files(pattern for pattern in patterns if not is_dated(pattern))
        observed = np.array(list(observed_days(shared)), dtype="datetime64[D]").tolist()
        days = _chosen(campaign, campaign.days or observed)
    found, archive = dict(pool.attempts(search.of_day, days)), Archive(shared)
    return {
        day: failed.get(day) or _selected(np.datetime64(day, "D"), archive, found[number])
        for number, day in enumerate(days)
    }


def _chosen(campaign: Campaign, days: Sequence[datetime.date]) -> list[datetime.date]:
    if chosen := sorted(set(days) - set(campaign.settings.skip)):
        return chosen
    cause = "every day is skipped" if days else "the inputs hold no GPS observations"
    raise FileError(campaign.path, f"there is nothing to do: {cause}.")


def _check_patterns(campaign: Campaign, search: _Search, patterns: Sequence[str]) -> None:
    """A pattern that fits no day at all is mistyped, and an input among the results is at risk."""
    days = campaign.days or (datetime.date.min,)
    for pattern in patterns:
        found = next(filter(None, (search.matches(filled(pattern, day)) for day in days)), [])
        if not found:
            first = filled(pattern, days[0])
            tried = f" on any day (the first is {first})" if is_dated(pattern) else ""
            hint = _first_missing(search.base / Path(first).expanduser())
            raise FileError(campaign.path, f"no file matches {pattern}{tried}.{hint}")
        for folder in search.ours:
            if all(path.resolve().is_relative_to(folder.resolve()) for path in found):
                raise FileError(
                    campaign.path, f"{pattern} lies in {folder}, where results go. Set `output`."
                )


def _first_missing(path: Path) -> str:
    try:
        for each in (*reversed(path.parents), path):
            existing(each)
    except FileError as error:
        return error.cause.removeprefix("there is no such file.")
    return ""


def _selected(day: np.datetime64, archive: Archive, own: Attempt[Files]) -> Attempt[Files]:
    def select(files: Files) -> Files:
        if day not in observed_days(files):
            raise InputError("there are no GPS observations of this day among the inputs.")
        return list(select_day(files, day).files)

    if own.value is None:
        return own
    chosen = attempt(select, archive.bearing_on(day) + own.value)
    return Attempt(chosen.value, chosen.reason, chosen.trace, own.warnings)


def _simulate(
    scenario: Scenario, days: list[datetime.date], folder: Path, pool: Pool, scratch: Path
) -> Survey:
    """Make the days that the folder lacks, and return those that failed."""
    folder.mkdir(exist_ok=True)
    due = [day for day in days if not _is_there(scenario, day, folder, scratch)]
    failed: Survey = {}
    outcomes = pool.attempts(partial(_simulated, scenario, scratch), due)
    for count, (number, outcome) in enumerate(outcomes, 1):
        if outcome.value is None:
            failed[due[number]] = Attempt(None, f"simulation: {outcome.reason}", outcome.trace)
        else:
            outcome.value.rename(folder / outcome.value.name)
            _log.info("[%d/%d] %s: simulated", count, len(due), due[number])
    return failed


def _is_there(scenario: Scenario, day: datetime.date, folder: Path, scratch: Path) -> bool:
    """A day of another scenario is taken away, and anything else in its place is an error."""
    target = folder / str(day)
    if not target.exists():
        return False
    if not (keys := target / "truth" / "scenario.toml").is_file():
        raise FileError(target, "is there already, and is no simulated day. Move it away.")
    with suppress(InputError):
        if load_scenario(keys, {"days": scenario.days}) == scenario:
            return True
    shutil.rmtree(target.rename(scratch / f"old-{day}"))
    return False


def _simulated(scenario: Scenario, scratch: Path, day: datetime.date) -> Path:
    check_shared(scratch)
    return simulate_day(scenario, day, tempfile.mkdtemp(dir=scratch))
