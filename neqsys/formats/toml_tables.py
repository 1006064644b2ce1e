"""Nested settings: laying one set over another, and writing them as TOML."""

import datetime
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any


def merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with the keys of `over`. Tables are merged key by key; all else is replaced."""
    result = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = merged(result[key], value) if both_tables else value
    return result


def toml_text(settings: Mapping[str, Any]) -> str:
    """TOML has no null, so a key that is None is left out."""
    return "\n".join(_table_lines(settings, ())).strip() + "\n"


def _table_lines(table: Mapping[str, Any], place: tuple[str, ...]) -> Iterator[str]:
    inner = {key: value for key, value in table.items() if isinstance(value, Mapping)}
    own = _pairs({key: value for key, value in table.items() if key not in inner})
    if place and (own or not inner):
        yield f"\n[{'.'.join(map(_key, place))}]"
    yield from own
    for key, value in inner.items():
        yield from _table_lines(value, (*place, key))


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, float):
        return repr(float(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
