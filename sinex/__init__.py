"""SINEX text to and from tables and arrays.

    document = sinex.read("igs20P2131.snx.gz")
    document.estimates                     # a pandas table
    document.estimate_matrix.dense()       # a symmetric array, in the order of that table
    sinex.write(document, "copy.snx")

Names are loaded on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sinex.errors import FileError, InputError, InputWarning

if TYPE_CHECKING:
    from sinex.document import Matrix, Sinex
    from sinex.header import Header
    from sinex.reader import read
    from sinex.writer import write

__all__ = ["FileError", "Header", "InputError", "InputWarning", "Matrix", "Sinex", "read", "write"]

_HOMES = {
    "Header": "header",
    "Matrix": "document",
    "Sinex": "document",
    "read": "reader",
    "write": "writer",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sinex' has no attribute {name!r}")
    return getattr(import_module(f"sinex.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
