"""Share out the threads that BLAS is allowed."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_IT = 1000  # rows; finding the libraries takes as long as a smaller solve


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """The results in the order of the items."""
    count = min((library["num_threads"] for library in _blas().info()), default=1)
    if count == 1:
        return list(map(function, items))
    with _blas().limit(limits=1), ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, items))


def left_to_lapack(size: int) -> AbstractContextManager[object]:
    """Hold numpy to one thread around a solve, if it has a BLAS of its own, as its wheels have.

    After any product that BLAS's threads go on spinning, on the cores that scipy's then needs.
    """
    if size < _WORTH_IT:
        return nullcontext()
    paths = [library["filepath"] for library in _blas().info()]
    own = [path for path in paths if Path(path).parent.name == "numpy.libs"]
    limit: AbstractContextManager[object] = _blas().select(filepath=own).limit(limits=1)
    return limit
