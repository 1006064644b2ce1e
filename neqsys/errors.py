"""Errors, warnings and the wording that they share."""

import difflib
import warnings
from collections.abc import Iterable

from sinex.errors import FileError, InputError, InputWarning

__all__ = ["FileError", "InputError", "InputWarning", "SingularError", "listed", "suggest", "warn"]


class SingularError(InputError):
    """The normal equations do not determine every parameter. The message says which."""


def warn(message: str) -> None:
    """Tell the user what is off and what was done about it."""
    warnings.warn(message, InputWarning, stacklevel=3)


def listed(names: Iterable[object], most: int = 8) -> str:
    """The distinct names in order, cut short as in 'A, B and 12 more'."""
    distinct = list(dict.fromkeys(map(str, names)))
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + rest


def suggest(word: str, known: Iterable[str]) -> str:
    """' Did you mean X?' for the known word that is closest, or nothing if none is close."""
    spelled = {name.upper(): name for name in map(str, known)}
    close = difflib.get_close_matches(word.upper(), spelled, n=1, cutoff=0.5)
    return f" Did you mean {spelled[close[0]]}?" if close else ""
