"""Compile hot loops with numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled_with(**options: Any) -> Callable[[Function], Function]:
    """A decorator like `compiled`, with further options for `numba.njit`."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:
            # Neither the package folder nor the user's cache folder can be written.
            return cast(Function, numba.njit(**options)(function))

    return decorate


def compiled(function: Function) -> Function:
    """Compile on first call, and release the interpreter lock while running."""
    return compiled_with()(function)
