"""Run independent compiled work on as many threads as BLAS is allowed."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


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
