"""The keys of a campaign's TOML file, all checked before any work starts."""

import datetime
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from neqsys.arc.configure import preset
from neqsys.arc.settings import Section
from neqsys.arc.settings import Settings as ArcSettings
from neqsys.campaign.patterns import check_pattern, is_dated, parse_days
from neqsys.errors import FileError, InputError, listed, suggest
from neqsys.formats.config import checked, merged, read_config, read_unicode
from neqsys.formats.paths import PathLike, existing
from neqsys.report import plan
from neqsys.simulate.catalogue import built_in, load_scenario
from neqsys.simulate.run import dates
from neqsys.simulate.scenario import Scenario

ARCS, SIMULATED = "arcs", "simulated"
STACK, REPORT, SUMMARY = "stack.neq", "report.html", "summary.json"

Table = dict[str, Any]
Texts = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
Days = Annotated[tuple[datetime.date, ...], BeforeValidator(parse_days)]

_MOST_DAYS = 20_000  # a larger number is an MJD


class Stacking(Section):
    eliminate: Texts | None = None
    """If given, the whole arcs are stacked with these eliminated, in place of their frame parts."""
    separate: Texts = ()


class Settings(Section):
    title: str | None = None
    output: str | None = None
    days: Annotated[Days, Field(min_length=1)] | None = None
    skip: Days = ()
    inputs: Texts = ()
    neighbours: Texts = ()
    scenario: str | None = None
    simulation: Table = Field(default_factory=dict)
    arc: Table = Field(default_factory=dict)
    runs: dict[str, Table] = Field(default_factory=dict)
    stack: Stacking = Stacking()
    experiments: dict[str, Table] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _count_of_days(cls, keys: Table) -> Table:
        count, changes = keys.get("days"), keys.get("simulation", {})
        counts = type(count) is int and count <= _MOST_DAYS and isinstance(changes, dict)
        if counts and "scenario" in keys:
            return {**keys, "days": None, "simulation": {**changes, "days": count}}
        return keys

    @field_validator("inputs", "neighbours")
    @classmethod
    def _known_placeholders(cls, patterns: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(check_pattern, patterns))

    @field_validator("runs", "experiments")
    @classmethod
    def _names_of_folders(cls, tables: dict[str, Table]) -> dict[str, Table]:
        taken = {ARCS, SIMULATED}
        for name in tables:
            if not re.fullmatch(r"\w[\w-]{0,59}", name):
                raise ValueError(f"{name!r} names a folder, so use letters, digits, - and _ only")
            if name.lower() in taken:
                raise ValueError(f"the name {name} is taken. Choose another")
            taken.add(name.lower())
        return tables

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.inputs) == bool(self.scenario):
            raise ValueError("give either `inputs`, the files to process, or a `scenario`")
        if self.simulation and not self.scenario:
            raise ValueError("[simulation] changes a scenario, and no `scenario` is given")
        if self.neighbours and not self.inputs:
            raise ValueError("`neighbours` goes with `inputs`, not with a scenario")
        if self.days is None and any(map(is_dated, self.inputs + self.neighbours)):
            raise ValueError('patterns with a date need `days`, such as "2016-005..2016-011"')
        return self


@dataclass(frozen=True)
class Run:
    """One way of processing every day: keys of arc.toml, and the experiments on the result."""

    name: str
    options: Table
    settings: ArcSettings
    experiments: Mapping[str, plan.Plan]


@dataclass(frozen=True)
class Campaign:
    """Paths are absolute. `days` is None where the observations are to tell them."""

    path: Path
    text: str
    output: Path
    settings: Settings
    scenario: Scenario | None
    days: tuple[datetime.date, ...] | None
    runs: tuple[Run, ...]


def read_campaign(path: PathLike, output: PathLike | None = None) -> Campaign:
    """Paths in the file count from its folder."""
    path = existing(Path(path).expanduser())
    settings, base = read_config(path, Settings), path.absolute().parent
    scenario = _scenario(settings, path)
    days = tuple(dates(scenario)) if scenario and settings.days is None else settings.days
    if output is None:
        output = base / Path(settings.output or f"{path.stem}-results").expanduser()
    tables = settings.runs or {"main": {}}
    runs = tuple(_run(name, tables, settings, path) for name in tables)
    folder = Path(output).expanduser().absolute()
    return Campaign(path.absolute(), read_unicode(path), folder, settings, scenario, days, runs)


def _scenario(settings: Settings, path: Path) -> Scenario | None:
    if not (name := settings.scenario):
        return None
    beside = path.parent / Path(name).expanduser()
    is_file = name.lower() not in built_in() and (beside.suffix or beside.is_file())
    with _under("", path):
        load_scenario(beside if is_file else name)
    try:
        return load_scenario(beside if is_file else name, settings.simulation)
    except FileError as error:
        raise FileError(path, f"under [simulation], {error.cause}") from None


def _run(name: str, tables: Mapping[str, Table], settings: Settings, path: Path) -> Run:
    options: Table = {}
    for place, table in (("arc", settings.arc), (f"runs.{name}", tables[name])):
        options = merged(options, table)
        with _under(place, path):
            in_force = _arc_settings(options, path)
    experiments = {}
    for title, table in (settings.experiments or {"datum": {"datums": [in_force.datum]}}).items():
        with _under(f"experiments.{title}", path):
            if name in _runs_of(table, list(tables)):
                experiments[title] = _plan(table, in_force, f"{name}: {title}", path)
    return Run(name, options, in_force, experiments)


def _arc_settings(options: Table, path: Path) -> ArcSettings:
    if "day" in options:
        raise InputError("there is no key day here. Give `days` at the top of the file.")
    name = options.get("preset")
    below = merged(ArcSettings().model_dump(), preset(name, path) if isinstance(name, str) else {})
    return checked(merged(below, options), ArcSettings, path)


def _runs_of(experiment: Table, known: list[str]) -> list[str]:
    given = experiment.get("runs", known)
    names = list(map(str, given if isinstance(given, list) else [given]))
    for name in names:
        if name not in known:
            hint = suggest(name, known) or f" The runs are {listed(known)}."
            raise InputError(f"there is no run {name}.{hint}")
    return names


def _plan(table: Table, arc: ArcSettings, title: str, path: Path) -> plan.Plan:
    keys = {"title": title, **{key: value for key, value in table.items() if key != "runs"}}
    if arc.ambiguities == "fixed":
        keys.setdefault("ambiguities", "fixed")
    checked(keys, plan.Settings, path)
    return plan.plan_of(settings=keys, base=path.absolute().parent)


@contextmanager
def _under(place: str, path: Path) -> Iterator[None]:
    """Say in which table of the file a fault lies."""
    where = place and f"under [{place}], "
    try:
        yield
    except InputError as error:
        if isinstance(error, FileError) and Path(error.path) == path:
            raise FileError(path, where + error.cause, error.line) from None
        raise FileError(path, f"{where}{error}") from None
