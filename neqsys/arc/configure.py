"""The settings in force: defaults, presets, files and options laid over one another."""

import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

from neqsys.arc.settings import Settings
from neqsys.errors import FileError, listed, suggest
from neqsys.formats.config import checked, merged, read_toml
from neqsys.formats.paths import PathLike

Table = dict[str, Any]
OPTIONS = "the options"


def settings_from(
    files: Sequence[PathLike] = (), options: Mapping[str, Any] | None = None
) -> Settings:
    """The defaults, overridden key by key by each file in turn and then by the options.

    A preset lies just below the file or the options that name it.
    """
    options = dict(options or {})
    layers: list[tuple[PathLike, Table]] = [(path, read_toml(path)) for path in files]
    table = Settings().model_dump()
    for source, layer in [*layers, (OPTIONS, options)]:
        if isinstance(name := layer.get("preset"), str):
            table = merged(table, preset(name, source))
        table = merged(table, layer)
        settings = checked(table, Settings, source)
    return settings


@cache
def _published() -> dict[str, Table]:
    return tomllib.loads(
        (resources.files("neqsys.arc") / "presets/published.toml").read_text("utf-8")
    )


def preset_names() -> list[str]:
    return list(_published())


def preset(name: str, source: PathLike = OPTIONS) -> Table:
    """The keys that one published run sets."""
    runs = _published()
    if name not in runs:
        raise FileError(
            source, f"there is no preset {name}.{suggest(name, runs)} There are {listed(runs, 30)}."
        )
    own = dict(runs[name])
    return merged(preset(own.pop("based_on")) if "based_on" in own else {}, own)
