"""What users' programs may rely on, against tests/public_surface.json. That file only grows."""

import inspect
import json
import re
from pathlib import Path

import pydantic
import pytest
import typer

import neqsys
import sinex
from neqsys.arc.settings import Settings as ArcSettings
from neqsys.campaign.settings import Settings as CampaignSettings
from neqsys.formats.combine_settings import CombineSettings
from neqsys.orbit.settings import FitSettings
from neqsys.report.plan import Settings as ExperimentSettings
from neqsys.simulate.scenario import Scenario
from neqsys_cli.main import app

HERE = Path(__file__).parent
PINNED = json.loads((HERE / "public_surface.json").read_text())

CAMPAIGN = """
scenario = "ground"
days = 1
simulation = { gps.step_s = 900, stations.count = 4 }
arc = { orbits = "fixed", clocks = "fixed" }
"""
COMMAND_LINES = """
info {samples}/week/day1.snx
convert {samples}/week/day1.snx day.neq
stack {samples}/week -o week.neq
reduce week.neq -o frame.neq --eliminate TRO*
defect frame.neq
solve frame.neq --datum mc -o week.snx
helmert week.snx {samples}/reference.snx
combine {samples}/week --datum mc --weights vce -o frame.snx
experiment day.neq --datum mc --resample 0 -o experiment
series experiment
report week.snx -o week.html
campaign campaign.toml
simulate scenario.toml -o day
arc day -o arc --orbits fixed --clocks fixed
ambiguities arc/arc.neq
orbit compare arc/orbits.sp3 arc/orbits.sp3
orbit fit arc/orbits.sp3
"""


def signature(value):
    """Without annotations, which may change as long as the calls keep working."""
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return []
    parameters = inspect.signature(value).parameters.values()
    return [
        f"{'*' * (each.kind == each.KEYWORD_ONLY)}{each.replace(annotation=each.empty)}"
        for each in parameters
        if each.name != "self"
    ]


def python_names():
    names = {
        f"{package.__name__}.{name}": signature(getattr(package, name))
        for package in (neqsys, sinex)
        for name in package.__all__
    }
    table = (HERE.parent / "docs/reference.md").read_text().split("| Class |")[1].split("\n\n")[0]
    for row in table.splitlines()[2:]:
        owner, *members = re.findall(r"`(\w+)`", row)
        kind = getattr(neqsys, owner)
        for member in members:
            value = None if member in kind.__dataclass_fields__ else getattr(kind, member)
            names[f"neqsys.{owner}.{member}"] = signature(value)
    return names


def commands(command=None, name=""):
    command = command or typer.main.get_command(app)
    if not hasattr(command, "commands"):
        return {name: [flag for each in command.params for flag in each.opts if flag[0] == "-"]}
    groups = (commands(each, f"{name} {word}".strip()) for word, each in command.commands.items())
    return {name: flags for group in groups for name, flags in group.items()}


def toml_keys():
    def keys(annotation, prefix=""):
        if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
            for name, field in annotation.model_fields.items():
                yield prefix + name
                yield from keys(field.annotation, f"{prefix}{name}.")
        for inner in getattr(annotation, "__args__", ()):
            yield from keys(inner, prefix)

    models = {
        "arc": ArcSettings,
        "campaign": CampaignSettings,
        "combine": CombineSettings,
        "experiment": ExperimentSettings,
        "orbit fit": FitSettings,
        "simulate": Scenario,
    }
    return {name: list(dict.fromkeys(keys(model))) for name, model in models.items()}


def json_keys(cli, samples):
    Path("campaign.toml").write_text(CAMPAIGN)
    Path("scenario.toml").write_text('base = "ground"\ngps.step_s = 900\nstations.count = 4\n')
    keys = {}
    for line in COMMAND_LINES.strip().splitlines():
        words = [word.format(samples=samples) for word in line.split()]
        keys[" ".join(words[: 1 + (words[0] == "orbit")])] = list(cli(*words, "--json").json)
    return keys


def lacking(wanted, present):
    return [
        f"{name} {item}"
        for name, items in wanted.items()
        for item in ["", *items]
        if name not in present or (item and item not in present[name])
    ]


def assert_pinned(section, present):
    assert lacking(PINNED[section], present) == [], "released, so it must stay"
    assert lacking(present, PINNED[section]) == [], "new: add it to public_surface.json"


def test_python_names_and_signatures_are_the_pinned_ones():
    present = python_names()
    assert_pinned("python", present)
    for name, parameters in PINNED["python"].items():
        by_position = [each for each in parameters if not each.startswith("*")]
        assert present[name][: len(by_position)] == by_position


def test_commands_and_flags_are_the_pinned_ones():
    assert_pinned("commands", commands())


def test_toml_keys_are_the_pinned_ones():
    assert_pinned("toml", toml_keys())


@pytest.mark.filterwarnings("ignore::neqsys.InputWarning")
def test_json_keys_are_the_pinned_ones(cli, samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_pinned("json", json_keys(cli, samples))
