"""TOML settings, checked against a pydantic model."""

import datetime
import json
import re
import tomllib
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import pydantic

from neqsys.errors import FileError, suggest, warn
from neqsys.formats.paths import PathLike
from sinex.text import read_bytes

Model = TypeVar("Model", bound=pydantic.BaseModel)


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_unicode(path, is_settings=True)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        line = re.match(r"line (\d+)", place)
        if "\\" in cause or "hex value" in cause:
            cause += ". Put a Windows path in single quotes"
        raise FileError(path, f"not valid TOML: {cause}.", line and int(line[1])) from None
    except RecursionError:
        raise FileError(path, "not valid TOML: it is nested too deeply.") from None


def read_unicode(path: PathLike, is_settings: bool = False) -> str:
    """Text with every letter as it was typed, for files that hold paths and labels."""
    data = read_bytes(path)
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
        if is_settings:
            warn(f"{path}: it is not UTF-8, and is read as Western European (Windows-1252).")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_config(path: PathLike, model: type[Model]) -> Model:
    return checked(read_toml(path), model, path)


def checked(settings: Mapping[str, Any], model: type[Model], source: PathLike) -> Model:
    """The model of these settings. It must forbid extra keys, so that a mistyped one is caught."""
    try:
        return model.model_validate(settings)
    except pydantic.ValidationError as error:
        faults = error.errors()
        fault = next((each for each in faults if each["type"] == "extra_forbidden"), faults[0])
    key = ".".join(map(str, fault["loc"]))
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "extra_forbidden":
        known = _keys_at(model, fault["loc"][:-1])
        name = str(fault["loc"][-1])
        hint = suggest(name, known) or f" The keys here are {', '.join(known)}."
        if homes := _tables_with(model, name):
            hint = f" {name} belongs {' or '.join(homes)}."
        cause = f"there is no key {key}.{hint}"
    elif fault["type"] == "missing":
        cause = f"the key {key} is missing."
    else:
        cause = f"{key} = {fault['input']!r}: {message}." if key else f"{message}."
    raise FileError(source, cause, _line_of(source, fault["loc"]))


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """The base with the other's keys set, table by table."""
    both = dict(base)
    for key, value in over.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        both[key] = merged(base[key], value) if nested else value
    return both


def toml_text(settings: Mapping[str, Any], place: str = "") -> str:
    """The settings as TOML, without those that are None."""
    tables = {key: value for key, value in settings.items() if isinstance(value, Mapping)}
    plain = {key: value for key, value in settings.items() if key not in tables}
    text = "".join(f"{pair}\n" for pair in _pairs(plain))
    for key, table in tables.items():
        text += f"\n[{place}{_key(key)}]\n{toml_text(table, f'{place}{_key(key)}.')}"
    return text


def _pairs(settings: Mapping[str, Any]) -> list[str]:
    return [
        f"{_key(key)} = {_value(value)}" for key, value in settings.items() if value is not None
    ]


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _value(str(key))


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json.dumps(value if isinstance(value, int) else str(value), ensure_ascii=False)


def _keys_at(model: type[pydantic.BaseModel], place: tuple[int | str, ...]) -> list[str]:
    for step in place:
        field = model.model_fields.get(str(step))
        model = (field and _model_in(field.annotation)) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _tables_with(model: type[pydantic.BaseModel], key: str) -> list[str]:
    """Where a key of just this name is known: at the top, or in a table there."""
    tables = (name for name, field in model.model_fields.items() if _model_in(field.annotation))
    top = ["above the first table"] if key in _keys_at(model, ()) else []
    return top + [f"under [{name}]" for name in tables if key in _keys_at(model, (name,))]


def _model_in(annotation: Any) -> type[pydantic.BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, pydantic.BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)


def _line_of(source: PathLike, place: tuple[int | str, ...]) -> int | None:
    """The line that sets the key, if just one does."""
    if not place or not Path(source).is_file():
        return None
    sets = re.compile(rf"\s*(\[+[\w.]*)?\b{re.escape(str(place[-1]))}\s*[=\]]")
    lines = [n for n, line in enumerate(read_unicode(source).split("\n"), 1) if sets.match(line)]
    return lines[0] if len(lines) == 1 else None
