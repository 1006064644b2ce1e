"""Run independent tasks, in this process or on Dask workers, behind one interface."""

import logging
import time
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Generic, TypeVar, cast

from neqsys.errors import InputError, InputWarning, warn

Item = TypeVar("Item")
Result = TypeVar("Result")

_PROGRESS_S = 5.0


@dataclass(frozen=True)
class Attempt(Generic[Result]):
    """What became of one task: its value, or the reason why there is none.

    `trace` is the traceback of a fault in the program, as opposed to one in its input.
    """

    value: Result | None = None
    reason: str | None = None
    trace: str | None = None
    warnings: tuple[str, ...] = ()
    seconds: float = 0.0

    def result(self) -> Result:
        """The value, with the warnings and the error that the task would have raised here."""
        for message in self.warnings:
            warn(message)
        if self.trace:
            raise RuntimeError(f"a task failed:\n{self.trace}")
        if self.reason:
            raise InputError(self.reason)
        return cast(Result, self.value)


def attempt(function: Callable[[Item], Result], item: Item) -> Attempt[Result]:
    """Call the function, and keep its warnings and any error in place of passing them on."""
    start, value, reason, trace = time.monotonic(), None, None, None
    with warnings.catch_warnings(record=True) as noted:
        warnings.simplefilter("always", InputWarning)
        try:
            value = function(item)
        except MemoryError:
            reason = "out of memory. Use fewer workers, or fewer parameters."
        except OSError as error:
            reason = f"{error.filename}: {error.strerror}." if error.filename else str(error)
        except InputError as error:
            reason = str(error)
        except Exception as error:
            reason, trace = f"{type(error).__name__}: {error}", traceback.format_exc()
    messages = tuple(dict.fromkeys(str(each.message) for each in noted))
    return Attempt(value, reason, trace, messages, time.monotonic() - start)


class Pool(ABC):
    """Functions and items must be picklable and small, and paths absolute."""

    @property
    @abstractmethod
    def size(self) -> int:
        """How many tasks run at a time."""

    @abstractmethod
    def attempts(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Attempt[Result]]]:
        """The number of each item with its outcome, as they finish. A failure ends no other."""

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], work: str = ""
    ) -> Iterator[Result]:
        """The results in the order of the items, up to the first that fails.

        `work` is the verb for lines of progress, if there are to be any.
        """
        items, reported = list(items), time.monotonic()
        early: dict[int, Attempt[Result]] = {}
        due = 0
        for count, (number, outcome) in enumerate(self.attempts(function, items), 1):
            if work and time.monotonic() > reported + _PROGRESS_S:
                logging.getLogger(__name__).info("%s %d of %d", work, count, len(items))
                reported = time.monotonic()
            early[number] = outcome
            while due in early:
                yield early.pop(due).result()
                due += 1


class Serial(Pool):
    """One task after the other, in this process."""

    @property
    def size(self) -> int:
        return 1

    def attempts(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> Iterator[tuple[int, Attempt[Result]]]:
        return ((number, attempt(function, item)) for number, item in enumerate(items))


@contextmanager
def open_pool(workers: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """So many worker processes on this machine, or those of a scheduler, or else none."""
    if workers is None and scheduler is None:
        yield Serial()
        return
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both: a scheduler has its own.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers is 1 or more, not {workers}.")
    if find_spec("distributed") is None:
        raise InputError(
            "workers need Dask, which is not installed. Install it with "
            "`pip install 'dask[distributed]'` (the extra `cluster` of neqsys), or leave out "
            "--workers and --scheduler to run in this process."
        )
    from neqsys.campaign import cluster

    opened = cluster.local(workers) if workers else cluster.remote(str(scheduler))
    with opened as pool:
        yield pool
