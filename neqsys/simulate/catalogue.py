"""Finding a scenario by its name or in a file, with the scenario that it builds on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from neqsys.arc.settings import Settings
from neqsys.errors import FileError, InputError, suggest
from neqsys.formats.config import checked, merged, read_toml
from neqsys.formats.paths import PathLike, existing
from neqsys.simulate.arc_settings import arc_settings
from neqsys.simulate.scenario import Scenario

_FOLDER = Path(__file__).parent / "scenarios"


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_FOLDER.glob("*.toml"))}


def load_scenario(scenario: PathLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A built-in scenario or a TOML file, with `changes` laid over it key by key.

    The key `base` names another one to start from. `satellites.GRCC = false` takes that
    satellite of the base away.
    """
    path = _located(scenario, Path())
    found = checked(_changed(_keys(path, ()), changes or {}), Scenario, path)
    try:
        checked(arc_settings(found), Settings, path)
    except FileError as error:
        raise FileError(path, f"under [arc], {error.cause}", error.line) from None
    return found


def _located(scenario: PathLike, beside: Path) -> Path:
    names, path = built_in(), beside / Path(scenario).expanduser()
    if isinstance(scenario, str) and scenario.lower() in names:
        return names[scenario.lower()]
    if path.is_file() or path.suffix:
        return existing(path)
    hint = suggest(str(scenario), names)
    raise InputError(
        f"there is no scenario {str(scenario)!r}.{hint} Give a TOML file, or one of "
        f"{', '.join(names)}."
    )


def _keys(path: Path, derived: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in derived:
        raise FileError(path, "this scenario is its own base.")
    keys = read_toml(path)
    if (base := keys.pop("base", None)) is None:
        return keys
    if not isinstance(base, str):
        raise FileError(path, "base must be the name of a scenario or of its file, in quotes.")
    return _changed(_keys(_located(base, path.parent), (*derived, path.resolve())), keys)


def _changed(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    keys, before = merged(base, changes), base.get("satellites")
    if isinstance(before, Mapping) and isinstance(after := keys["satellites"], Mapping):
        dropped = {
            name for name, table in before.items() if table is not False and after[name] is False
        }
        keys["satellites"] = {name: table for name, table in after.items() if name not in dropped}
    return keys
